"""Large dense games of strictly convex players: common multipliers bound the regrets at once.

With r the gradient of a player's Lagrangian and B the Hessian, weak duality gives

    regret ≤ Σ_k |μ_k|·slack_k + ½·r·B⁻¹·r.

It only ever accepts, and by stricter rules than the general certificate, which judges the rest.
"""

import numpy as np

from nashopt.algebra.evaluation import ROUNDING
from nashopt.algebra.formula import Array, Mask
from nashopt.certificate.anchoring import LEVERAGE
from nashopt.certificate.feasibility import feasibility_tolerance
from nashopt.certificate.verdict import Deviation, Regret, Verdict
from nashopt.games.affine import AffineGame
from nashopt.games.form import Multipliers
from nashopt.games.snapshot import Snapshot

_STRICTER = 1e-3


def accept_affine(
    snapshot: Snapshot, x: Array, tol: float, hint: Multipliers | None
) -> Verdict | None:
    game = snapshot.affine
    if not ((game.lower <= x) & (x <= game.upper)).all():
        return None
    sizes, magnitudes = np.abs(game.jacobian), np.abs(game.rows)
    levels, rounding = game.rows @ x, 10 * ROUNDING * (magnitudes @ np.abs(x))
    extents = np.minimum(np.abs(x), game.upper - game.lower)
    leeway = _STRICTER * feasibility_tolerance(tol) * (magnitudes @ extents)
    below, above = levels - game.floors, game.ceilings - levels
    if (np.minimum(below, above) < -leeway).any():
        return None

    slopes = game.jacobian @ x + game.d
    if _may_be_adrift(game, sizes @ np.abs(x)):
        return None
    if hint is None:
        mu = _fitted(game, x, slopes, np.minimum(below, above) <= leeway)
    else:
        mu = np.array([next(iter(by_player.values()), 0.0) for by_player in hint])
    mu[np.isinf(np.where(mu > 0, above, below))] = 0.0
    slack = np.where(mu == 0, 0.0, np.abs(np.where(mu > 0, above, below)) + rounding)
    is_touched = np.add.reduceat(magnitudes, game.firsts, axis=1) > 0
    unused = (np.abs(mu) * slack) @ is_touched
    gradient = slopes + mu @ game.rows
    error = 10 * ROUNDING * (sizes @ np.abs(x) + np.abs(game.d) + np.abs(mu) @ magnitudes)
    rising = np.where(x == game.lower, 0.0, np.maximum(gradient + error, 0.0))
    falling = np.where(x == game.upper, 0.0, np.maximum(error - gradient, 0.0))

    units = _units(game, x, sizes, magnitudes)
    steepness = np.add.reduceat((np.maximum(rising, falling) * units) ** 2, game.firsts)
    regrets = []
    for i, (name, own) in enumerate(zip(snapshot.player_names, game.blocks, strict=True)):
        bends = np.linalg.eigvalsh(game.jacobian[own, own] * np.outer(units[own], units[own]))
        if not bends[0] > 1e-10 * bends[-1] > 0:
            return None
        # Whatever the slope, the general scale's probes change the payoff by more than this.
        threshold, remaining = tol * bends[0] / 12, steepness[i] / (2 * bends[0])
        if not unused[i] + remaining / _STRICTER**1.5 <= threshold:
            return None
        deviation = Deviation(name, x[own].copy(), 0.0)
        regrets.append(Regret(deviation, float(unused[i] + remaining), float(threshold)))
    everyone = range(len(game.sizes))
    multipliers = [dict.fromkeys(everyone, value) if value else {} for value in mu.tolist()]
    variational = True if snapshot.has_shared else None
    return Verdict(x, snapshot.payoffs(x), regrets, None, multipliers, variational)


def _may_be_adrift(game: AffineGame, terms: Array) -> bool:
    """Whether every marginal cost has terms far above its constant."""
    return bool(game.d.any() and (terms > LEVERAGE**2 * np.abs(game.d)).all())


def _fitted(game: AffineGame, x: Array, slopes: Array, is_tight: Mask) -> Array:
    free, mu = (game.lower < x) & (x < game.upper), np.zeros(len(game.rows))
    mu[is_tight] = np.linalg.lstsq(game.rows[np.ix_(is_tight, free)].T, -slopes[free])[0]
    return mu


def _units(game: AffineGame, x: Array, sizes: Array, magnitudes: Array) -> Array:
    """`variable_units` for affine formulas, or less."""
    widths = game.upper - game.lower
    units = np.where(widths > 0, np.minimum(widths, 1.0), 1.0)
    sides = np.minimum(np.abs(game.floors), np.abs(game.ceilings))
    pieces = ((sizes, np.abs(game.d)), (magnitudes, sides))
    with np.errstate(all="ignore"):
        for slopes, constants in pieces:
            shares = np.where(constants > 0, 1 / (slopes @ np.abs(x) + constants), 0.0)
            units = np.minimum(units, 1 / (slopes * shares[:, None]).max(axis=0, initial=0.0))
        reach = np.maximum(np.abs(x), units)
        for slopes, constants in pieces:
            terms = slopes[constants == 0] * reach
            rest, largest = terms.sum(axis=1) - terms.max(axis=1), terms.argmax(axis=1)
            limits = np.where(rest > 0, rest / terms.max(axis=1) * reach[largest], np.inf)
            np.minimum.at(units, largest, limits)
    return units
