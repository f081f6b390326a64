"""Every extreme equilibrium of a bimatrix game, from the vertices of its two polytopes."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import zip_longest
from typing import Any

import numpy as np

from nashopt.algorithms.finite.vertices import Vertex, vertices, whole_and_positive
from nashopt.games.finite import PolymatrixGame
from nashopt.games.rational import Fractions, fractions_of
from nashopt.running import Run


def extreme_equilibria(game: PolymatrixGame, run: Run) -> Iterator[Fractions]:
    """A pair of vertices is an equilibrium if each strategy is unplayed or a best reply."""
    first, second = map(fractions_of, game._two_tables(game._given))
    A, B = whole_and_positive(first), whole_and_positive(second.T).T
    kept = _undominated(A, B, run)
    A, B = A[np.ix_(*kept)], B[np.ix_(*kept)]
    m, n = A.shape
    found = _Labelled(m + n, m), _Labelled(m + n, n)
    for x, y in zip_longest(vertices(B.T), vertices(A)):
        run.check_time()
        run.show(vertices=run.counts["vertices"])
        for side, vertex in enumerate((x, y)):
            if vertex is None:
                continue
            run.counts["vertices"] += 1
            rows, columns = (vertex.unplayed, vertex.best_replies)[:: -1 if side else 1]
            found[side].add(labels := rows | columns << m, vertex)
            for partner in found[1 - side].completing(labels):
                pair = (partner, vertex) if side else (vertex, partner)
                yield np.concatenate(list(map(_strategy, pair, kept, game.sizes)))


class _Labelled:
    """Vertices by their labels. One that is not degenerate has as many as its dimension."""

    def __init__(self, labels: int, dimension: int) -> None:
        self._all, self._dimension = (1 << labels) - 1, dimension
        self._simple: dict[int, Vertex] = {}
        self._degenerate: dict[int, Vertex] = {}

    def add(self, labels: int, vertex: Vertex) -> None:
        is_simple = labels.bit_count() == self._dimension
        (self._simple if is_simple else self._degenerate)[labels] = vertex

    def completing(self, labels: int) -> Iterator[Vertex]:
        missing = self._all ^ labels
        if missing.bit_count() < self._dimension:
            yield from (v for own, v in self._simple.items() if own & missing == missing)
        elif missing in self._simple:
            yield self._simple[missing]
        yield from (v for own, v in self._degenerate.items() if own & missing == missing)


def _strategy(vertex: Vertex, kept: Any, size: int) -> Fractions:
    strategy, mass = np.full(size, Fraction(0), dtype=object), sum(vertex.weights)
    strategy[kept] = [Fraction(weight, mass) for weight in vertex.weights]
    return strategy


def _undominated(A: Any, B: Any, run: Run) -> list[Any]:
    """The strategies left when those that another beats strictly are removed, again and again."""
    ranks = [np.unique(table, return_inverse=True)[1].reshape(table.shape) for table in (A, B.T)]
    kept, count = [np.arange(size) for size in A.shape], -1
    while count != (count := sum(map(len, kept))):
        for side in (0, 1):
            run.check_time()
            table = ranks[side][np.ix_(kept[side], kept[1 - side])]
            kept[side] = kept[side][[not (table > row).all(axis=1).any() for row in table]]
    return kept
