"""Minimization of the regularized gap functions, as in Dutang's benchmark of GNE."""

import math

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.descent import MINIMIZERS, descend
from nashopt.algorithms.generalized.gaps import default_alpha, is_converged, start_inside
from nashopt.algorithms.generalized.inner import Gap, conclude, projector, steepness
from nashopt.algorithms.search import Search
from nashopt.errors import InputError, UnsupportedError
from nashopt.games.quadratic_view import why_not_one_set
from nashopt.options import checked_count, checked_positive, checked_switch, checked_word
from nashopt.reformulations.gap_problem import GapProblem


def gap_minimization(
    search: Search,
    *,
    gap: str | None = None,
    unconstrained: bool = False,
    minimizer: str = "bfgs",
    alpha: float | None = None,
    beta: float | None = None,
    max_iterations: int = 500,
) -> None:
    """Minimize a gap function, which is non-negative and zero at the equilibria.

    Args:
        gap: "ni" or "vi", whose zeros are variational, or "qvi", which takes any constraints. By
            default "ni" where all coupling constraints are shared, and otherwise "qvi".
        unconstrained: minimize V_α − V_β over all points, and not V_α over the feasible ones.
        minimizer: "bfgs", "barzilai_borwein" or "conjugate_gradient".
        alpha, beta: the regularizations, with 0 < α < β. Giving β implies `unconstrained`.
    """
    form, most = search.snapshot.form, checked_count("max_iterations", max_iterations)
    minimizer = checked_word("minimizer", minimizer, MINIMIZERS)
    unconstrained = checked_switch("unconstrained", unconstrained) or beta is not None
    not_shared = why_not_one_set(form)
    default = "qvi" if not_shared or search.variational is False else "ni"
    gap = checked_word("gap", default if gap is None else gap, ("ni", "vi", "qvi"))
    if not_shared and gap != "qvi":
        raise UnsupportedError(f"the gap {gap!r} does not fit this game: {not_shared}; use 'qvi'")
    if unconstrained and gap == "qvi":
        raise UnsupportedError("the difference of two gaps needs gap='ni' or 'vi'")
    if (x := start_inside(search)) is None:
        return
    alpha, beta = _regularizations(default_alpha(search, gap, x), alpha, beta)
    gaps = [Gap(search, GapProblem(form, gap, a)) for a in (alpha, beta)[: 1 + unconstrained]]
    signed, onto = list(zip((1.0, -1.0), gaps, strict=False)), projector(search)

    def value(x: Array) -> float:
        search.counts["function_calls"] += 1
        parts = [sign * at.value if (at := gap.at(x)) else math.nan for sign, gap in signed]
        return math.inf if math.isnan(total := sum(parts)) else total

    def gradient(x: Array) -> Array:
        parts = [sign * gap.gradient(at) for sign, gap in signed if (at := gap.at(x))]
        return np.asarray(np.sum(parts, axis=0))

    def project(x: Array) -> Array:
        if unconstrained or form.feasible_set.holds(held := np.clip(x, form.lower, form.upper)):
            return x if unconstrained else np.asarray(held)
        return nearest.y if (nearest := onto.at(x)) else np.asarray(held)

    iterates = descend(value, gradient, project, x, minimizer, 1 / max(steepness(form, x), alpha))
    last = x
    for steps in range(most + 1):
        if (at := gaps[0].at(x)) is None:
            break
        last = at.y if unconstrained else x
        search.record(last, gap=value(x), residual=at.stride)
        if is_converged(at):
            break
        if steps == most:
            search.limit = "the iteration limit"
        elif (following := next(iterates, None)) is None:
            break
        else:
            x = following
            search.counts["iterations"] += 1
    conclude(search, last, common=gap != "qvi")


def _regularizations(
    default: float, alpha: float | None, beta: float | None
) -> tuple[float, float]:
    beta = None if beta is None else checked_positive("beta", beta)
    if alpha is None:
        alpha = default if beta is None else min(default, beta / 2)
    alpha = checked_positive("alpha", alpha)
    if beta is not None and beta <= alpha:
        raise InputError(f"beta must exceed alpha, and {beta:g} does not exceed {alpha:g}")
    return alpha, beta or 10 * alpha
