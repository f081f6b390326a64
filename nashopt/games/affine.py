"""A game with quadratic costs over one polyhedron, as dense arrays."""

from dataclasses import dataclass

import numpy as np

from nashopt.algebra.formula import Array, Indices
from nashopt.algebra.matrices import slopes_of
from nashopt.games.form import StandardForm
from nashopt.games.quadratic_view import QuadraticView, why_no_view

LARGEST = 4000
"""The most variables, and the most rows, that are held densely."""
_LEAST_ENTRIES = 10_000
_LEAST_DENSITY = 0.05


@dataclass(frozen=True, eq=False)
class AffineGame:
    """The marginal costs are jacobian·x + d, and constraint k is floors ≤ rows[k]·x ≤ ceilings."""

    sizes: tuple[int, ...]
    jacobian: Array
    d: Array
    lower: Array
    upper: Array
    rows: Array
    floors: Array
    ceilings: Array

    @property
    def firsts(self) -> Indices:
        return np.cumsum([0, *self.sizes[:-1]])

    @property
    def blocks(self) -> list[slice]:
        pairs = zip(self.firsts.tolist(), self.sizes, strict=True)
        return [slice(first, first + size) for first, size in pairs]


def is_large_and_dense(variables: int, rows: int, entries: int) -> bool:
    """Whether arrays beat formulas."""
    least = max(_LEAST_ENTRIES, _LEAST_DENSITY * variables * (variables + rows))
    return entries >= least and max(variables, rows) <= LARGEST


def why_not_affine(form: StandardForm) -> str | None:
    for row in form.constraints:
        if not row.body.is_affine:
            return f"it needs linear constraints, and {row.name} is not"
    if max(form.size, len(form.constraints)) > LARGEST:
        return f"it holds dense matrices, for at most {LARGEST} variables and constraints"
    return why_no_view(form)


def affine_of(form: StandardForm) -> AffineGame:
    view = QuadraticView(form)
    rows = [slopes_of(row.body, form.size) for row in form.constraints]
    return AffineGame(
        form.sizes,
        view.jacobian,
        view.d,
        form.lower,
        form.upper,
        np.reshape(rows, (len(rows), form.size)),
        *form.feasible_set.row_bounds,
    )
