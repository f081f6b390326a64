"""The equilibria of a finite game."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from nashopt.algorithms.finite.exact import exact_near
from nashopt.algorithms.finite.extreme import extreme_equilibria
from nashopt.algorithms.finite.logit import logit_ends
from nashopt.algorithms.finite.paths import Pivoter
from nashopt.algorithms.finite.pivoting import path_ends
from nashopt.algorithms.finite.pure import as_point, pure_profiles
from nashopt.algorithms.quadratic.enumeration import enumerate_pure
from nashopt.algorithms.search import Listing, Search
from nashopt.certificate.exact import certify_exactly
from nashopt.certificate.verdict import Verdict
from nashopt.games.finite import PolymatrixGame
from nashopt.games.rational import fractions_of, on_grid
from nashopt.games.snapshot import Snapshot
from nashopt.status import Status

_SMALL = 30
"""Up to this many strategies in all, the complete search needs no head start."""
_PATHS = 40


def enumerate_finite(search: Search, listing: Listing, *, exact: bool, pure: bool) -> None:
    game, polymatrix = search.snapshot.finite, search.snapshot.polymatrix
    assert game is not None
    search.method = "enumeration"
    points: Iterator[Any] = (as_point(game.sizes, p) for p in pure_profiles(game, search))
    if pure:
        _collect(search, listing, map(fractions_of, points), exact, search.snapshot)
    elif polymatrix is not None and len(game.sizes) == 2:
        if not exact:
            polymatrix = PolymatrixGame({pair: on_grid(m) for pair, m in polymatrix._given.items()})
        extremes = extreme_equilibria(polymatrix, search)
        if sum(game.sizes) > _SMALL:
            extremes = chain(map(fractions_of, points), _path_ends(search, polymatrix), extremes)
        try:
            _collect(
                search, listing, extremes, exact, search.snapshot if exact else Snapshot(polymatrix)
            )
        finally:
            listing.components = _components(search, listing.verdicts)
    else:
        if polymatrix is not None:
            more = (x.astype(float) for x in _path_ends(search, polymatrix))
        else:
            more = (x for x in islice(logit_ends(game, search), _PATHS // 4) if x is not None)
        try:
            enumerate_pure(search, listing, known=chain(points, more))
        finally:
            if exact and polymatrix is not None:
                _make_exact(search, listing, polymatrix)
        return
    listing.is_exhaustive = True


def _path_ends(search: Search, game: PolymatrixGame) -> Iterator[Any]:
    exact = Pivoter(game, exact=True)
    for path in islice(path_ends(Pivoter(game), search), _PATHS):
        if path is not None and (x := exact.on_basis(path)) is not None:
            yield x


def _collect(
    search: Search, listing: Listing, points: Iterator[Any], exact: bool, ideal: Snapshot
) -> None:
    """List the distinct points that are equilibria of `ideal` in exact arithmetic."""
    seen = set()
    for x in points:
        search.check_time()
        if (key := tuple(x)) not in seen:
            seen.add(key)
            if (verdict := certify_exactly(ideal, x)).status is Status.EQUILIBRIUM:
                verdict = verdict if exact else search.submit(x.astype(float))
                if verdict.status is Status.EQUILIBRIUM:
                    listing.add(verdict)
                else:
                    listing.doubt = (
                        "an equilibrium misses the tolerance once rounded; use exact=True"
                    )


def _make_exact(search: Search, listing: Listing, game: PolymatrixGame) -> None:
    """Stopped halfway, it leaves a list that is exact and not called complete."""
    found, was_exhaustive = listing.verdicts, listing.is_exhaustive
    listing.is_exhaustive, listing.verdicts = False, []
    for x in (exact_near(game, verdict.point) for verdict in found):
        verdict = None if x is None else certify_exactly(search.snapshot, x)
        if verdict is not None and verdict.status is Status.EQUILIBRIUM:
            listing.verdicts.append(verdict)
        else:
            listing.doubt = "an approximate equilibrium had no exact one on its support"
    listing.is_exhaustive = was_exhaustive


def _components(search: Search, verdicts: list[Verdict]) -> list[list[Verdict]]:
    """Extreme equilibria that share a strategy are joined by a segment of equilibria."""
    rows, parents = search.snapshot.sizes[0], list(range(len(verdicts)))
    first_users: dict[tuple[Any, ...], int] = {}

    def root(k: int) -> int:
        while parents[k] != k:
            parents[k] = parents[parents[k]]
            k = parents[k]
        return k

    for k, verdict in enumerate(verdicts):
        x = verdict.point.tolist()
        for strategy in ((0, *x[:rows]), (1, *x[rows:])):
            parents[root(k)] = root(first_users.setdefault(strategy, k))
    groups: dict[int, list[Verdict]] = {}
    for k, verdict in enumerate(verdicts):
        groups.setdefault(root(k), []).append(verdict)
    return list(groups.values())
