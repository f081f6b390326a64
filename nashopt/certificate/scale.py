"""A player's payoff scale: how much the player's own moves change the payoff near the point.

The range over the whole strategy set would not do, since a bound of 10⁹ would excuse any regret.
"""

import sys
from dataclasses import replace

import numpy as np

from nashopt.algebra.calculus import renumbered, restricted
from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array, Call, Formula, Mask, Power
from nashopt.algebra.variation import variation
from nashopt.games.form import StandardForm

_WIDE_STEP = 0.01
_SHORT_STEP = 0.37
"""A second probe, in case the full step lands on an equal payoff."""
_GOLDEN = (5**0.5 - 1) / 2
MOST_OVER_GENTLEST = 100
_MOST_DRIFT_OVER_GENTLEST = 1000
_FINEST_STEP = 1e-12
"""No method is asked to place a variable more exactly than this share of its size."""
_DEFAULT_TOL = 1e-6
_FLAT = 1e-14
_RESOLUTION = 1e-8
"""Times the default tolerance, this is about ten times the rounding error of a term."""
_LARGEST_FORM = 200


def payoff_scales(form: StandardForm, x: Array, units: Array, extents: Array) -> Array:
    # A player may be indifferent only because of where the rivals stand, as in a mixed
    # equilibrium. So the rivals are nudged too, by uneven amounts that do not cancel.
    phase = (np.arange(1, form.size + 1) * _GOLDEN) % 1 - 0.5
    nudge = np.where(form.lower < form.upper, units, 0.0) * (phase + np.copysign(0.5, phase)) / 2
    profiles = [profile.tolist() for profile in (x, x + nudge, x - nudge)]
    # An integer is exact, so however large it is, it has no relative error to allow for.
    extents = np.where(form.integer, 0.0, extents)
    at = Evaluator(x)
    is_inside = _is_inside(form, x, at)

    scales = []
    for cost, block in zip(form.own_costs, form.blocks, strict=True):
        own = slice(block.start, block.stop)
        costs = [restricted(cost, block, profile) for profile in profiles]
        slopes = np.array([abs(at(form.marginal_costs.get(j, Formula()))) for j in block])
        with np.errstate(all="ignore"):
            scale = _scale(costs, x[own], units[own], extents[own], slopes, is_inside[own])
        if form.integer[own].any():
            terms = Evaluator(x[own]).terms(costs[0].with_constant(0.0))
            scale = max(scale, _RESOLUTION * sum(map(abs, terms)))
        # An infinite threshold would excuse an infinite regret.
        scales.append(min(scale, sys.float_info.max / 1e6))
    return np.array(scales)


def _is_inside(form: StandardForm, x: Array, at: Evaluator) -> Mask:
    """Which variables are off their bounds, counting a bound that is written as a constraint."""
    is_inside = (form.lower < x) & (x < form.upper)
    for row in form.constraints:
        is_bound = row.body.is_affine and len(row.body.linear) == 1
        if is_bound and not row.lower < at(row.body) < row.upper:
            is_inside[list(row.body.linear)] = False
    return is_inside


def _scale(
    costs: list[Formula], x: Array, units: Array, extents: Array, slopes: Array, is_inside: Mask
) -> float:
    """`costs` holds the player's cost at the point, then with the rivals nudged either way."""
    here, *elsewhere = (_moves(cost, x, units, extents) for cost in costs)
    gentler = np.where(np.minimum(*elsewhere) > 0, np.minimum(*elsewhere), np.maximum(*elsewhere))
    moves = np.maximum(here, gentler)

    # Against a constraint, a relative error in a variable costs slope × size. The probe caps
    # this near a singularity, where the slope says nothing about any finite step.
    probed = variation(costs[0], x, _WIDE_STEP * extents[:, None])[:, 0] / _WIDE_STEP
    drifts = np.fmin(slopes * extents, probed)
    effects = moves + drifts
    if not effects.any():
        return 0.0

    # A stiff penalty on one variable, or across several, must not hide what the rest can gain.
    gentlest = effects[effects > 0].min()
    for step in _valleys(costs[0], np.maximum(units, _WIDE_STEP * extents)):
        gentlest = min(gentlest, _move_along(costs, x, step) or gentlest)
    if (rest := _without_curved_penalties(costs[0])) is not None:
        gentlest = min(gentlest, _moves(rest, x, units, extents).max() or gentlest)
    finest = variation(costs[0], x, _FINEST_STEP * np.maximum(extents, units)[:, None])[:, 0]
    floor = finest[is_inside].max(initial=0.0) / _DEFAULT_TOL
    cap = max(MOST_OVER_GENTLEST * gentlest, floor)
    drift_cap = max(_MOST_DRIFT_OVER_GENTLEST * gentlest, floor)
    inside = np.minimum(moves, cap) + np.minimum(drifts, drift_cap)
    return float(inside[is_inside].sum() + min(_share_of_pinned(effects[~is_inside]), cap))


def _moves(cost: Formula, x: Array, units: Array, extents: Array) -> Array:
    """The payoff change over each variable's unit, or over 1% of its size if that is longer."""
    wide = _wide_steps(cost, x, units, extents)
    full, short, far = variation(cost, x, np.column_stack([units, _SHORT_STEP * units, wide])).T
    near = np.maximum(full, short)
    # Growth faster than quadratic means that the wide step has left the point's neighbourhood.
    is_local = far <= 4 * near * (wide / units) ** 2
    return np.asarray(np.where(is_local, np.maximum(near, far), near))


def _wide_steps(cost: Formula, x: Array, units: Array, extents: Array) -> Array:
    """1% of each size, cut short where it would stride over the features of an exp or a sine."""
    wide = np.maximum(units, _WIDE_STEP * extents)
    steps = wide.copy()
    if (wide > units).any():
        for atom in cost.nested_atoms():
            if isinstance(atom, Call) and atom.function not in ("abs", "sign", "log"):
                own = sorted(atom.variables)
                stride = variation(renumbered(atom.argument, own), x[own], wide[own, None])[:, 0]
                steps[own] = np.minimum(steps[own], wide[own] / np.maximum(stride, 1.0))
    return np.maximum(units, steps)


def _without_curved_penalties(cost: Formula) -> Formula | None:
    """None if it has none. No straight step follows the valley of a term like (x² − y)²."""
    kept = []
    for weight, atom in cost.atoms:
        is_power = isinstance(atom, Power) and atom.exponent > 0
        has_valley = is_power or (isinstance(atom, Call) and atom.function in ("abs", "cosh"))
        if not has_valley or len(atom.variables) == 1 or atom.arguments[0].is_affine:
            kept.append((weight, atom))
    return replace(cost, atoms=kept) if len(kept) < len(cost.atoms) else None


def _valleys(cost: Formula, steps: Array) -> list[Array]:
    """Steps in the direction that bends least and, if that is flat, in the gentlest that is not."""
    if len(steps) > _LARGEST_FORM:
        return []
    matrix = _stiffness(cost, steps)
    if not (np.isfinite(matrix).all() and np.triu(matrix, 1).any()):
        return []
    bent = np.flatnonzero(matrix.any(axis=0))
    values, vectors = np.linalg.eigh(matrix[np.ix_(bent, bent)])
    bends = np.abs(values)
    chosen = {np.argmin(bends), np.argmin(np.where(bends > _FLAT * bends.max(), bends, np.inf))}
    directions = np.zeros((len(chosen), len(steps)))
    directions[:, bent] = vectors.T[list(chosen)]
    return list(directions * steps)


def _stiffness(cost: Formula, steps: Array) -> Array:
    """The Hessian of the quadratic terms in units of the steps, with any f(a·x + b) as a square."""
    matrix = np.zeros((len(steps), len(steps)))
    for (j, k), c in cost.expanded.quadratic.items():
        matrix[j, k] = c * steps[j] * steps[k]
    for weight, atom in cost.expanded.atoms:
        if len(atom.arguments) == 1 and (argument := atom.arguments[0]).is_affine:
            own = list(argument.linear)
            normal = steps[own] * list(argument.linear.values())
            matrix[np.ix_(own, own)] += weight * np.outer(normal, normal) / np.linalg.norm(normal)
    return matrix + matrix.T


def _move_along(costs: list[Formula], x: Array, step: Array) -> float:
    """The largest payoff change over the step, taken either way; 0 if it is only rounding."""
    points = [Evaluator(point) for point in (x, x + step, x - step)]
    moves = []
    for cost in costs:
        varying = cost.with_constant(0.0)
        level, *ends = (at(varying) for at in points)
        noise = 10 * np.nansum([at.error(varying) for at in points])
        moves += [move for end in ends if (move := abs(end - level)) > noise]
    return max((move for move in moves if np.isfinite(move)), default=0.0)


def _share_of_pinned(moves: Array) -> float:
    """Variables on a bound need no allowance, so a huge penalty on one must not widen it."""
    return float(max(moves[moves > 0].min(), 1e-7 * moves.sum())) if moves.any() else 0.0
