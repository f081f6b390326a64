"""Problem (P) of Orlov and Strekalovsky (2016), for any number of players."""

from typing import Any

import pyomo.core as pyo

from nashopt.games.base import BaseGame
from nashopt.reformulations.polymatrix import polymatrix_of


def bilinear(game: BaseGame) -> Any:
    """The bilinear problem whose global solutions are a polymatrix game's equilibria.

        maximize    Φ = Σ_i (Σ_j x_i·M_ij·x_j − α_i)                  `phi`
        subject to  Σ_j M_ij·x_j ≤ α_i   for every pure strategy      `no_better[i, a]`
                    x_i in the simplex                                `simplex[i]`

    Φ ≤ 0 on the feasible set, and Φ = 0 exactly at the equilibria, where α_i is player i's payoff.
    The variables are `x[i, a]` and `alpha[i]`; the mutable parameter `payoff[i, j, a, b]` is M_ij.

    >>> from nashopt import BimatrixGame
    >>> model = bilinear(BimatrixGame([[3, 0], [0, 2]], [[2, 0], [0, 3]]))
    >>> len(model.x), len(model.no_better)
    (4, 4)
    """
    polymatrix = polymatrix_of(game, "the bilinear problem")
    players = range(len(polymatrix.sizes))
    strategies = [range(size) for size in polymatrix.sizes]
    pure = [(i, a) for i in players for a in strategies[i]]
    entries = {
        (i, j, a, b): entry
        for (i, j), matrix in polymatrix.matrices.items()
        for a, row in enumerate(matrix.tolist())
        for b, entry in enumerate(row)
    }

    m = pyo.ConcreteModel(name="bilinear")
    m.payoff = pyo.Param(list(entries), initialize=entries, mutable=True)
    m.x = pyo.Var(pure, bounds=(0, 1))
    m.alpha = pyo.Var(players)

    def pure_payoff(i: int, a: int) -> Any:
        rivals = [j for j in players if (i, j) in polymatrix.matrices]
        return pyo.quicksum(m.payoff[i, j, a, b] * m.x[j, b] for j in rivals for b in strategies[j])

    earned = {(i, a): pure_payoff(i, a) for i, a in pure}
    m.simplex = pyo.Constraint(players, rule=lambda m, i: sum(m.x[i, :]) == 1)
    m.no_better = pyo.Constraint(pure, rule=lambda m, i, a: earned[i, a] - m.alpha[i] <= 0)
    m.phi = pyo.Objective(
        expr=sum(m.x[i, a] * earned[i, a] for i, a in pure) - sum(m.alpha.values()),
        sense=pyo.maximize,
    )
    return m
