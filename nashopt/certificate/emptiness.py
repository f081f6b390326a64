"""Finds a feasible profile, or proves that there is none."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array
from nashopt.algebra.program import Program, Row
from nashopt.algebra.scaling import Scaling
from nashopt.backends import Highs, Scip, Stop
from nashopt.certificate.poles import apart_from_poles
from nashopt.certificate.subproblem import run_solver
from nashopt.certificate.units import variable_units
from nashopt.clock import Deadline
from nashopt.games.form import StandardForm

_SECONDS = 5.0
_SLACK = 1e-8
_EMPTY = (Stop.INFEASIBLE, Stop.INFEASIBLE_OR_UNBOUNDED)  # A zero objective is never unbounded.


@dataclass(frozen=True)
class Feasibility:
    """Both are None if the question stays open."""

    profile: Array | None = None
    proof_of_emptiness: str | None = None


def examine_constraints(
    form: StandardForm, near: Array, deadline: Deadline, counts: Counter[str]
) -> Feasibility:
    for row in form.constraints:
        if row.body.is_constant and row.excess(row.body.constant) > 1e-9 * abs(row.body.constant):
            reason = f"constraint {row.name} is violated whatever the players do"
            return Feasibility(proof_of_emptiness=reason)
    rows = [row for row in form.feasible_set.rows if not row.body.is_constant]
    program = Program(form.feasible_set.objective, rows, form.lower, form.upper, form.integer)
    near = np.clip(near, form.lower, form.upper)
    # Centred on the bounds and not on `near`, which may have diverged.
    centre = np.clip(0.0, form.lower, form.upper)
    units, kind = variable_units(form, centre), Highs if program.has_linear_rows else Scip
    limit = Deadline(min(deadline.remaining, _SECONDS))
    for trial in (program, _widened(program, centre)):
        scaling = Scaling.around(trial, centre, units)
        solution = run_solver(kind, scaling.program, start := scaling.scaled(near), limit, counts)
        if solution is None or solution.stop not in _EMPTY:
            break
    if solution is None:
        return Feasibility()
    if solution.stop in _EMPTY and scaling.is_faithful:
        for nearby in apart_from_poles(scaling.program)[1]:
            at_pole = run_solver(Scip, nearby, start, limit, counts)
            if at_pole is None or at_pole.stop not in _EMPTY:
                return Feasibility()
        reason = f"{kind.name} proved that the bounds and constraints contradict each other"
        return Feasibility(proof_of_emptiness=reason)
    return Feasibility(None if solution.values is None else scaling.unscaled(solution.values))


def _widened(program: Program, centre: Array) -> Program:
    """Solvers' tolerances are absolute, so rounding alone sets rows of 10⁸ against each other."""
    at, rows = Evaluator(centre), []
    for row in program.rows:
        size = sum(abs(term) for term in at.terms(row.body) if math.isfinite(term))
        below, above = (_SLACK * (size + abs(side)) for side in (row.lower, row.upper))
        rows.append(Row(row.body, row.lower - below, row.upper + above))
    return replace(program, rows=rows)
