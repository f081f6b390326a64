"""What a `Game` keeps from one solve to the next: its formulas, and the last equilibrium."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array, Formula
from nashopt.algebra.reading import Reader
from nashopt.algebra.tracked import TrackedSum
from nashopt.games.form import Multipliers, StandardForm


@dataclass
class Remembered:
    """An expression, whose formula is read again only where its parameters have changed."""

    expression: Any
    tracked: TrackedSum
    columns: set[int] = field(default_factory=set)


class Formulas:
    """The formulas of one numbering of the variables, with the same ones fixed."""

    def __init__(self, variables: list[Any], reader: Reader) -> None:
        self._variables, self._fixed = variables, [var.fixed for var in variables]
        self._reader = reader
        self._known: dict[int, Remembered] = {}
        self._met: dict[int, Remembered] = {}

    def fits(self, variables: list[Any]) -> bool:
        is_same = list(map(id, variables)) == list(map(id, self._variables))
        return is_same and self._fixed == [var.fixed for var in variables]

    def begin(self) -> None:
        """Start a reading of the model, and forget what the last one did not meet."""
        self._known, self._met = self._met, {}

    def read(self, key: Any, expression: Any) -> tuple[Formula, Remembered]:
        """`key` is an object that stays the same for as long as the expression does."""
        self._reader.columns.clear()
        entry = self._met.get(id(key)) or self._known.get(id(key))
        if entry is None:
            entry = Remembered(key, TrackedSum(expression, self._reader))
        formula = entry.tracked.refresh()
        entry.columns |= self._reader.columns
        self._met[id(key)] = entry
        return formula, entry


@dataclass(frozen=True)
class LastEquilibrium:
    form: StandardForm
    point: Array
    multipliers: Multipliers | None
    origin: tuple[Array, Multipliers | None] | None
    """The warm start that led to it, if one did."""

    def continues_to(self, form: StandardForm) -> bool:
        """Whether the user has changed numbers only, and set no new start."""
        old = self.form
        return (
            (old.sizes, old.variable_names) == (form.sizes, form.variable_names)
            and [row.name for row in old.constraints] == [row.name for row in form.constraints]
            and np.array_equal(old.initial, form.initial, equal_nan=True)
        )

    def is_unchanged(self, form: StandardForm) -> bool:
        old = self.form
        return (
            all(_is_same(a, b) for a, b in zip(old.costs, form.costs, strict=True))
            and all(
                _is_same(a.body, b.body) and (a.lower, a.upper) == (b.lower, b.upper)
                for a, b in zip(old.constraints, form.constraints, strict=True)
            )
            and np.array_equal([old.lower, old.upper], [form.lower, form.upper])
        )


def _is_same(a: Formula, b: Formula) -> bool:
    return (a.constant, a.linear, a.quadratic, a.atoms) == (
        b.constant,
        b.linear,
        b.quadratic,
        b.atoms,
    )


class Memory:
    """A copy of a game starts with none, since all of it rests on the identity of objects."""

    def __init__(self) -> None:
        self.formulas: Formulas | None = None
        self.last: LastEquilibrium | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory, ()
