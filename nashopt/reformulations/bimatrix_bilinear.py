"""Problem (5.15) of Strekalovsky and Orlov (2007)."""

from typing import Any

import pyomo.core as pyo

from nashopt.errors import UnsupportedError
from nashopt.games.base import BaseGame
from nashopt.reformulations.polymatrix import polymatrix_of


def bimatrix_bilinear(game: BaseGame) -> Any:
    """The disjoint bilinear program whose global solutions are a bimatrix game's equilibria.

        maximize    x·(A + B)·y − α − β                      `phi`
        subject to  x in the simplex,  Bᵀx ≤ β               `x_simplex`, `no_better_column[j]`
                    y in the simplex,  A·y ≤ α               `y_simplex`, `no_better_row[i]`

    It is `bilinear` for two players, in the usual symbols. `A` and `B` are mutable parameters.

    >>> from nashopt import BimatrixGame
    >>> print(bimatrix_bilinear(BimatrixGame([[3, 0]], [[2, 1]])).no_better_row[0].expr)
    A[0,0]*y[0] + A[0,1]*y[1] - alpha  <=  0
    """
    polymatrix = polymatrix_of(game, "the bimatrix problem")
    if len(polymatrix.sizes) != 2:
        raise UnsupportedError("the bimatrix problem needs two players; use bilinear for more")
    A, B = polymatrix._two_tables(polymatrix.matrices)
    rows, columns = map(range, polymatrix.sizes)

    m = pyo.ConcreteModel(name="bimatrix_bilinear")
    m.A = pyo.Param(rows, columns, initialize=lambda m, i, j: float(A[i, j]), mutable=True)
    m.B = pyo.Param(rows, columns, initialize=lambda m, i, j: float(B[i, j]), mutable=True)
    m.x = pyo.Var(rows, bounds=(0, 1))
    m.y = pyo.Var(columns, bounds=(0, 1))
    m.alpha = pyo.Var()
    m.beta = pyo.Var()
    m.x_simplex = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.y_simplex = pyo.Constraint(expr=sum(m.y.values()) == 1)
    m.no_better_row = pyo.Constraint(
        rows, rule=lambda m, i: sum(m.A[i, j] * m.y[j] for j in columns) - m.alpha <= 0
    )
    m.no_better_column = pyo.Constraint(
        columns, rule=lambda m, j: sum(m.B[i, j] * m.x[i] for i in rows) - m.beta <= 0
    )
    welfare = sum(m.x[i] * sum((m.A[i, j] + m.B[i, j]) * m.y[j] for j in columns) for i in rows)
    m.phi = pyo.Objective(expr=welfare - m.alpha - m.beta, sense=pyo.maximize)
    return m
