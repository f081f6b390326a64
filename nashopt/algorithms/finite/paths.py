"""Sets up the pivoting kernel, on floats or on fractions, and compiles it once that pays."""

from fractions import Fraction
from time import perf_counter
from typing import Any

import numpy as np

from nashopt.algorithms.finite import kernel
from nashopt.algorithms.finite.compiling import COMPILER, Entries
from nashopt.games.finite import PolymatrixGame
from nashopt.games.rational import meant

_TOLERANCE = 1e-11
_FIRST_CAPACITY = 64
_INTERPRETED_SECONDS = 0.3
"""About what loading Numba costs, so small games never pay for it."""


class _LazyFractions:
    """A path touches few payoffs, and converting them all would take longer than the path."""

    def __init__(self, numbers: Any) -> None:
        self._numbers = numbers

    def __getitem__(self, index: int) -> Fraction:
        return meant(self._numbers[index])


class Pivoter:
    """A game as the kernel reads it."""

    def __init__(self, game: PolymatrixGame, *, exact: bool = False) -> None:
        self.sizes, self._exact, self._began = np.array(game.sizes), exact, perf_counter()
        self.firsts = np.cumsum([0, *game.sizes])
        self._matrices = matrices = game._given if exact else game.matrices
        pairs = sorted(matrices, key=lambda pair: pair[::-1])
        links, parts, offset = [], [], 0
        for i, j in pairs:
            matrix = matrices[i, j]
            by_column = matrix.flags.f_contiguous
            links.append((i, offset, *((1, len(matrix)) if by_column else (matrix.shape[1], 1))))
            parts.append(matrix.ravel("F" if by_column else "C"))
            offset += matrix.size
        entries = np.concatenate(parts)
        players = len(game.sizes)
        factors = 1 / np.where(game._payoff_ranges > 0, game._payoff_ranges, 1.0)
        self.game = kernel.Payoffs(
            _LazyFractions(entries) if exact else entries,
            np.array(links),
            np.searchsorted([j for _, j in pairs], np.arange(players + 1)),
            self.firsts,
            np.repeat(np.arange(players), game.sizes),
            np.full(players, Fraction(1), dtype=object) if exact else factors,
            *((Fraction(0), Fraction(1), Fraction(0)) if exact else (0.0, 1.0, _TOLERANCE)),
        )

    def new_path(self, capacity: int = 0) -> kernel.Path:
        n, kind = int(self.firsts[-1]), object if self._exact else float
        most = n + len(self.sizes) + 3
        room = min(max(capacity, _FIRST_CAPACITY + 2 * len(self.sizes)), most)

        def numbers(*shape: int) -> Any:
            return np.empty(shape, dtype=kind)

        return kernel.Path(
            np.zeros(5, dtype=np.int64),
            np.zeros(room, dtype=np.int64),
            np.zeros(room, dtype=np.int64),
            np.zeros(n, dtype=bool),
            numbers(room, n),
            numbers(room, room),
            numbers(room),
            numbers(n),
            numbers(room),
            numbers(n),
            numbers(room),
            np.zeros(n + room, dtype=np.int64),
            numbers(n + room),
        )

    def _entries(self) -> Entries:
        if self._exact:
            return kernel.begin, kernel.advance
        if COMPILER.entries is None and perf_counter() - self._began >= _INTERPRETED_SECONDS:
            COMPILER.wait(self.game, self.new_path)
        return COMPILER.entries or (kernel.begin, kernel.advance)

    @property
    def is_fast(self) -> bool:
        return self._entries()[0] is not kernel.begin

    def begin_marked(self, path: kernel.Path, rng: np.random.Generator) -> int:
        """The bonus marks one random strategy of every player but one."""
        draws = rng.random(len(self.sizes) + 1)
        marked, free = (
            self.firsts[:-1] + (draws[1:] * self.sizes).astype(np.int64),
            int(draws[0] * len(self.sizes)),
        )
        bonus = np.full(self.firsts[-1], self.game.zero, dtype=path.values.dtype)
        bonus[marked], bonus[marked[free]] = self.game.one, self.game.zero
        return self._entries()[0](self.game, path, bonus, marked, free)

    def begin_traced(self, path: kernel.Path, rng: np.random.Generator) -> int:
        """The bonus is the payoff against uniform play, as in Harsanyi's tracing procedure."""
        if self._exact:
            return self.begin_marked(path, rng)
        bonus = 1e-4 * rng.random(self.firsts[-1])  # No ties at the start.
        for (i, _), matrix in self._matrices.items():
            means = matrix.mean(axis=1)
            bonus[self.firsts[i] : self.firsts[i + 1]] += (means - means[0]) * self.game.factors[i]
        parts = np.split(bonus, self.firsts[1:-1])
        marked = self.firsts[:-1] + [part.argmax() for part in parts]
        return self._entries()[0](self.game, path, bonus, marked, -1)

    def advance(self, path: kernel.Path, pivots: int) -> tuple[int, kernel.Path]:
        """The status, and the path, which is a larger copy if the support outgrew it."""
        end = path.state[kernel.PIVOTS] + pivots
        while True:
            status = self._entries()[1](self.game, path, int(end - path.state[kernel.PIVOTS]))
            if status != kernel.FULL:
                return status, path
            larger = self.new_path(2 * len(path.values))
            for new, old in zip(larger, path, strict=True):
                new[tuple(map(slice, old.shape))] = old
            path = larger

    def point(self, path: kernel.Path) -> Any:
        x = np.full(self.firsts[-1], self.game.zero, dtype=path.values.dtype)
        played = slice(len(self.sizes), path.state[kernel.SIZE])
        columns, values = path.columns[played], path.values[played]
        x[columns[columns != kernel.BONUS]] = values[columns != kernel.BONUS]
        return x if self._exact else np.where(x > 1e-14, x, 0.0)

    def on_basis(self, found: kernel.Path) -> Any:
        """The end of another pivoter's path, in this one's numbers; None if it is singular."""
        size = found.state[kernel.SIZE]
        path = self.new_path(size + 1)
        path.state[:], path.rows[:size] = found.state, found.rows[:size]
        path.columns[:size] = found.columns[:size]
        for c in range(len(self.sizes), size):
            kernel.gather(self.game, path.columns[c], path.payoffs[c])
        return self.point(path) if kernel.refactor(self.game, path) else None
