"""Absolute values as variables, for solvers that need smooth functions."""

import math

import numpy as np

from nashopt.algebra.curvature import CONVEX, curvature
from nashopt.algebra.formula import Atom, Call, Formula, Power, total, variable
from nashopt.algebra.intervals import Box
from nashopt.algebra.program import Program, Row

_ROUNDED = 1e-7


def _is_norm(atom: Atom, box: Box) -> bool:
    is_root = isinstance(atom, Power) and atom.exponent == 0.5
    return is_root and CONVEX in curvature(Formula(atoms=[(1.0, atom)]), box)


def without_kinks(program: Program) -> Program:
    """The same program, in which t ≥ ±u stands for each term |u| that is pushed down.

    The new variables come last. The tip of a Euclidean norm is rounded off instead.
    """
    arguments: list[Formula] = []

    def lifted(formula: Formula, sign: float) -> Formula:
        kept: list[tuple[float, Atom]] = []
        added = []
        for weight, atom in formula.atoms:
            if isinstance(atom, Call) and atom.function == "abs" and sign * weight > 0:
                added.append(variable(program.size + len(arguments)) * weight)
                arguments.append(atom.argument)
            elif _is_norm(atom, program.box) and sign * weight > 0:
                kept.append((weight, Power(atom.arguments[0] + _ROUNDED**2, 0.5)))
            else:
                kept.append((weight, atom))
        return total([Formula(formula.constant, formula.linear, formula.quadratic, kept), *added])

    objective = lifted(program.objective, 1.0)
    rows = []
    for row in program.rows:
        pushed = float(row.lower == -math.inf) - float(row.upper == math.inf)
        rows.append(Row(lifted(row.body, pushed), row.lower, row.upper))
    for place, argument in enumerate(arguments, program.size):
        rows += [Row(argument * sign - variable(place), -math.inf, 0.0) for sign in (1.0, -1.0)]
    free = np.full(len(arguments), math.inf)
    return Program(
        objective,
        rows,
        np.r_[program.lower, -free],
        np.r_[program.upper, free],
        np.r_[program.integer, free < 0],
    )
