"""A game restated in units that suit a solver's absolute tolerances."""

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
        self.units = np.where(form.integer | ~np.isfinite(widths), 1.0, units)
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
