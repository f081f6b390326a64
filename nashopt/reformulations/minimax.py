"""The linear program of a constant-sum game."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from nashopt.algebra.formula import Array
from nashopt.errors import UnsupportedError
from nashopt.games.base import BaseGame
from nashopt.games.finite import PolymatrixGame
from nashopt.reformulations.anchor import weighted_sum
from nashopt.reformulations.polymatrix import polymatrix_of


def minimax(game: BaseGame) -> Any:
    """The most that the first of two players can secure. In a constant-sum game it is the value.

        maximize    v                                     `value`
        subject to  v ≤ (Aᵀx)_j   for every column        `secured[j]`
                    x in the simplex                      `simplex`

    The duals of `secured` are the second player's strategy.

    >>> from nashopt import BimatrixGame
    >>> len(minimax(BimatrixGame([[1, -1, 0]], [[-1, 1, 0]])).secured)
    3
    """
    polymatrix = polymatrix_of(game, "the minimax problem")
    if len(polymatrix.sizes) != 2:
        raise UnsupportedError("the minimax problem needs two players")
    return minimax_model(polymatrix._two_tables(polymatrix.matrices)[0])


def minimax_model(A: Array) -> Any:
    m = pyo.ConcreteModel(name="minimax")
    m.x, m.v = pyo.Var(range(len(A)), domain=pyo.NonNegativeReals), pyo.Var()
    variables = [*m.x.values(), m.v]
    m.simplex = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.secured = pyo.Constraint(
        range(A.shape[1]),
        rule=lambda m, j: weighted_sum([*(-A[:, j]).tolist(), 1.0], variables) <= 0,
    )
    m.value = pyo.Objective(expr=m.v, sense=pyo.maximize)
    return m


def is_constant_sum(game: PolymatrixGame) -> bool:
    if len(game.sizes) != 2 or len(game.matrices) != 2:
        return False
    A, B = game._two_tables(game.matrices)
    allowed = 1e-14 * float(game._payoff_ranges.min())
    # The first row alone rules most games out.
    return all(np.ptp(A[part] + B[part]) <= allowed for part in (slice(1), slice(None)))
