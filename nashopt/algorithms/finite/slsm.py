"""The special local search of Orlov and Strekalovsky (2016), on the bilinear problem."""

from collections.abc import Mapping
from typing import Any

from nashopt.algebra.formula import Array
from nashopt.algorithms.finite.ascent import Ascent
from nashopt.algorithms.local_search import special_local_search
from nashopt.algorithms.search import Search
from nashopt.backends.convex import ConvexSolver
from nashopt.options import checked_solver_options, checked_word
from nashopt.reformulations.linearized import QuadraticSplit, linearized_model, place
from nashopt.reformulations.polymatrix import sigma_variables


def slsm(
    search: Search,
    *,
    mu: float | str = 0.0,
    tau: float | None = None,
    max_iterations: int | None = None,
    solver: str = "highs",
    solver_options: Mapping[str, Any] | None = None,
) -> None:
    """Solve PL(σ) again and again, until it gains at most τ/2.

    Args:
        mu: the regularization, as in `reformulations.linearized`.
        tau: the accuracy, in payoff units.
        max_iterations: by default 100 per pure strategy.
        solver: "highs" or "ipopt". Ipopt also takes any QP on which HiGHS fails.
        solver_options: that solver's own options.
    """
    solver = checked_word("solver", solver, ("highs", "ipopt"))
    options = checked_solver_options(solver_options)
    ascent = Ascent(search, tau, max_iterations)
    split = QuadraticSplit.by_matrix(ascent.game, mu)
    model = linearized_model(split)
    variables, backend = sigma_variables(model), ConvexSolver(model, solver, options)

    def solve_linearized(sigma: Array) -> Array | None:
        place(split, model, sigma)
        solution = search.resolve(backend, "qp")
        # HiGHS can call a point optimal that is worse than the one it should improve on.
        current = split.g(sigma) - float(split.h_gradient(sigma) @ sigma)
        if solution.bound > current + ascent.tau / 10 and backend.rest_highs():
            solution = search.resolve(backend, "qp")
        if backend.rescues:
            search.counts["qp_by_ipopt"] = backend.rescues
        if not solution.is_optimal:
            search.limit = f"a QP that was not solved ({solution.message})"
            return None
        return ascent.game.repaired(solution[variables])

    iterates = special_local_search(split, solve_linearized, ascent.start, ascent.tau)
    ascent.follow(iterates)
