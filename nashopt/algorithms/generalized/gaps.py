"""What the methods on gap functions share: the start, the default α and the test of convergence."""

from dataclasses import replace

import numpy as np

from nashopt.algebra.formula import Array, total, variable
from nashopt.algorithms.feasible import feasible_start
from nashopt.algorithms.generalized.inner import GapValue, projector, steepness
from nashopt.algorithms.generalized.starts import Starts
from nashopt.algorithms.search import Search
from nashopt.backends import Ipopt
from nashopt.backends.derivatives import VectorFunction
from nashopt.certificate.subproblem import run_solver

_STILL = 1e-8


def start_inside(search: Search) -> Array | None:
    """A feasible profile near the start; None if it is proved that there is none."""
    form = search.snapshot.form
    function = VectorFunction([*form.costs, *form.marginal_costs.values()], form.size)

    def is_defined(x: Array) -> bool:
        return bool(np.isfinite(function.values(x)).all())

    x = Starts(search, is_defined).first()
    if form.feasible_set.holds(x, 1e-12):
        return x
    if (nearest := projector(search).at(x)) is None:
        return feasible_start(search)
    if is_defined(nearest.y):
        return nearest.y
    # With some of its barrier left on, Ipopt keeps off the boundary.
    distance = total((variable(j) - value) ** 2 for j, value in enumerate(nearest.y.tolist()))
    program = replace(form.feasible_set, objective=distance)
    inner = run_solver(Ipopt, program, x, search.deadline, search.counts, {"mu_target": 1e-2})
    return nearest.y if inner is None or inner.values is None else inner.values


def default_alpha(search: Search, gap: str, x: Array) -> float:
    """The VI map steps by 1/α, so it needs the full steepness. The other needs only a little."""
    return steepness(search.snapshot.form, x) * (1e-2 if gap == "ni" else 1.0)


def is_converged(at: GapValue) -> bool:
    return bool(np.abs(at.y - at.x).max() <= _STILL * np.abs(at.y).max() + 1e-12)
