"""Whether a point is feasible: whether moving each variable by `tol` of its size could mend it."""

import math

import numpy as np

from nashopt.algebra.evaluation import ROUNDING, Evaluator
from nashopt.algebra.formula import Array, Mask
from nashopt.algebra.program import Row
from nashopt.algebra.variation import variation
from nashopt.certificate.verdict import Violation
from nashopt.games.form import StandardForm

_LOOSEST = 1e-3
_TIGHTEST = 1e-12


def feasibility_tolerance(tol: float) -> float:
    """A generous tolerance on regret is no licence to break constraints."""
    return min(max(tol, _TIGHTEST), _LOOSEST)


class RowGauge:
    """Measures violations in multiples of what is tolerated. Integers get no leeway."""

    def __init__(self, extents: Array, units: Array, is_exact: Mask, tol: float) -> None:
        self._steps = tol * np.column_stack([extents, units]) * ~is_exact[:, None]

    def severity(self, row: Row, x: Array, at: Evaluator) -> float:
        excess = row.excess(at(row.body))
        if excess in (0, math.inf):
            return excess
        allowed = ROUNDING * sum(map(abs, at.terms(row.body)))
        if excess > allowed:
            by_size, by_unit = variation(row.body, x, self._steps).T
            allowed += float(by_size.sum() + by_unit.max())
        return excess / allowed if allowed else math.inf


def onto_bounds(form: StandardForm, x: Array) -> Array:
    whole = np.where(form.integer, np.round(x), x)
    return np.asarray(np.clip(whole, form.lower, form.upper) + 0.0)


def worst_violation(
    form: StandardForm, given: Array, x: Array, units: Array, extents: Array, tol: float
) -> Violation | None:
    """`x` is the given point moved onto its bounds and to whole numbers."""
    tol = feasibility_tolerance(tol)
    with np.errstate(over="ignore"):
        off = np.abs(given - x) / (tol * np.where(form.integer, 1.0, np.maximum(extents, units)))
    if off.max() > 1:
        j = int(np.argmax(off))
        return Violation(_describe_variable(form, j, given[j]), float(off[j]))

    at = Evaluator(x)
    gauge = RowGauge(extents, units, form.integer | (form.lower == form.upper), tol)
    severities = [gauge.severity(row, x, at) for row in form.constraints]
    if max(severities, default=0.0) > 1:
        row = form.constraints[int(np.argmax(severities))]
        excess = row.excess(at(row.body))
        fault = f"violated by {excess:.6g}" if math.isfinite(excess) else "undefined"
        return Violation(f"constraint {row.name} is {fault}", max(severities))
    for name, cost in zip(form.player_names, form.costs, strict=True):
        if not math.isfinite(at(cost)):
            return Violation(f"the objective of {name!r} is undefined", math.inf)
    return None


def _describe_variable(form: StandardForm, j: int, value: float) -> str:
    lower, upper = form.lower[j], form.upper[j]
    if lower <= value <= upper:
        fault = "not an integer"
    elif lower == upper:
        fault = f"but is fixed at {lower:.9g}"
    else:
        fault = f"outside its bounds [{lower:.9g}, {upper:.9g}]"
    owner = form.player_names[form.owner[j]]
    return f"variable {form.variable_names[j]} of {owner!r} is {value:.9g}, {fault}"
