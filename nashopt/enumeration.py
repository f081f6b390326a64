"""The verb `equilibria`."""

from typing import Any

from nashopt.algorithms.quadratic.enumeration import enumerate_pure
from nashopt.algorithms.search import Listing, ListIsFull, Search
from nashopt.games.base import BaseGame
from nashopt.options import checked_count
from nashopt.result import FORMAT_VERSION, Result
from nashopt.sequences import FixedSequence
from nashopt.solve import certified_result, open_search


class Equilibria(FixedSequence[Result]):
    """Certified equilibria, each a `Result`.

    Attributes:
        complete: it is proved that there is no other. An empty complete list proves there is none.
        continuum: some equilibria form a continuum, of which the list has one per active set.
        message: how the search ended.
    """

    def __init__(
        self, results: list[Result], complete: bool, continuum: bool, message: str
    ) -> None:
        super().__init__(results)
        self.complete, self.continuum, self.message = complete, continuum, message

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON."""
        return {
            "format_version": FORMAT_VERSION,
            "complete": self.complete,
            "continuum": self.continuum,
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
) -> Equilibria:
    """List a game's equilibria, and say whether they are proved to be all.

    Args:
        limit: stop after this many.
        variational: True lists only those with common multipliers for the shared constraints.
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
    listing = Listing(most)
    with search.running():
        try:
            enumerate_pure(search, listing)
        except ListIsFull:
            search.limit = f"limit={most}"
    search.history = []
    verdicts = sorted(listing.verdicts, key=lambda verdict: verdict.point.round(9).tolist())
    results = [certified_result(search, verdict) for verdict in verdicts]
    gap = _gap(search, listing)
    count = f"{len(results)} {'equilibrium' if len(results) == 1 else 'equilibria'}"
    message = f"{count}; {gap or 'proved that there is no other'}"
    return Equilibria(results, gap is None, listing.has_continuum, message)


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
