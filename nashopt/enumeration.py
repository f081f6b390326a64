"""The verb `equilibria`."""

from typing import Any

from nashopt.algorithms.finite.enumeration import enumerate_finite
from nashopt.algorithms.quadratic.enumeration import enumerate_pure
from nashopt.algorithms.search import Listing, ListIsFull, Search
from nashopt.errors import UnsupportedError
from nashopt.games.base import BaseGame
from nashopt.options import checked_count, checked_switch
from nashopt.result import FORMAT_VERSION, Result
from nashopt.sequences import FixedSequence
from nashopt.solve import certified_result, open_search


class Equilibria(FixedSequence[Result]):
    """Certified equilibria, each a `Result`.

    Attributes:
        complete: it is proved that there is no other. An empty complete list proves there is none.
            For a bimatrix game it means that the list has every extreme equilibrium.
        continuum: some equilibria form a continuum. The list has its extreme points in a bimatrix
            game, and otherwise one point per active set.
        components: in a bimatrix game, the positions in the list by connected component; else None.
        message: how the search ended.
    """

    def __init__(
        self,
        results: list[Result],
        complete: bool,
        continuum: bool,
        message: str,
        components: list[list[int]] | None = None,
    ) -> None:
        super().__init__(results)
        self.components = components
        self.complete, self.continuum, self.message = complete, continuum, message

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "complete": self.complete,
            "continuum": self.continuum,
            "components": self.components,
            "message": self.message,
            "equilibria": [result.to_dict() for result in self],
        }

    def __repr__(self) -> str:
        from nashopt.report import equilibria_as_text

        return equilibria_as_text(self)


def equilibria(
    game: BaseGame,
    *,
    limit: int | None = None,
    tol: float = 1e-6,
    time_limit: float | None = None,
    seed: int | None = 0,
    progress: bool | None = None,
    variational: bool | None = None,
    exact: bool = False,
    pure: bool = False,
) -> Equilibria:
    """List a game's equilibria, and say whether they are proved to be all.

    Args:
        limit: stop after this many.
        variational: True lists only those with common multipliers for the shared constraints.
        exact: give fractions, verified in exact arithmetic; for bimatrix and polymatrix games.
        pure: in a finite game, list only the pure equilibria.
        tol, time_limit, seed, progress: as for `solve`.

    >>> from nashopt import QuadraticGame
    >>> game = QuadraticGame([1, 1], [[2, 1], [0.5, -2]], [0, 0], sense="max", lower=-1, upper=1)
    >>> found = equilibria(game)
    >>> len(found), found.complete
    (2, True)
    """
    most = None if limit is None else checked_count("limit", limit, least=1)
    search = open_search(
        game, tol=tol, time_limit=time_limit, seed=seed, progress=progress, variational=variational
    )
    exact, pure = checked_switch("exact", exact), checked_switch("pure", pure)
    snapshot, listing = search.snapshot, Listing(most)
    if pure and snapshot.finite is None:
        raise UnsupportedError("pure=True is for finite games; in others all equilibria listed are")
    if exact and snapshot.polymatrix is None and not pure:
        raise UnsupportedError("exact=True needs a bimatrix or polymatrix game, or pure=True")
    with search.running():
        try:
            if snapshot.finite is None:
                enumerate_pure(search, listing)
            else:
                enumerate_finite(search, listing, exact=exact, pure=pure)
        except ListIsFull:
            search.limit = f"limit={most}"
    search.history = []
    verdicts = sorted(
        listing.verdicts, key=lambda verdict: verdict.point.astype(float).round(9).tolist()
    )
    results = [certified_result(search, verdict) for verdict in verdicts]
    gap = _gap(search, listing)
    count = f"{len(results)} {'equilibrium' if len(results) == 1 else 'equilibria'}"
    claim, components = f"proved that there is no other{' pure one' if pure else ''}", None
    if listing.components is not None:
        places = {id(verdict): place for place, verdict in enumerate(verdicts)}
        components = sorted(sorted(places[id(v)] for v in group) for group in listing.components)
        if len(components) < len(results):
            listing.has_continuum = True
            claim = f"proved to be all the extreme ones, in {len(components)} component(s)"
    message = f"{count}; {gap or claim}"
    return Equilibria(results, gap is None, listing.has_continuum, message, components)


def _gap(search: Search, listing: Listing) -> str | None:
    """Why the list may be incomplete."""
    if not listing.is_exhaustive:
        return (
            f"there may be more: {f'stopped by {search.limit}' if search.limit else listing.doubt}"
        )
    if listing.doubt:
        return f"there may be more: {listing.doubt}"
    if listing.has_continuum:
        return "some form a continuum, of which one point per active set is listed"
    return None
