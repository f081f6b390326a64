"""All pure equilibria, by running the master problem of `cuts` until it has no solution left."""

from collections.abc import Iterator

import numpy as np

from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array
from nashopt.algorithms.quadratic.bounds import bounded_box, feasible_start
from nashopt.algorithms.quadratic.cuts import RADIUS, CutSearch
from nashopt.algorithms.search import Listing, Search
from nashopt.certificate.verdict import Verdict
from nashopt.games.working import WorkingGame
from nashopt.status import Status

_TIGHT = 1e-7
_MOST_MASTERS = 100_000


def enumerate_by_cuts(search: Search, listing: Listing) -> Iterator[Verdict]:
    """Yields each isolated equilibrium, and one for each active set that holds a continuum."""
    search.method = "cuts"
    if feasible_start(search) is None:
        listing.is_exhaustive = True
        return
    working = WorkingGame(search.snapshot.form, bounded_box(search))
    is_variational = bool(search.variational) and search.snapshot.has_shared
    loop = CutSearch(search, working, _MOST_MASTERS, {}, variational=is_variational)
    found: dict[bytes, list[Array]] = {}
    while (verdict := loop.next_candidate()) is not None:
        u = working.scaled(verdict.point)
        alike = found.setdefault(_active_set(working, u), [])
        if verdict.status is not Status.EQUILIBRIUM:
            loop.doubt = "the certificate left a point open"
        elif any(np.abs(u - other).max() <= RADIUS for group in found.values() for other in group):
            loop.exclude_repeat(u)
            continue
        elif any(_is_equilibrium(search, working, (u + other) / 2) for other in alike):
            listing.has_continuum = True
            loop.master.exclude_active_set(u, loop.switches)
            continue
        else:
            alike.append(u)
            yield verdict
        loop.master.exclude(u, RADIUS)
    listing.is_exhaustive, listing.doubt = loop.is_exhausted, loop.doubt


def _is_equilibrium(search: Search, working: WorkingGame, u: Array) -> bool:
    return search.submit(working.unscaled(u)).status is Status.EQUILIBRIUM


def _active_set(working: WorkingGame, u: Array) -> bytes:
    form, at = working.form, Evaluator(u)
    levels = np.array([*u, *(at(row.body) for row in form.constraints)])
    lower = np.array([*form.lower, *(row.lower for row in form.constraints)])
    upper = np.array([*form.upper, *(row.upper for row in form.constraints)])
    tight = np.array([levels - lower <= _TIGHT, upper - levels <= _TIGHT])
    return tight.tobytes() + (np.round(u[form.integer]) + 0.0).tobytes()
