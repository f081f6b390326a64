"""Fast values and exact sparse derivatives of a list of formulas.

The quadratic parts are plain arrays. CasADi is loaded only for the nonlinear atoms.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array, Formula, Indices
from nashopt.backends.compiled import Compiled, compiled


class Pattern:
    """The distinct positions among sparse entries that may repeat."""

    def __init__(self, rows: list[Indices], columns: list[Indices], width: int) -> None:
        keys, self._slots = np.unique(
            np.concatenate(rows) * width + np.concatenate(columns), return_inverse=True
        )
        self.rows, self.columns = np.divmod(keys, width)

    def add_up(self, entries: list[Array]) -> Array:
        return _sums(self._slots, np.concatenate(entries), len(self.rows))


class VectorFunction:
    """The map from `size` variables to the values of the formulas."""

    def __init__(self, formulas: Sequence[Formula], size: int) -> None:
        self._size = size
        self._constants = np.array([formula.constant for formula in formulas], dtype=float)
        self._rows, columns, self._slopes = _entries([f.linear for f in formulas])
        self._columns = columns
        self._pair_rows, pairs, self._weights = _entries([f.quadratic for f in formulas])
        self._first, self._second = pairs.reshape(-1, 2).T

        atoms = [formula.atoms for formula in formulas]
        self._nonlinear: Compiled | None = None
        if any(atoms):
            self._nonlinear, self._numbers = compiled(atoms, size)

    def values(self, x: Array) -> Array:
        count = len(self._constants)
        with np.errstate(all="ignore"):
            products = self._weights * x[self._first] * x[self._second]
            values: Array = self._constants + _sums(
                self._rows, self._slopes * x[self._columns], count
            )
            values += _sums(self._pair_rows, products, count)
            return (
                values + _numbers(self._nonlinear.values(x, self._numbers))
                if self._nonlinear
                else values
            )

    @cached_property
    def jacobian_pattern(self) -> Pattern:
        rows = [self._rows, self._pair_rows, self._pair_rows]
        columns = [self._columns, self._first, self._second]
        return self._pattern(rows, columns, self._nonlinear and self._nonlinear.jacobian)

    def jacobian(self, x: Array) -> Array:
        """The entries at the positions of `jacobian_pattern`."""
        with np.errstate(all="ignore"):
            entries = [
                self._slopes,
                self._weights * x[self._second],
                self._weights * x[self._first],
            ]
        if self._nonlinear:
            entries.append(_numbers(self._nonlinear.jacobian(x, self._numbers)))
        return self.jacobian_pattern.add_up(entries)

    @cached_property
    def hessian_pattern(self) -> Pattern:
        """Positions in the lower triangle."""
        nonlinear = self._nonlinear and self._nonlinear.hessian
        return self._pattern([self._second], [self._first], nonlinear)

    def hessian(self, x: Array, weights: Array) -> Array:
        """The entries of the Hessian of Σ weights[k]·formulas[k]."""
        doubled = np.where(self._first == self._second, 2.0, 1.0)
        entries = [doubled * self._weights * weights[self._pair_rows]]
        if self._nonlinear:
            entries.append(_numbers(self._nonlinear.hessian(x, self._numbers, weights)))
        return self.hessian_pattern.add_up(entries)

    def _pattern(self, rows: list[Indices], columns: list[Indices], nonlinear: Any) -> Pattern:
        if nonlinear is not None:
            more_rows, more_columns = nonlinear.sparsity_out(0).get_triplet()
            rows.append(np.array(more_rows, dtype=np.intp))
            columns.append(np.array(more_columns, dtype=np.intp))
        return Pattern(rows, columns, self._size)


def _entries(tables: list[dict[Any, float]]) -> tuple[Indices, Indices, Array]:
    return (
        np.repeat(np.arange(len(tables)), [len(table) for table in tables]),
        np.array([key for table in tables for key in table], dtype=np.intp),
        np.array([value for table in tables for value in table.values()], dtype=float),
    )


def _sums(slots: Indices, values: Array, count: int) -> Array:
    return np.bincount(slots, values, count).astype(float, copy=False)


def _numbers(matrix: Any) -> Array:
    return np.array(matrix.nonzeros(), dtype=float)
