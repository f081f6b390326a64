"""Finite games in mixed strategies. Every player maximizes."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nashopt.algebra.formula import Array, Formula, total, variable
from nashopt.errors import InputError
from nashopt.games.array_game import ArrayGame
from nashopt.games.form import Constraint, StandardForm
from nashopt.games.rational import kept_exactly
from nashopt.games.validation import as_list, checked_player_names, finite_array, is_moderate


class FiniteGame(ArrayGame):
    @abstractmethod
    def _pure_payoffs(self, player: int, strategies: Sequence[Array]) -> tuple[float, Array]:
        """(base, extra): pure strategy a earns base + extra[a] against the rivals' strategies.

        The base is taken out first, so that a huge constant in the payoffs costs no digits.
        """

    @property
    @abstractmethod
    def _payoff_ranges(self) -> Array:
        """Each player's highest payoff less the lowest, over all pure profiles."""

    @abstractmethod
    def _payoff_formula(self, player: int, blocks: list[range]) -> Formula: ...

    def _build_form(self) -> StandardForm:
        ends = np.cumsum(self.sizes).tolist()
        blocks = [range(end - size, end) for end, size in zip(ends, self.sizes, strict=True)]
        count = ends[-1]
        simplices = [
            Constraint(
                Formula(linear=dict.fromkeys(block, 1.0)),
                lower=1.0,
                upper=1.0,
                name=f"simplex[{i}]",
                players=(i,),
                shared=False,
                source=("simplex", i),
            )
            for i, block in enumerate(blocks)
        ]
        return StandardForm(
            self.player_names,
            self.sizes,
            signs=(-1.0,) * len(blocks),
            costs=[-self._payoff_formula(i, blocks) for i in range(len(blocks))],
            constraints=simplices,
            variable_names=self._variable_names(),
            lower=np.zeros(count),
            upper=np.full(count, math.inf),
            integer=np.zeros(count, dtype=bool),
            initial=np.full(count, math.nan),
        )


class PolymatrixGame(FiniteGame):
    """Each player earns the sum of two-player games: i gets x_i·M·x_j for each {(i, j): M}.

    Players are numbered from 0, and a missing pair is zero.

    >>> pennies = [[1, -1], [-1, 1]]
    >>> PolymatrixGame({(0, 1): pennies, (1, 2): pennies, (2, 0): pennies})
    <PolymatrixGame 2 x 2 x 2>
    """

    def __init__(
        self,
        matrices: Mapping[tuple[int, int], ArrayLike],
        *,
        player_names: Iterable[str] | None = None,
        strategy_names: Iterable[Iterable[str]] | None = None,
    ) -> None:
        if not isinstance(matrices, Mapping) or not matrices:
            raise InputError("a polymatrix game needs a dictionary {(i, j): matrix}, not empty")
        pairs = [_checked_pair(pair) for pair in matrices]
        players = {player for pair in pairs for player in pair}
        for player in range(len(players)):
            if player not in players:
                raise InputError(f"players are numbered from 0, but no pair holds player {player}")
        names = checked_player_names(player_names, len(players))

        self._matrices: dict[tuple[int, int], Array] = {}
        self._given: dict[tuple[int, int], NDArray[Any]] = {}
        """The matrices again, with fractions where the user gave those."""
        sizes: dict[int, tuple[int, str]] = {}
        for pair, matrix in zip(pairs, matrices.values(), strict=True):
            label = self._label(pair, names)
            self._matrices[pair] = finite_array(matrix, label, dimensions=2)
            self._given[pair] = kept_exactly(matrix, self._matrices[pair])
            for player, size in zip(pair, self._matrices[pair].shape, strict=True):
                known, witness = sizes.setdefault(player, (size, label))
                if size != known:
                    raise InputError(
                        f"mismatched shapes: {names[player]!r} has {known} strategies in "
                        f"{witness}, but {size} in {label}"
                    )
        super().__init__(tuple(sizes[i][0] for i in range(len(names))), names, strategy_names)

    @staticmethod
    def hexamatrix(
        A1: ArrayLike,
        A2: ArrayLike,
        B1: ArrayLike,
        B2: ArrayLike,
        C1: ArrayLike,
        C2: ArrayLike,
        *,
        player_names: Iterable[str] | None = None,
        strategy_names: Iterable[Iterable[str]] | None = None,
    ) -> "PolymatrixGame":
        """The three-player game of Orlov and Strekalovsky (2016).

        The payoffs are x·(A1 y + A2 z), y·(B1 x + B2 z) and z·(C1 x + C2 y).
        """
        return PolymatrixGame(
            {(0, 1): A1, (0, 2): A2, (1, 0): B1, (1, 2): B2, (2, 0): C1, (2, 1): C2},
            player_names=player_names,
            strategy_names=strategy_names,
        )

    @property
    def matrices(self) -> Mapping[tuple[int, int], Array]:
        """Player i's payoffs against j, for each pair (i, j), with i's strategies in rows."""
        return MappingProxyType(self._matrices)

    def _label(self, pair: tuple[int, int], names: tuple[str, ...]) -> str:
        return f"matrix {pair} (the payoffs of {names[pair[0]]!r})"

    def _two_tables(self, matrices: Mapping[tuple[int, int], Any]) -> tuple[Any, Any]:
        """A and B of a game of two players, from `matrices` or `_given`."""
        zero = np.broadcast_to(0.0, self.sizes)
        return matrices.get((0, 1), zero), matrices.get((1, 0), zero.T).T

    def _against(self, player: int) -> list[tuple[int, Array]]:
        return [(j, matrix) for (i, j), matrix in self._matrices.items() if i == player]

    def _pure_payoffs(self, player: int, strategies: Sequence[Array]) -> tuple[float, Array]:
        base, extra = 0.0, np.zeros(self.sizes[player])
        for rival, matrix in self._against(player):
            support = np.flatnonzero(strategies[rival])
            columns = matrix[:, support]
            floors = columns.min(axis=0)
            base += float(floors @ strategies[rival][support])
            extra += (columns - floors) @ strategies[rival][support]
        return base, extra

    @cached_property
    def _payoff_ranges(self) -> Array:
        ranges = np.zeros(len(self.sizes))
        for player, size in enumerate(self.sizes):
            highest, lowest = np.zeros(size), np.zeros(size)
            for _, matrix in self._against(player):
                highest += matrix.max(axis=1) - matrix[0, 0]
                lowest += matrix.min(axis=1) - matrix[0, 0]
            ranges[player] = highest.max() - lowest.min()
        return ranges

    def _payoff_formula(self, player: int, blocks: list[range]) -> Formula:
        return Formula(
            quadratic={
                (min(j, k), max(j, k)): entry
                for rival, matrix in self._against(player)
                for j, row in zip(blocks[player], matrix.tolist(), strict=True)
                for k, entry in zip(blocks[rival], row, strict=True)
                if entry
            }
        )


def _checked_pair(pair: Any) -> tuple[int, int]:
    is_pair = isinstance(pair, tuple) and len(pair) == 2
    if not (is_pair and all(isinstance(player, Integral) and int(player) >= 0 for player in pair)):
        raise InputError(f"the key {pair!r} must be a pair (i, j) of player numbers from 0")
    if pair[0] == pair[1]:
        raise InputError(f"the key {pair!r} pairs a player with itself")
    return int(pair[0]), int(pair[1])


class BimatrixGame(PolymatrixGame):
    """Two players with the m×n payoff matrices A and B. The first picks a row.

    >>> BimatrixGame([[3, 0], [0, 2]], [[2, 0], [0, 3]])
    <BimatrixGame 2 x 2>
    """

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        *,
        player_names: Iterable[str] | None = None,
        strategy_names: Iterable[Iterable[str]] | None = None,
    ) -> None:
        names = checked_player_names(player_names, 2)
        # Checked before it is transposed, so that an error names the right entry.
        if not (type(B) is np.ndarray and B.ndim == 2 and B.dtype == float and is_moderate(B)):
            B = kept_exactly(B, finite_array(B, self._label((1, 0), names), dimensions=2))
        super().__init__(
            {(0, 1): A, (1, 0): B.T}, player_names=names, strategy_names=strategy_names
        )

    @property
    def A(self) -> Array:
        """The row player's payoffs, m×n."""
        return self._matrices[0, 1]

    @property
    def B(self) -> Array:
        """The column player's payoffs, m×n."""
        return self._matrices[1, 0].T

    def _label(self, pair: tuple[int, int], names: tuple[str, ...]) -> str:
        return f"{'AB'[pair[0]]} (the payoffs of {names[pair[0]]!r})"


class NormalFormGame(FiniteGame):
    """Any finite game: `tensors[i][a1, ..., aN]` is player i's payoff at that pure profile.

    >>> NormalFormGame(np.zeros((3, 2, 4, 2)))
    <NormalFormGame 2 x 4 x 2>
    """

    def __init__(
        self,
        tensors: Iterable[ArrayLike],
        *,
        player_names: Iterable[str] | None = None,
        strategy_names: Iterable[Iterable[str]] | None = None,
    ) -> None:
        given = as_list(tensors, "the payoff tensors")
        if not given:
            raise InputError("a normal-form game needs one payoff tensor per player, but has none")
        names = checked_player_names(player_names, len(given))
        self._tensors = tuple(
            finite_array(tensor, f"the payoff tensor of {name!r}", dimensions=len(given))
            for tensor, name in zip(given, names, strict=True)
        )
        self._given = tuple(map(kept_exactly, given, self._tensors))
        """The tensors again, with fractions where the user gave those."""
        shape = self._tensors[0].shape
        for tensor, name in zip(self._tensors, names, strict=True):
            if tensor.shape != shape:
                raise InputError(
                    f"mismatched shapes: the payoff tensor of {name!r} has shape {tensor.shape}, "
                    f"but that of {names[0]!r} has {shape}"
                )
        super().__init__(shape, names, strategy_names)

    @property
    def tensors(self) -> tuple[Array, ...]:
        """Each player's payoffs, with one axis per player."""
        return self._tensors

    def _pure_payoffs(self, player: int, strategies: Sequence[Array]) -> tuple[float, Array]:
        base = float(self._tensors[player].min())
        extra = np.moveaxis(self._tensors[player] - base, player, 0)
        for rival in reversed(range(len(self.sizes))):
            if rival != player:
                extra = extra @ strategies[rival]
        return base, extra

    @cached_property
    def _payoff_ranges(self) -> Array:
        return np.array([np.ptp(tensor) for tensor in self._tensors])

    def _payoff_formula(self, player: int, blocks: list[range]) -> Formula:
        order = [blocks[player], *blocks[:player], *blocks[player + 1 :]]
        return _multilinear(np.moveaxis(self._tensors[player], player, 0), order)


def _multilinear(tensor: Array, blocks: list[range]) -> Formula:
    pairs = zip(blocks[0], tensor, strict=True)
    if len(blocks) == 1:
        return Formula(linear={j: float(entry) for j, entry in pairs if entry})
    return total(variable(j) * _multilinear(part, blocks[1:]) for j, part in pairs)
