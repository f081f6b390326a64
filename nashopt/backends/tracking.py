"""Follows a Pyomo model from solve to solve, reading again only what has changed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, SumExpression

from nashopt.algebra.formula import Array, Formula, total
from nashopt.algebra.program import Program, Row
from nashopt.algebra.reading import (
    Reader,
    active_data,
    check_components,
    checked_range,
    sides,
    variable_range,
)
from nashopt.errors import InputError, located


@dataclass(frozen=True, eq=False)
class Reading:
    """A model at one moment. `program` minimizes `sign` times the model's objective.

    From one reading to the next, new variables and rows come last, and an unchanged formula is
    the same object. `columns` and `rows` map the `id` of a component to its position.
    """

    program: Program
    sign: float
    variables: list[Any]
    constraints: list[Any]
    columns: dict[int, int]
    rows: dict[int, int]

    def start(self) -> Array:
        """The variables' values; NaN where there is none."""
        return np.array([math.nan if var.value is None else var.value for var in self.variables])


class _TrackedSum:
    """An expression split into the terms that can never change and those that can."""

    def __init__(self, expression: Any, reader: Reader) -> None:
        self._reader = reader
        reader.inputs.clear()
        self.formula = reader.read(expression)
        self._steady: Formula | None = None
        self._changing = [expression]
        self._watch()

    def _watch(self) -> None:
        self._inputs = list({id(node): node for node in self._reader.inputs}.values())
        self._named = [node for node in self._inputs if node.is_named_expression_type()]
        self._expressions = [node.expr for node in self._named]
        self._numbers = [node for node in self._inputs if not node.is_named_expression_type()]
        self._values = self._current_values()

    def _current_values(self) -> list[Any]:
        # A freed variable may lie outside the model, where the tracker does not see it.
        return [node.value if node.is_fixed() else None for node in self._numbers]

    def refresh(self) -> Formula:
        if self._inputs and self._has_changed():
            if self._steady is None:
                self._steady = self._separate()
            self._reader.inputs.clear()
            self.formula = total([self._steady, *map(self._reader.read, self._changing)])
            self._watch()
        return self.formula

    def _has_changed(self) -> bool:
        return self._values != self._current_values() or any(
            node.expr is not expression
            for node, expression in zip(self._named, self._expressions, strict=True)
        )

    def _separate(self) -> Formula:
        """Leave only the terms with inputs in `_changing`, and return the sum of the others."""
        steady, changing, pending = [], [], list(self._changing)
        while pending:
            term = pending.pop()
            if isinstance(term, SumExpression):
                pending.extend(reversed(term.args))
                continue
            self._reader.inputs.clear()
            formula = self._reader.read(term)
            if self._reader.inputs:
                changing.append(term)
            else:
                steady.append(formula)
        linear = [term for term in changing if _is_monomial(term)]
        self._changing = [term for term in changing if not _is_monomial(term)]
        self._changing.append(LinearExpression(linear))
        return total(steady)


def _is_monomial(term: Any) -> bool:
    return type(term) is MonomialTermExpression


class _TrackedRow:
    def __init__(self, constraint: Any, reader: Reader) -> None:
        self.constraint = constraint
        self.expression = constraint.expr
        self._lower, body, self._upper = sides(constraint)
        self._body = _TrackedSum(body, reader)
        self._row = Row(self._body.formula, *checked_range(self._lower, self._upper))

    def refresh(self) -> Row:
        row, body = self._row, self._body.refresh()
        lower, upper = checked_range(self._lower, self._upper)
        if body is not row.body or lower != row.lower or upper != row.upper:
            self._row = Row(body, lower, upper)
        return self._row


class ModelTracker:
    def __init__(self, model: Any) -> None:
        if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
            raise InputError(f"a solver needs a concrete Pyomo model, not {type(model).__name__}")
        self._model = model
        self._forget()

    def _forget(self) -> None:
        self._variables: list[Any] = []
        self._columns: dict[int, int] = {}
        self._declared: list[Any] = []
        self._fixed: list[Any] = []
        self._rows: dict[int, _TrackedRow] = {}
        self._objective: tuple[Any, _TrackedSum] | None = None
        self._signed: tuple[Formula, float, Formula] | None = None
        self._reader = Reader(self._column)

    def _column(self, var: Any) -> int:
        column = self._columns.get(id(var))
        if column is None:
            column = self._columns[id(var)] = len(self._variables)
            self._variables.append(var)
        return column

    def refresh(self) -> Reading:
        check_components(self._model)
        declared = list(active_data(self._model, pyo.Var))
        if self._variables_have_changed(declared):
            self._forget()
        self._declared = declared
        self._fixed = [var for var in declared if var.fixed]
        for var in declared:
            if not var.fixed:
                self._column(var)

        sign, objective = self._read_objective()
        rows = self._read_rows()
        ranges = np.array([variable_range(var) for var in self._variables]).reshape(-1, 3)
        program = Program(
            objective, rows, ranges[:, 0].copy(), ranges[:, 1].copy(), ranges[:, 2] > 0
        )
        return Reading(
            program,
            sign,
            list(self._variables),
            [row.constraint for row in self._rows.values()],
            dict(self._columns),
            {key: k for k, key in enumerate(self._rows)},
        )

    def _variables_have_changed(self, declared: list[Any]) -> bool:
        """Whether a variable was fixed, freed or removed, any of which renumbers the columns."""
        return (
            any(var.fixed for var in self._variables)
            or not all(var.fixed for var in self._fixed)
            or not set(map(id, self._declared)) <= set(map(id, declared))
        )

    def _read_objective(self) -> tuple[float, Formula]:
        objectives = list(active_data(self._model, pyo.Objective))
        if len(objectives) > 1:
            names = " and ".join(objective.name for objective in objectives[:2])
            raise InputError(f"the model has more than one active objective: {names}")
        expression = objectives[0].expr if objectives else 0.0
        sign = -1.0 if objectives and not objectives[0].is_minimizing() else 1.0
        with located("the objective"):
            if self._objective is None or self._objective[0] is not expression:
                self._objective = expression, _TrackedSum(expression, self._reader)
            formula = self._objective[1].refresh()
        if self._signed is None or self._signed[:2] != (formula, sign):
            self._signed = formula, sign, formula * sign
        return sign, self._signed[2]

    def _read_rows(self) -> list[Row]:
        active = {id(row): row for row in active_data(self._model, pyo.Constraint)}
        ordered = {key: active[key] for key in self._rows if key in active} | active
        tracked, rows = {}, []
        for key, constraint in ordered.items():
            try:
                row = self._rows.get(key)
                if row is None or row.expression is not constraint.expr:
                    row = _TrackedRow(constraint, self._reader)
                rows.append(row.refresh())
            except InputError as error:
                raise type(error)(f"constraint {constraint.name}: {error}") from None
            tracked[key] = row
        self._rows = tracked
        return rows
