"""A Pyomo model as a file sees it: numbered columns and rows with safe labels."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pyomo.core as pyo

from nashopt.algebra.matrices import multiplied_out
from nashopt.algebra.program import Row
from nashopt.algebra.reading import active_data
from nashopt.algebra.writing import pyomo_bounds, pyomo_constraint, pyomo_writer
from nashopt.backends.tracking import ModelTracker
from nashopt.errors import InputError
from nashopt.io.complementarity import without_complementarity
from nashopt.io.labels import safe_labels


class FlatModel:
    """The model with its parameters and fixed variables replaced by their values.

    Args:
        renamed: what to call some variables, by their names in the model.
        as_products: write complementarity as products that are zero, and not as SOS1.

    Attributes:
        columns, rows: the labels, by the names in the model, in the order of `program`.
    """

    def __init__(self, model: Any, renamed: Mapping[str, str], *, as_products: bool) -> None:
        model = without_complementarity(model, as_products=as_products)
        self._reading = reading = ModelTracker(model, takes_sos=True).refresh()
        self.program = reading.program
        self._title = safe_labels([model.name])[0]
        names = [var.name for var in reading.variables]
        if len(set(names)) < len(names):
            raise InputError("the model uses variables of another model, with the same names")
        self.columns = dict(
            zip(names, safe_labels([renamed.get(n, n) for n in names]), strict=True)
        )
        goal = next((part.name for part in active_data(model, pyo.Objective)), "objective")
        rows = [row.name for row in reading.constraints]
        groups = [group.name for group in active_data(model, pyo.SOSConstraint)]
        self._goal, *labels = safe_labels([goal, *rows, *groups])
        self.rows, self._groups = dict(zip(rows, labels, strict=False)), labels[len(rows) :]

    @cached_property
    def used_columns(self) -> frozenset[int]:
        """A writer may leave the others out."""
        formulas = [self.program.objective, *(row.body for row in self._binding_rows.values())]
        variables = (multiplied_out(formula).variables for formula in formulas)
        return frozenset().union(*variables, *self.program.exclusive)

    @cached_property
    def _binding_rows(self) -> dict[str, Row]:
        pairs = zip(self.rows.values(), self.program.rows, strict=True)
        return {
            label: row for label, row in pairs if (row.lower, row.upper) != (-math.inf, math.inf)
        }

    def as_pyomo(self, *, expanded: bool) -> Any:
        """A new model, each of whose entries has its label for its index."""
        program, m = self.program, pyo.ConcreteModel(name=self._title)
        m.column = pyo.Var(list(self.columns.values()))
        variables = list(m.column.values())
        for j, (var, start) in enumerate(zip(variables, self._reading.start(), strict=True)):
            var.bounds = pyomo_bounds(program.lower[j], program.upper[j])
            if program.integer[j]:
                var.domain = pyo.Binary if var.bounds == (0, 1) else pyo.Integers
            if math.isfinite(start):
                var.set_value(float(start), skip_validation=True)
        as_stated = pyomo_writer(variables)
        write = (lambda formula: as_stated(formula.expanded)) if expanded else as_stated
        rows, sign = self._binding_rows, self._reading.sign
        m.row = pyo.Constraint(list(rows), rule=lambda _, k: pyomo_constraint(rows[k], write))
        m.goal = pyo.Objective(
            [self._goal],
            rule=lambda _, k: write(program.objective * sign),
            sense=pyo.minimize if sign > 0 else pyo.maximize,
        )
        if groups := dict(zip(self._groups, program.exclusive, strict=True)):
            m.group = pyo.SOSConstraint(
                list(groups), rule=lambda _, k: [variables[j] for j in groups[k]], sos=1
            )
        return m
