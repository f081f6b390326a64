"""One player's best-response problem, and the two-sided estimate of the regret."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nashopt.algebra.calculus import restricted
from nashopt.algebra.evaluation import ROUNDING, Evaluator
from nashopt.algebra.formula import Array, exact_sum
from nashopt.algebra.program import Program, Row
from nashopt.algebra.variation import variation
from nashopt.certificate.feasibility import RowGauge
from nashopt.games.form import StandardForm

_TIGHT = 1e-6
_NO_DIGITS = 1e-3


def response_program(
    form: StandardForm, player: int, x: Array, row_values: list[float]
) -> tuple[Program, list[int]]:
    """The player's problem with the rivals fixed, and the constraint that each row comes from.

    A row that x violates within the tolerance is widened to hold x. That only adds deviations.
    """
    block, values = form.blocks[player], x.tolist()
    own = slice(block.start, block.stop)
    at = Evaluator(x[own])
    rows, sources = [], []
    for k, part in form.own_rows[player].items():
        body = restricted(part, block, values).with_constant(0.0)
        row = form.constraints[k]
        below, above = max(row_values[k] - row.lower, 0.0), max(row.upper - row_values[k], 0.0)
        if not body.is_constant and min(below, above) < math.inf:
            level = at(body)
            rows.append(Row(body, level - below, level + above))
            sources.append(k)
    cost = restricted(form.own_costs[player], block, values).with_constant(0.0)
    return Program(cost, rows, form.lower[own], form.upper[own], form.integer[own]), sources


@dataclass(eq=False)
class Response:
    """The regret at the strategy x lies between `gain`, which `best` earns, and `bound`."""

    program: Program
    x: Array
    units: Array
    scale: float
    tol: float
    best: Array = field(init=False)
    gain: float = 0.0
    bound: float = math.inf
    unbounded: bool = False
    doubt: str = ""

    def __post_init__(self) -> None:
        self.best = self.x.copy()

    @property
    def threshold(self) -> float:
        return self.tol * self.scale

    @property
    def is_refuted(self) -> bool:
        return self.gain > self.threshold

    @property
    def is_decided(self) -> bool:
        return self.is_refuted or self.bound <= self.threshold

    @property
    def is_settled(self) -> bool:
        """Decided, and if refuted, by a deviation known to be the best."""
        if self.is_refuted:
            return self.unbounded or self.bound - self.gain <= _TIGHT * self.gain + self.threshold
        return self.is_decided

    @property
    def has_open_side(self) -> bool:
        return not np.isfinite(self.program.box).all()

    @cached_property
    def extents(self) -> Array:
        return np.minimum(np.abs(self.x), self.program.upper - self.program.lower)

    @cached_property
    def sizes(self) -> Array:
        return np.maximum(self.extents, self.units)

    @cached_property
    def _at_x(self) -> Evaluator:
        return Evaluator(self.x)

    @cached_property
    def _terms_at_x(self) -> list[float]:
        return self._at_x.terms(self.program.objective)

    @cached_property
    def cost(self) -> float:
        return exact_sum(self._terms_at_x)

    @cached_property
    def cost_rounding(self) -> float:
        return ROUNDING * sum(map(abs, self._terms_at_x))

    def saving(self, at: Evaluator) -> tuple[float, float]:
        """The cost at x less the cost at another point, and the rounding error in that."""
        objective, x, y = self.program.objective, self._at_x.point, at.point
        shifted = {j for j in objective.variables if x[j] != y[j]}
        terms = zip(self._terms_at_x, at.terms(objective), objective.term_variables, strict=False)
        moved = [(before, after) for before, after, own in terms if not shifted.isdisjoint(own)]
        parts = [part for before, after in moved for part in (before, -after)]
        rounding = ROUNDING * sum(map(abs, parts))
        if not objective.is_quadratic:
            return exact_sum(parts), rounding
        rounding += self._inner_rounding(at)
        if rounding > _TIGHT * self.threshold:
            # Far out, a short step changes the terms by less than their own rounding.
            flat = objective.expanded
            by_steps = [c * (x[j] - y[j]) for j, c in flat.linear.items()]
            for (j, k), c in flat.quadratic.items():
                by_steps += [c * (x[j] - y[j]) * x[k], c * y[j] * (x[k] - y[k])]
            if (finer := ROUNDING * sum(map(abs, by_steps))) < rounding:
                parts, rounding = by_steps, finer
        return exact_sum(parts), rounding

    def _inner_rounding(self, at: Evaluator) -> float:
        return sum(
            abs(weight) * (at.atom_error(atom) + self._at_x.atom_error(atom))
            for weight, atom in self.program.objective.atoms
            if at.atom(atom) != self._at_x.atom(atom)
        )

    def tighten(self, bound: float) -> None:
        if bound < self.bound:
            self.bound = max(bound, 0.0)

    def consider(self, point: Array | None) -> bool:
        """Keep a solver's point if it gains more than the best so far. Tell whether it is feasible.

        The test is a hundred times stricter than for the equilibrium itself, so that no gain
        comes from bending a constraint.
        """
        if point is None or not np.isfinite(point).all():
            return False
        program = self.program
        point = np.where(program.integer, np.round(point), point)
        for share in (1.0,) if program.integer.any() else (1.0, 1 - 1e-7, 1 - 1e-4):
            trial = point if share == 1 else self.x + share * (point - self.x)
            trial = np.clip(trial, program.lower, program.upper) + 0.0
            at = Evaluator(trial)
            saving, rounding = self.saving(at)
            if math.isfinite(saving) and self._is_feasible(trial, at):
                if saving > max(self.gain, 4 * rounding) and saving > self._illusion(trial, at):
                    self.best, self.gain = trial, saving
                return True
        return False

    def _illusion(self, point: Array, at: Evaluator) -> float:
        """The gain that cancellation inside the formulas, or a bent constraint, could explain."""
        program = self.program
        illusion = 0.0 if program.objective.is_quadratic else self._inner_rounding(at)
        is_bent = False
        for row in program.rows:
            value, error = at(row.body), at.error(row.body)
            if row.excess(value + error) or row.excess(value - error):
                is_bent = True
                size = sum(map(abs, at.terms(row.body) + self._at_x.terms(row.body)))
                if error > _NO_DIGITS * size:
                    return math.inf
        if is_bent and program.objective.atoms:
            # A root is so steep at zero that the least slack in a constraint pays.
            steps = np.where(program.integer, 0.0, self._strictness * self.units)
            illusion += 4 * float(variation(program.objective, point, steps[:, None]).max())
        return illusion

    def _is_feasible(self, point: Array, at: Evaluator) -> bool:
        return all(self._gauge.severity(row, point, at) <= 1 for row in self.program.rows)

    @property
    def _strictness(self) -> float:
        return min(self.tol, 1e-6) / 100

    @cached_property
    def _gauge(self) -> RowGauge:
        return RowGauge(self.extents, self.units, self.program.integer, self._strictness)
