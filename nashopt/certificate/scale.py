"""A player's payoff scale: how much the player's own moves change the payoff near the point.

The range over the whole strategy set would not do, since a bound of 10⁹ would excuse any regret.
"""

import numpy as np

from nashopt.algebra.calculus import restricted
from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array, Formula
from nashopt.algebra.variation import variation
from nashopt.games.form import StandardForm

_WIDE_STEP = 0.01
_SHORT_STEP = 0.37
"""A second probe, in case the full step lands on an equal payoff."""
_GOLDEN = (5**0.5 - 1) / 2


def payoff_scales(form: StandardForm, x: Array, units: Array) -> Array:
    # A player may be indifferent only because of where the rivals stand, as in a mixed
    # equilibrium. So the rivals are nudged too, by uneven amounts that do not cancel.
    phase = (np.arange(1, form.size + 1) * _GOLDEN) % 1 - 0.5
    nudge = np.where(form.lower < form.upper, units, 0.0) * (phase + np.copysign(0.5, phase)) / 2
    profiles = [profile.tolist() for profile in (x, x + nudge, x - nudge)]
    extents = np.minimum(np.abs(x), form.widths())
    is_inside = (form.lower < x) & (x < form.upper)
    at = Evaluator(x)

    scales = []
    for cost, block in zip(form.own_costs, form.blocks, strict=True):
        own = slice(block.start, block.stop)
        here, *nudged = (restricted(cost, block, profile) for profile in profiles)
        moves = _moves(here, x[own], units[own], extents[own])
        elsewhere = [_moves(other, x[own], units[own], extents[own]) for other in nudged]
        gentler = np.where(
            np.minimum(*elsewhere) > 0, np.minimum(*elsewhere), np.maximum(*elsewhere)
        )
        moves = np.maximum(moves, gentler)

        # Against a constraint, a relative error in a variable costs slope × size. The probe caps
        # this near a singularity, where the slope says nothing about any finite step.
        slopes = np.array([abs(at(form.marginal_costs.get(j, Formula()))) for j in block])
        probed = variation(here, x[own], _WIDE_STEP * extents[own, None])[:, 0] / _WIDE_STEP
        with np.errstate(all="ignore"):
            moves += np.fmin(slopes * extents[own], probed)
        scales.append(moves[is_inside[own]].sum() + _share_of_pinned(moves[~is_inside[own]]))
    return np.array(scales)


def _moves(cost: Formula, x: Array, units: Array, extents: Array) -> Array:
    """The payoff change over each variable's unit, or over 1% of its size if that is longer."""
    wide = np.maximum(units, _WIDE_STEP * extents)
    full, short, far = variation(cost, x, np.column_stack([units, _SHORT_STEP * units, wide])).T
    near = np.maximum(full, short)
    # Growth faster than quadratic means that the wide step has left the point's neighbourhood.
    with np.errstate(all="ignore"):
        is_local = far <= 4 * near * (wide / units) ** 2
    return np.asarray(np.where(is_local, np.maximum(near, far), near))


def _share_of_pinned(moves: Array) -> float:
    """Variables on a bound need no allowance, so a huge penalty on one must not widen it."""
    return float(max(moves[moves > 0].min(), 1e-7 * moves.sum())) if moves.any() else 0.0
