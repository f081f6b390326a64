"""The linearized problem of a system of equations, in epigraph form."""

import math
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array, Formula, total, variable
from nashopt.algebra.matrices import multiplied_out
from nashopt.algebra.program import Program, Row
from nashopt.algebra.splitting import Parts
from nashopt.problems.surface import Surface
from nashopt.problems.system import System
from nashopt.reformulations.anchor import anchored
from nashopt.reformulations.dc_linearized import place_slope, tilt
from nashopt.reformulations.program import program_model


def equations_linearized(model: Any, *, point: Any = None) -> Any:
    """Problem (3.6) of Strekalovsky and Orlov (2007), for the model's equations g_i − h_i = 0.

        minimize    2·Σ t_i − ∇H(point)·x       `cost`, with −∇H(point) in `slope`
        subject to  g_i(x) ≤ t_i, h_i(x) ≤ t_i  `rows`

    H is Σ(g_i + h_i). `x` holds the model's free variables in their order, a slack for each
    inequality, the t_i, and two variables for each nonlinear sum that equations share.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(initialize=3)
    >>> m.root = pyo.Constraint(expr=m.x**2 == 2)
    >>> equations_linearized(m).slope[0].value
    -6.0
    """
    system = System(model)
    surface = Surface(system.H, system.size)
    return anchored(
        epigraph_model(system),
        lambda values: system.completed(system.statement.point(values)),
        lambda m, y: place_slope(m, surface, y),
        point,
    )


def epigraph_point(system: System, y: Array) -> list[float]:
    """Values for all of `x`, at y and strictly above the rows."""
    y = np.clip(y, system.lower, system.upper)
    tops, parts = system.heights(y)
    above = np.nan_to_num(np.r_[tops, parts[system.shared].ravel()], posinf=0.0, neginf=0.0)
    return [*y.tolist(), *(above + 0.01 * (1 + np.abs(above))).tolist()]


def epigraph_model(system: System) -> Any:
    tops = [variable(system.size + i) for i in range(len(system.affine))]
    size, bodies, parts = system.size + len(tops), [], list(system.parts)
    for core in system.shared:
        stand_ins = Parts(variable(size), variable(size + 1))
        bodies += [part - above for part, above in zip(parts[core], stand_ins, strict=True)]
        parts[core], size = stand_ins, size + 2
    for affine, use, top in zip(system.affine, system.uses, tops, strict=True):
        g, h = parts[use[0]].times(use[1]) if use else (Formula(), Formula())
        bodies += [affine + g - top, h - top]
    free = np.full(size - system.size, math.inf)
    program = Program(
        total(tops) * 2,
        [Row(multiplied_out(body), -math.inf, 0.0) for body in bodies],
        np.r_[system.lower, -free],
        np.r_[system.upper, free],
        np.zeros(size, dtype=bool),
    )
    m = program_model(program, np.array(epigraph_point(system, system.start)))
    m.name = "equations_linearized"
    tilt(m, system.size)
    return m
