"""A program of formulas, such as a best response, as a Pyomo model."""

from typing import Any

import pyomo.core as pyo

from nashopt.algebra.formula import Array
from nashopt.algebra.program import Program
from nashopt.algebra.writing import pyomo_bounds, pyomo_constraint, pyomo_writer


def program_model(program: Program, start: Array) -> Any:
    """minimize `cost` over `x`, subject to `rows`."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(program.size),
        domain=lambda m, j: pyo.Integers if program.integer[j] else pyo.Reals,
        bounds=dict(enumerate(map(pyomo_bounds, program.lower, program.upper))),
    )
    m.x.set_values(dict(enumerate(start.tolist())), skip_validation=True)
    write = pyomo_writer(list(m.x.values()))
    m.rows = pyo.Constraint(
        range(len(program.rows)), rule=lambda m, k: pyomo_constraint(program.rows[k], write)
    )
    m.cost = pyo.Objective(expr=write(program.objective))
    return m
