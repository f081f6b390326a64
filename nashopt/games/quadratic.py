"""Quadratic games with linear constraints, given as arrays."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nashopt.algebra.formula import Array, Formula, nonzero
from nashopt.errors import InputError
from nashopt.games.affine import AffineGame, is_large_and_dense
from nashopt.games.array_game import ArrayGame
from nashopt.games.form import Constraint, StandardForm
from nashopt.games.validation import LARGEST_ENTRY, as_list, bad_entry, finite_array, numeric_array

_SIGNS = {"min": 1.0, "max": -1.0}


class QuadraticGame(ArrayGame):
    """Player i minimizes or maximizes ½x_i·Q_ii·x_i + Σ_j≠i x_i·Q_ij·x_j + d_i·x_i.

    Args:
        sizes: the number of variables of each player; n is their sum.
        Q: the n×n matrix of all the blocks Q_ij, dense or SciPy sparse.
        d: the n linear coefficients.
        sense: "min" or "max", or a list with one of them per player.
        lower, upper: a number or n numbers; None and infinity mean no bound.
        A, b: the shared constraints A x ≤ b.
        A_eq, b_eq: the shared constraints A_eq x = b_eq.
        strategy_names: the names of each player's variables.

    >>> QuadraticGame([1, 1], [[-2, -1], [-1, -2]], [16, 16], sense="max", lower=0)
    <QuadraticGame 1 x 1>
    """

    def __init__(
        self,
        sizes: Iterable[int],
        Q: Any,
        d: ArrayLike,
        *,
        sense: str | Sequence[str],
        lower: Any = None,
        upper: Any = None,
        A: Any = None,
        b: ArrayLike | None = None,
        A_eq: Any = None,
        b_eq: ArrayLike | None = None,
        player_names: Iterable[str] | None = None,
        strategy_names: Iterable[Iterable[str]] | None = None,
    ) -> None:
        counts = as_list(sizes, "sizes")
        if not counts or not all(isinstance(n, Integral) and int(n) > 0 for n in counts):
            raise InputError(f"sizes must hold one positive whole number per player, not {counts}")
        counts = [int(count) for count in counts]
        n = sum(counts)
        self._Q = _matrix(Q, "Q", (n, n))
        self._d = _vector(d, "d", n)
        if strategy_names is None:
            strategy_names = [[f"x[{i},{a}]" for a in range(m)] for i, m in enumerate(counts)]
        super().__init__(tuple(counts), player_names, strategy_names)
        self._signs = self._checked_signs(sense)
        self._lower = _bounds(lower, "lower", n, -math.inf)
        self._upper = _bounds(upper, "upper", n, math.inf)
        self._check_bounds()
        self._inequalities = _system(A, b, "A", "b", n)
        self._equalities = _system(A_eq, b_eq, "A_eq", "b_eq", n)

    def _checked_signs(self, sense: str | Sequence[str]) -> tuple[float, ...]:
        senses = [sense] * len(self.sizes) if isinstance(sense, str) else as_list(sense, "sense")
        if len(senses) != len(self.sizes) or not all(str(word) in _SIGNS for word in senses):
            raise InputError(f'sense must be "min", "max" or one of them per player, not {sense!r}')
        return tuple(_SIGNS[word] for word in senses)

    def _check_bounds(self) -> None:
        low, high = self._lower, self._upper
        for j in np.flatnonzero((low > high) | (low == math.inf) | (high == -math.inf)):
            player = np.repeat(self.player_names, self.sizes)[j]
            raise InputError(
                f"variable {self._variable_names()[j]} of {str(player)!r} has crossed bounds: "
                f"lower[{j}] is {low[j]:g} and upper[{j}] is {high[j]:g}"
            )

    def _bare_constraints(self) -> list[Constraint]:
        """The constraints without their bodies, which are costly to write as formulas."""
        everyone = tuple(range(len(self.sizes)))
        return [
            Constraint(
                Formula(),
                lower=side if group == "A_eq" else -math.inf,
                upper=side,
                name=f"{group}[{k}]",
                players=everyone,
                shared=True,
                source=(group, k),
            )
            for group, (_, sides) in (("A", self._inequalities), ("A_eq", self._equalities))
            for k, side in enumerate(sides.tolist())
        ]

    @cached_property
    def _is_large_and_dense(self) -> bool:
        matrices = (self._Q, self._inequalities[0], self._equalities[0])
        entries = sum(np.count_nonzero(m) if isinstance(m, np.ndarray) else m.nnz for m in matrices)
        return is_large_and_dense(len(self._d), sum(m.shape[0] for m in matrices[1:]), int(entries))

    @cached_property
    def _affine(self) -> AffineGame:
        (A, b), (A_eq, b_eq) = self._inequalities, self._equalities
        Q, *rows = (m if isinstance(m, np.ndarray) else m.toarray() for m in (self._Q, A, A_eq))
        signs = np.repeat(self._signs, self.sizes)
        floors, ceilings = np.append(np.full(len(b), -math.inf), b_eq), np.append(b, b_eq)
        arrays = Q * signs[:, None], self._d * signs, self._lower, self._upper, np.vstack(rows)
        game = AffineGame(self.sizes, *arrays, floors, ceilings)
        for own in game.blocks:
            game.jacobian[own, own] = (game.jacobian[own, own] + game.jacobian[own, own].T) / 2
        return game

    def _payoffs(self, x: Array) -> Array:
        game = self._affine
        halves = [x[own] @ game.jacobian[own, own] @ x[own] / 2 for own in game.blocks]
        costs = np.add.reduceat(x * (game.jacobian @ x + game.d), game.firsts) - halves
        return np.asarray(costs * self._signs + 0.0)

    def _weighted(self, factors: Array) -> "QuadraticGame":
        """The game with each row of Q and d times its factor."""
        game = object.__new__(QuadraticGame)
        cached = ("_form", "_affine")
        vars(game).update({name: value for name, value in vars(self).items() if name not in cached})
        is_dense = isinstance(self._Q, np.ndarray)
        game._Q = (
            self._Q * factors[:, None] if is_dense else self._Q.multiply(factors[:, None]).tocsr()
        )
        game._d = self._d * factors
        return game

    def _build_form(self) -> StandardForm:
        owner = np.repeat(np.arange(len(self.sizes)), self.sizes).tolist()
        linear: list[dict[int, float]] = [{} for _ in self.sizes]
        quadratic: list[dict[tuple[int, int], float]] = [{} for _ in self.sizes]
        for j, row in enumerate(_rows(self._Q)):
            i = owner[j]
            linear[i][j] = self._signs[i] * float(self._d[j])
            for k, entry in row.items():
                pair = (min(j, k), max(j, k))
                weight = self._signs[i] * (0.5 if owner[k] == i else 1.0)
                quadratic[i][pair] = quadratic[i].get(pair, 0.0) + weight * entry

        bodies = chain(_rows(self._inequalities[0]), _rows(self._equalities[0]))
        constraints = [
            replace(row, body=Formula(linear=body))
            for row, body in zip(self._bare_constraints(), bodies, strict=True)
        ]
        return StandardForm(
            self.player_names,
            self.sizes,
            self._signs,
            [Formula(0.0, nonzero(a), nonzero(b)) for a, b in zip(linear, quadratic, strict=True)],
            constraints,
            self._variable_names(),
            self._lower,
            self._upper,
            integer=np.zeros(len(owner), dtype=bool),
            initial=np.full(len(owner), math.nan),
        )


def _matrix(value: Any, label: str, shape: tuple[int, int]) -> Any:
    """A checked copy: a NumPy array, or a CSR matrix if the value is sparse."""
    if hasattr(value, "tocsr"):
        if value.dtype.kind not in "biuf":
            raise InputError(f"{label} must hold real numbers")
        matrix = value.astype(float).tocsr(copy=True)
        matrix.sum_duplicates()
        entries = matrix.tocoo()
        for k in np.flatnonzero(~(np.abs(entries.data) <= LARGEST_ENTRY)):
            raise bad_entry(label, entries.data[k], [int(entries.row[k]), int(entries.col[k])])
    else:
        matrix = finite_array(value, label, dimensions=2)
    if matrix.shape != shape:
        raise InputError(f"mismatched shapes: {label} must have shape {shape}, not {matrix.shape}")
    return matrix


def _vector(value: Any, label: str, length: int) -> Array:
    vector = finite_array(np.atleast_1d(numeric_array(value, label)), label, dimensions=1)
    if len(vector) != length:
        raise InputError(f"mismatched shapes: {label} needs {length} entries, not {len(vector)}")
    return vector


def _system(matrix: Any, sides: Any, label: str, side_label: str, n: int) -> tuple[Any, Array]:
    if (matrix is None) != (sides is None):
        raise InputError(f"{label} and {side_label} must be given together")
    count = 0 if sides is None else numeric_array(sides, side_label).size
    if count == 0 and (matrix is None or numeric_array(matrix, label).size == 0):
        return np.zeros((0, n)), np.zeros(0)
    checked_sides = _vector(sides, side_label, count)
    return _matrix(
        matrix, f"{label} (one row per entry of {side_label})", (count, n)
    ), checked_sides


def _bounds(value: Any, label: str, n: int, absent: float) -> Array:
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple):
        value = [absent if entry is None else entry for entry in value]
    bounds = numeric_array(absent if value is None else value, label)
    if bounds.shape not in ((), (n,)):
        raise InputError(f"mismatched shapes: {label} needs 1 or {n} entries, not {bounds.shape}")
    bounds = np.full(n, bounds)
    for j in np.flatnonzero(np.isnan(bounds)):
        raise InputError(f"{label}[{j}] is NaN; use None or infinity for no bound")
    return bounds


def _rows(matrix: Any) -> Iterable[dict[int, float]]:
    for k in range(matrix.shape[0]):
        if isinstance(matrix, np.ndarray):
            columns = np.flatnonzero(matrix[k])
            entries = matrix[k, columns]
        else:
            span = slice(matrix.indptr[k], matrix.indptr[k + 1])
            columns, entries = matrix.indices[span], matrix.data[span]
        yield nonzero(dict(zip(columns.tolist(), entries.tolist(), strict=True)))
