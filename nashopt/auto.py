"""What `auto` tries, and in which order."""

from itertools import islice

from nashopt.algorithms.feasible import feasible_start, master_box
from nashopt.algorithms.finite import minimax
from nashopt.algorithms.finite.logit import logit
from nashopt.algorithms.finite.pivoting import pivoting
from nashopt.algorithms.finite.pure import as_point, pure_profiles
from nashopt.algorithms.generalized.best_response import best_response
from nashopt.algorithms.generalized.constrained_equation import InteriorMethod
from nashopt.algorithms.generalized.interior_point import interior_point
from nashopt.algorithms.generalized.restarting import LocalMethod, run_with_restarts, scaled_system
from nashopt.algorithms.generalized.semismooth_newton import Newton
from nashopt.algorithms.quadratic.cuts import cuts
from nashopt.algorithms.search import Search
from nashopt.errors import UnsupportedError
from nashopt.options import checked_count, checked_switch

_FEW_VARIABLES = 20


def auto(search: Search, *, restarts: int = 40, exact: bool = False) -> None:
    """Cheap local attempts first, then a global method where one fits.

    Args:
        restarts: further starts for the local methods, where no global one takes over.
        exact: give fractions, verified in exact arithmetic; for bimatrix and polymatrix games.
    """
    restarts, snapshot = checked_count("restarts", restarts), search.snapshot
    exact = checked_switch("exact", exact)
    if snapshot.polymatrix is not None:
        _solve_polymatrix(search, exact)
    elif exact:
        raise UnsupportedError("exact=True needs a bimatrix or polymatrix game")
    elif snapshot.finite is not None:
        search.method = "enumeration"
        for profile in islice(pure_profiles(snapshot.finite, search), 1):
            search.submit(as_point(snapshot.sizes, profile))
        if not search.is_settled:
            search.method = "logit"
            logit(search)
    elif snapshot.has_integers:
        if not _try_cuts(search) and not search.is_settled:
            search.method = "best_response"
            best_response(search)
    else:
        _search_continuous_game(search, restarts)


def _solve_polymatrix(search: Search, exact: bool) -> None:
    if minimax.misfit(search.snapshot) is None:
        search.method = "minimax"
        minimax.minimax(search, exact=exact)
    if not search.is_settled:
        search.method, search.limit = "pivoting", None
        pivoting(search, exact=exact)


def _search_continuous_game(search: Search, restarts: int) -> None:
    if search.snapshot.is_dense_affine and search.variational is not False:
        search.method = "interior_point"
        interior_point(search)
        if search.is_settled:
            return
    form = search.snapshot.form
    scaled = scaled_system(search)
    newton = ("semismooth_newton", Newton(search, scaled))
    run_with_restarts(search, scaled, [newton], 0)
    if search.is_settled:
        return
    if form.is_quadratic and not all(form.structure.convex) and _try_cuts(search):
        return
    if any(form.kinked):
        _respond(search)
        if search.is_settled:
            return
    if form.is_quadratic and not form.has_shared and form.size <= _FEW_VARIABLES:
        # Deciding so small a game is quicker than many restarts.
        _restart(search, 0)
        if search.is_settled or _try_cuts(search):
            return
    _restart(search, restarts)
    if _is_refuted(search) and search.snapshot.has_shared and search.variational is None:
        search.variational = False
        _restart(search, restarts // 2)
    if _is_refuted(search) and not any(form.kinked):
        _respond(search)
    if _is_refuted(search):
        _try_cuts(search, 10_000 if form.is_quadratic else 50)


def _restart(search: Search, restarts: int) -> None:
    """Potential reduction fails least, and Newton's method is the faster and the more exact."""
    scaled = scaled_system(search)
    newton, interior = Newton(search, scaled), InteriorMethod(search, scaled)
    methods: list[tuple[str, LocalMethod]] = [
        ("constrained_equation", lambda x: newton.run(interior(x)[0])),
        ("semismooth_newton", newton),
    ]
    run_with_restarts(search, scaled, methods, restarts)


def _respond(search: Search) -> None:
    search.method = "best_response"
    best_response(search, max_iterations=30)


def _is_refuted(search: Search) -> bool:
    is_refuted = search.best is not None and search.best.is_rejected
    return is_refuted and not search.proof_of_emptiness


def _try_cuts(search: Search, most: int = 10_000) -> bool:
    """Whether it ran, for which most games must be bounded."""
    method, search.method = search.method, "cuts"
    try:
        if feasible_start(search) is not None:
            master_box(search)
    except UnsupportedError as error:
        search.method, search.remark = method, f"{error}; at the best point"
        return False
    search.limit = None
    cuts(search, max_iterations=most)
    return True
