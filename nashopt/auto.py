"""What `auto` tries, and in which order."""

from nashopt.algorithms.finite.global_search import global_search
from nashopt.algorithms.generalized.best_response import follow_deviations
from nashopt.algorithms.generalized.semismooth_newton import semismooth_newton
from nashopt.algorithms.quadratic.bounds import bounded_box, feasible_start
from nashopt.algorithms.quadratic.cuts import cuts
from nashopt.algorithms.search import Search
from nashopt.errors import UnsupportedError
from nashopt.options import checked_count
from nashopt.status import Status

_QUICK_RESTARTS = 1
_QUICK_MOVES = 12


def auto(search: Search, *, restarts: int = 40) -> None:
    """Cheap local attempts first, then a global method where one fits.

    Args:
        restarts: further starts for a local method, where no global one takes over.
    """
    restarts = checked_count("restarts", restarts)
    snapshot = search.snapshot
    if snapshot.polymatrix is not None:
        search.method = "global_search"
        global_search(search)
    elif snapshot.has_integers:
        _decide_integer_game(search, restarts)
    else:
        _search_continuous_game(search, restarts)


def _decide_integer_game(search: Search, restarts: int) -> None:
    search.method = "best_response"
    if (start := feasible_start(search)) is None:
        return
    is_bounded = _is_bounded(search)
    follow_deviations(search, start, _QUICK_MOVES if is_bounded else 5 * restarts + 1)
    if is_bounded and not search.is_settled:
        search.method = "cuts"
        cuts(search)


def _search_continuous_game(search: Search, restarts: int) -> None:
    search.method = "semismooth_newton"
    form = search.snapshot.form
    formulas = [*form.own_costs, *form.feasible_set.formulas]
    is_quadratic = all(formula.is_quadratic for formula in formulas)
    if is_quadratic and not all(form.structure.convex):
        semismooth_newton(search, restarts=min(restarts, _QUICK_RESTARTS))
        if search.is_settled:
            return
        if _is_bounded(search):
            search.method, search.limit = "cuts", None
            cuts(search)
            return
    semismooth_newton(search, restarts=restarts)
    if _is_refuted(search) and search.snapshot.has_shared and search.variational is None:
        search.variational = False
        semismooth_newton(search, restarts=restarts // 2)
    if _is_refuted(search) and _is_bounded(search):
        search.method, search.limit = "cuts", None
        cuts(search, max_iterations=10_000 if is_quadratic else 50)


def _is_refuted(search: Search) -> bool:
    is_refuted = search.best is not None and search.best.status is Status.NOT_EQUILIBRIUM
    return is_refuted and not search.proof_of_emptiness


def _is_bounded(search: Search) -> bool:
    method, search.method = search.method, "cuts"
    try:
        bounded_box(search)
    except UnsupportedError as error:
        search.remark = f"{error}; at the best point"
        return False
    finally:
        search.method = method
    return True
