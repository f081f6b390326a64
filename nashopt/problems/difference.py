"""The problem min g − h over the convex constraints of a Pyomo model."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Formula
from nashopt.algebra.program import Program
from nashopt.algebra.reading import active_data, sides
from nashopt.algebra.splitting import split
from nashopt.errors import InputError
from nashopt.problems.convexity import nonconvex_term
from nashopt.problems.statement import Statement, nearby_points, read_model


@dataclass(frozen=True, eq=False)
class Difference:
    """`program` minimizes g − h, which is `sign` times the user's objective."""

    statement: Statement
    program: Program
    g: Formula
    h: Formula
    sign: float


def read_difference(model: Any, g: Any, h: Any) -> Difference:
    """With neither part, the model's objective is split; with g alone, g is."""
    statement = read_model(model)
    program, sign = statement.reading.program, 1.0
    _check_constraints(statement)
    if g is None and h is not None:
        raise InputError("h is given without g; pass g=0 to minimize −h")
    if g is None:
        if not any(True for _ in active_data(model, pyo.Objective)):
            raise InputError(
                "there is nothing to minimize: give g and h, or the model an objective"
            )
        objective, sign = program.objective, statement.reading.sign
    else:
        objective = statement.read(g, "g")
    if h is None:
        parts: tuple[Formula, Formula] = split(objective, program.box, statement.start)
    else:
        parts = objective, statement.read(h, "h")
        for name, expression, part in zip("gh", (g, h), parts, strict=True):
            if term := nonconvex_term(statement, expression, part, 1.0):
                raise InputError(
                    f"{name} is not convex between the variables' bounds, because of the term "
                    f"{term}; pass the whole objective as g alone to have it split"
                )
        objective = parts[0] - parts[1]
    _check_same_objective(statement, objective)
    return Difference(statement, replace(program, objective=objective), *parts, sign)


def _check_constraints(statement: Statement) -> None:
    for row, constraint in zip(
        statement.reading.program.rows, statement.reading.constraints, strict=True
    ):
        for sign, bound in ((1.0, row.upper), (-1.0, row.lower)):
            if math.isfinite(bound) and not row.body.is_affine:
                term = nonconvex_term(statement, sides(constraint)[1], row.body, sign)
                if term:
                    raise InputError(
                        f"constraint {constraint.name} is not convex, because of the term {term}"
                    )


def _check_same_objective(statement: Statement, objective: Formula) -> None:
    """An objective of the model's own must not be ignored."""
    program = statement.reading.program
    if program.objective is objective or program.objective.is_constant:
        return
    rng = np.random.default_rng(0)
    for at in map(Evaluator, nearby_points(np.array(program.box), statement.start, rng, 3)):
        size = at.magnitude(objective) + at.magnitude(program.objective)
        if abs(at(objective) - at(program.objective)) > 1e-7 * size:
            name = next(active_data(statement.model, pyo.Objective)).name
            raise InputError(
                f"the model's objective {name} is not g − h; deactivate it, or leave out g and h"
            )
