"""A game restated in units that suit a solver's absolute tolerances."""

import math
from dataclasses import replace

import numpy as np

from nashopt.algebra.calculus import substitute
from nashopt.algebra.formula import Array, Formula
from nashopt.algebra.functions import Interval
from nashopt.algebra.matrices import largest_coefficient, multiplied_out
from nashopt.games.form import Constraint, StandardForm

_MODERATE_WIDTH = 10.0
_MOST_UNITS = 1e3
_MOST_DISPARITY = 100.0
_MOST_LENGTH = 100.0


class WorkingGame:
    """`form` is the game in u, where x = origin + units·u, with each cost divided by its scale.

    Args:
        box: holds every feasible profile.
        alike: scale all players by one factor, so that sums over players keep their meaning.
            A player whose payoffs would vanish beside the others' still gets a factor apart.
    """

    def __init__(self, form: StandardForm, box: list[Interval], *, alike: bool = False) -> None:
        low, high = np.array(box).T
        self.origin = np.clip(0.0, low, high)
        # A width that only rounding leaves would magnify that rounding.
        usual = np.maximum(np.abs(self.origin), np.minimum(form.widths(), 1.0))
        widths = np.where(high - low > 1e-9 * usual, high - low, usual)
        units = np.minimum(widths, np.maximum(_MODERATE_WIDTH, widths / _MOST_UNITS))
        if not np.isfinite(widths).all():
            units = np.where(np.isfinite(widths), units, _units_without_bounds(form))
        self.units = np.where(form.integer, 1.0, units)
        self.box = list(zip(self.scaled(low).tolist(), self.scaled(high).tolist(), strict=True))
        self._images = list(
            zip(self.origin.tolist(), self.units.tolist(), range(form.size), strict=True)
        )
        shifted = replace(form, costs=[self.restated(cost) for cost in form.own_costs])
        self.scales = np.array([largest_coefficient(cost) for cost in shifted.own_costs])
        if alike:
            top = self.scales.max()
            self.scales = np.where(self.scales * _MOST_DISPARITY >= top, top, self.scales)
        pairs = zip(shifted.own_costs, self.scales.tolist(), strict=True)
        self.form = replace(
            form,
            costs=[cost * (1 / scale) for cost, scale in pairs],
            constraints=[self._restated_row(row, form) for row in form.constraints],
            lower=self.scaled(form.lower),
            upper=self.scaled(form.upper),
        )

    def scaled(self, x: Array) -> Array:
        return np.asarray((x - self.origin) / self.units)

    def unscaled(self, u: Array) -> Array:
        return np.asarray(self.origin + self.units * u)

    def fine_units(self, x: Array) -> Array:
        """The units, cut down where a loose bound has made them longer than the values in x."""
        return np.minimum(self.units, np.maximum(_MODERATE_WIDTH, np.abs(x)))

    def restated(self, formula: Formula) -> Formula:
        return multiplied_out(substitute(formula, self._images.__getitem__))

    def _restated_row(self, row: Constraint, form: StandardForm) -> Constraint:
        body = self.restated(row.body)
        size = largest_coefficient(body)
        # Whole coefficients on integers tell by how much a violated row is violated at least.
        if all(form.integer[j] for j in body.variables) and 1e-3 < size < 1e5:
            size = 1.0
        lower, upper = ((side - body.constant) / size for side in (row.lower, row.upper))
        return replace(row, body=body.with_constant(0.0) * (1 / size), lower=lower, upper=upper)


def _units_without_bounds(form: StandardForm) -> Array:
    """1, unless the linear terms show that a variable is far larger or smaller than that."""
    balances: list[tuple[Formula, float, list[int]]] = []
    marginals = {j: marginal.expanded for j, marginal in form.marginal_costs.items()}
    curved = {j for j, marginal in marginals.items() if j in marginal.linear}
    for j, marginal in marginals.items():
        if marginal.is_affine:
            held = [k for k in marginal.linear if k == j or k not in curved]
            balances.append((marginal, abs(marginal.constant), held))
    for row in form.constraints:
        if row.body.is_affine:
            sides = [abs(side - row.body.constant) for side in (row.lower, row.upper)]
            level = min(filter(math.isfinite, sides), default=0.0)
            balances.append((row.body, level, list(row.body.linear)))
    lengths = np.zeros(form.size)
    for _ in range(3):
        known = lengths.copy()
        for formula, level, held in balances:
            size = level or max((abs(c) * known[k] for k, c in formula.linear.items()), default=0.0)
            for j in held:
                if not known[j]:
                    lengths[j] = max(lengths[j], size / abs(formula.linear[j]))
    return np.where(lengths > 0, np.clip(1.0, lengths / _MOST_LENGTH, lengths * _MOST_LENGTH), 1.0)
