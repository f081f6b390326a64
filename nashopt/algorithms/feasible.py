"""A box around the feasible profiles, with solvers where the formulas do not show one."""

from dataclasses import replace

import numpy as np

from nashopt.algebra.formula import Array, variable
from nashopt.algebra.functions import Interval
from nashopt.algorithms.search import Search
from nashopt.backends import Highs, Scip, Stop
from nashopt.certificate.emptiness import examine_constraints
from nashopt.certificate.subproblem import run_solver
from nashopt.clock import Deadline
from nashopt.errors import UnsupportedError
from nashopt.games.extent import evident_box, unbounded_error, whole_where_integer

_SECONDS = 5.0


def feasible_start(search: Search) -> Array | None:
    """The start, or a feasible profile in its place; None if it is proved that there is none."""
    form = search.snapshot.form
    x = np.clip(search.default_start(), form.lower, form.upper)
    x = np.where(form.integer, np.round(x), x)
    if form.feasible_set.holds(x):
        return x
    found = examine_constraints(form, x, search.deadline, search.counts)
    search.proof_of_emptiness = found.proof_of_emptiness
    if found.proof_of_emptiness:
        return None
    return x if found.profile is None else found.profile


def master_box(search: Search) -> list[Interval]:
    """`bounded_box`, unless the game needs no cuts, which is what the bounds are for."""
    try:
        return bounded_box(search)
    except UnsupportedError:
        if not search.snapshot.form.is_convex_lq:
            raise
        return evident_box(search.snapshot.form)


def bounded_box(search: Search) -> list[Interval]:
    """Raises the error that names a variable, if the feasible set may be unbounded."""
    form = search.snapshot.form
    box = np.array(evident_box(form))
    kind = Highs if form.feasible_set.has_linear_rows else Scip
    for j, side in np.argwhere(~np.isfinite(box)).tolist():
        search.check_time()
        sign = -1.0 if side else 1.0
        program = replace(
            form.feasible_set,
            objective=variable(j) * sign,
            lower=box[:, 0].copy(),
            upper=box[:, 1].copy(),
            integer=np.zeros(form.size, dtype=bool),
        )
        deadline = Deadline(min(search.deadline.remaining, _SECONDS))
        solution = run_solver(kind, program, search.default_start(), deadline, search.counts)
        if solution is None or solution.stop is not Stop.OPTIMAL or abs(solution.bound) > 1e15:
            search.check_time()
            raise unbounded_error(form, j, ("lower", "upper")[side], f"method {search.method!r}")
        box[j, side] = sign * (solution.bound - 1e-7 * (1 + abs(solution.bound)))
    return whole_where_integer([(low, high) for low, high in box.tolist()], form)
