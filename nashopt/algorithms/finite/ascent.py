"""What the local searches on the bilinear problem share: the start, the history and the end."""

from collections.abc import Iterator
from itertools import islice

from nashopt.algebra.formula import Array
from nashopt.algorithms.finite.units import in_common_unit, spread
from nashopt.algorithms.search import Search
from nashopt.games.stacked import StackedGame
from nashopt.options import checked_count, checked_positive

_PAPER_TAU = 1e-3


class Ascent:
    """`game`, `start` and `tau` are in the working unit of payoff; the history is in the user's."""

    def __init__(self, search: Search, tau: float | None, max_iterations: int | None) -> None:
        assert search.snapshot.polymatrix is not None
        self._search = search
        working, self._unit = in_common_unit(search.snapshot.polymatrix)
        self.game = game = StackedGame(working)
        self.start = game.completed(game.on_simplices(search.default_start()))
        if tau is None:
            self.tau = min(_PAPER_TAU, 1e-4 * spread(working)) or _PAPER_TAU
        else:
            self.tau = checked_positive("tau", tau) / self._unit
        most = 100 * game.size if max_iterations is None else max_iterations
        self._max_iterations = checked_count("max_iterations", most)

    def follow(self, iterates: Iterator[Array]) -> None:
        """Record the iterates, and submit the last."""
        search, sigma = self._search, self.start
        self._record(sigma)
        for sigma in islice(iterates, self._max_iterations):
            search.counts["iterations"] += 1
            self._record(sigma)
        if search.counts["iterations"] == self._max_iterations:
            search.limit = "the iteration limit"
        search.remark = f"at a critical point with Φ = {self._phi(sigma):.6g}"
        search.submit(sigma[: self.game.size])

    def _phi(self, sigma: Array) -> float:
        return min(self._unit * self.game.phi(sigma), 0.0)

    def _record(self, sigma: Array) -> None:
        self._search.record(sigma[: self.game.size], phi=self._phi(sigma))
