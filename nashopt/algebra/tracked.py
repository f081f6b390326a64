"""Expressions and constraints whose formulas follow their parameters."""

import math
from typing import Any

from pyomo.core.base.param import ParamData
from pyomo.core.expr.numeric_expr import MonomialTermExpression, SumExpression

from nashopt.algebra.formula import Formula, nonzero, total
from nashopt.algebra.program import Row
from nashopt.algebra.reading import Reader, checked_range, sides


class TrackedSum:
    """An expression that is read again only in the terms that can change."""

    def __init__(self, expression: Any, reader: Reader) -> None:
        self._reader = reader
        self._expression = expression
        self._steady: Formula | None = None
        self._slopes: list[tuple[int, Any]] = []
        self._changing: list[Any] = []
        self._named: list[tuple[Any, Any]] = []
        self._numbers: list[Any] = []
        self._values: list[Any] = []
        self._read_whole()

    @property
    def can_change(self) -> bool:
        return bool(self._numbers or self._named)

    @property
    def inputs(self) -> list[Any]:
        """The parameters, fixed variables and named expressions that it depends on."""
        return [*self._numbers, *(node for node, _ in self._named)]

    def refresh(self) -> Formula:
        if any(node.expr is not expression for node, expression in self._named):
            self._read_whole()
        elif (values := self._current_values()) != self._values:
            if None in values:
                self._read_whole()
            else:
                self.formula = self._read_changes()
                self._values = values
        return self.formula

    def _read_whole(self) -> None:
        self._reader.inputs.clear()
        self.formula = self._reader.read(self._expression)
        if not (self._reader.inputs or self.can_change):
            return
        inputs = {id(node): node for node in self._reader.inputs}.values()
        self._named = [(node, node.expr) for node in inputs if node.is_named_expression_type()]
        self._numbers = [node for node in inputs if not node.is_named_expression_type()]
        self._values = self._current_values()
        self._steady = None

    def _current_values(self) -> list[Any]:
        # A freed variable may lie outside the model, where the tracker does not see it.
        return [
            node(False) if type(node) is ParamData or node.is_fixed() else None
            for node in self._numbers
        ]

    def _read_changes(self) -> Formula:
        steady = self._steady = self._steady or self._separate()
        linear = dict(steady.linear)
        try:
            for j, parameter in self._slopes:
                linear[j] = linear.get(j, 0.0) + parameter.value
            is_sound = math.isfinite(sum(linear.values()))
        except (TypeError, ValueError):
            is_sound = False
        if not is_sound:
            return self._reader.read(self._expression)  # For its error message.
        # Sharing the quadratic part tells a solver, by identity, that it has not changed.
        formula = Formula(steady.constant, nonzero(linear), steady.quadratic, steady.atoms)
        if self._changing:
            return total([formula, *map(self._reader.read, self._changing)])
        return formula

    def _separate(self) -> Formula:
        """Sort the terms into parameter·variable, other changing ones, and the sum of the rest."""
        steady, pending = [], [self._expression]
        self._slopes, self._changing = [], []
        while pending:
            term = pending.pop()
            if isinstance(term, SumExpression):
                pending.extend(reversed(term.args))
            elif _is_parameter_times_variable(term):
                self._slopes.append((self._reader.column_of(term.args[1]), term.args[0]))
            else:
                self._reader.inputs.clear()
                formula = self._reader.read(term)
                if self._reader.inputs:
                    self._changing.append(term)
                else:
                    steady.append(formula)
        return total(steady)


def _is_parameter_times_variable(term: Any) -> bool:
    if type(term) is not MonomialTermExpression:
        return False
    coefficient, var = term.args
    is_parameter = getattr(coefficient, "is_parameter_type", None)
    return is_parameter is not None and is_parameter() and not var.fixed


class TrackedRow:
    def __init__(self, constraint: Any, reader: Reader) -> None:
        self.constraint = constraint
        self.expression = constraint.expr
        self._lower, body, self._upper = sides(constraint)
        self._body = TrackedSum(body, reader)
        self._body_can_change = self._body.can_change
        # The commonest row of a driver, which `refresh` has a short cut for.
        self._is_capped_by_parameter = (
            self._lower is None and type(self._upper) is ParamData and not self._body_can_change
        )
        self.row = Row(self._body.formula, *checked_range(self._lower, self._upper))

    def refresh(self) -> Row:
        row = self.row
        if self._is_capped_by_parameter:
            upper = self._upper(False)
            if type(upper) is float and upper > -math.inf:
                if upper != row.upper:
                    self.row = Row(row.body, row.lower, upper)
                return self.row
        body = self._body.refresh() if self._body_can_change else row.body
        lower, upper = checked_range(self._lower, self._upper)
        if body is not row.body or lower != row.lower or upper != row.upper:
            self.row = Row(body, lower, upper)
        return self.row
