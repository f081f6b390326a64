"""Finite games: the best response is a pure strategy, so regrets come in closed form."""

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.certificate.feasibility import feasibility_tolerance
from nashopt.certificate.verdict import Deviation, Regret, Verdict, Violation
from nashopt.games.finite import FiniteGame

_MOST_ROUNDED_ENTRIES = 10


def certify_finite(game: FiniteGame, strategies: list[Array], tol: float) -> Verdict:
    violation = _violation(game, strategies, feasibility_tolerance(tol))
    if violation is None:
        strategies = [_normalized(strategy) for strategy in strategies]
    payoffs, regrets = [], []
    for player, (name, strategy) in enumerate(zip(game.player_names, strategies, strict=True)):
        if violation and not all(part.any() for part in strategies):
            payoffs.append(np.nan)
            continue
        with np.errstate(all="ignore"):
            base, extra = game._pure_payoffs(player, strategies)
            payoffs.append(float(strategy @ (base + extra)))
            best = int(np.argmax(extra))
            gain = float(strategy @ (extra[best] - extra))
        pure = np.zeros(len(strategy))
        pure[best] = 1.0
        deviation = Deviation(name, pure if gain > 0 else strategy.copy(), gain)
        regrets.append(Regret(deviation, gain, tol * float(game._payoff_ranges[player])))
    point = np.concatenate(strategies)
    return Verdict(point, np.array(payoffs), [] if violation else regrets, violation)


def _normalized(strategy: Array) -> Array:
    clipped = np.maximum(strategy, 0.0)
    mass = float(clipped.sum())
    return clipped if abs(mass - 1) <= np.finfo(float).eps else clipped / mass


def _violation(game: FiniteGame, strategies: list[Array], tol: float) -> Violation | None:
    for name, strategy in zip(game.player_names, strategies, strict=True):
        lowest, mass = float(strategy.min()), float(strategy.sum())
        if lowest < -tol:
            return Violation(f"{name!r} has the negative probability {lowest:.6g}", -lowest / tol)
        if abs(mass - 1) > tol * min(len(strategy), _MOST_ROUNDED_ENTRIES):
            description = f"the probabilities of {name!r} sum to {mass:.9g}, not 1"
            return Violation(description, abs(mass - 1) / tol)
    return None
