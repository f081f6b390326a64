"""The linearized problem of a d.c. program."""

from dataclasses import replace
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array, Formula
from nashopt.algebra.lifting import without_kinks
from nashopt.algebra.matrices import multiplied_out
from nashopt.algebra.program import Program
from nashopt.problems.difference import read_difference
from nashopt.problems.surface import Surface
from nashopt.reformulations.anchor import anchored, fill, parameters, weighted_sum
from nashopt.reformulations.program import program_model


def dc_linearized(model: Any, g: Any = None, h: Any = None, *, point: Any = None) -> Any:
    """Problem (2.2) of Strekalovsky and Orlov (2007), for the arguments of `dc.minimize`.

        minimize    g(x) − ∇h(point)·x          `cost`, with −∇h(point) in `slope`
        subject to  the model's constraints     `rows`

    `x` holds the model's free variables in their order, and then one variable for each absolute
    value in g or in a constraint. The point is by default the variables' values.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(initialize=3)
    >>> dc_linearized(m, m.x**4, m.x**2).slope[0].value
    -6.0
    """
    problem = read_difference(model, g, h)
    statement, surface = problem.statement, Surface(problem.h, problem.program.size)
    linearized = tilted_model(problem.program, problem.g, statement.start)
    return anchored(linearized, statement.point, lambda m, y: place_slope(m, surface, y), point)


def tilted_model(program: Program, g: Formula, start: Array) -> Any:
    """minimize g + slope·x over the program's constraints."""
    m = smooth_model(replace(program, objective=g), start)
    m.name = "dc_linearized"
    tilt(m, len(start))
    return m


def smooth_model(program: Program, start: Array) -> Any:
    lifted = without_kinks(replace(program, objective=multiplied_out(program.objective)))
    return program_model(lifted, np.r_[start, np.ones(lifted.size - program.size)])


def tilt(m: Any, size: int) -> None:
    """Add the term that `place_slope` sets to the model's `cost`."""
    m.slope = parameters(range(size))
    m.cost.expr += weighted_sum(m.slope.values(), [*m.x.values()][:size])


def place_slope(m: Any, surface: Surface, y: Array) -> None:
    fill(m.slope, -surface.gradient(y))
