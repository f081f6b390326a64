"""The equilibria of a polymatrix game as a mixed-integer linear program."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from nashopt.algebra.formula import Array
from nashopt.errors import InputError
from nashopt.games.base import BaseGame
from nashopt.games.finite import PolymatrixGame
from nashopt.games.stacked import StackedGame
from nashopt.reformulations.anchor import weighted_sum
from nashopt.reformulations.polymatrix import over_feasible_set, polymatrix_of


def equilibrium_milp(game: BaseGame, maximize: str = "welfare") -> Any:
    """A program whose feasible points are the equilibria of a bimatrix or polymatrix game.

        maximize    Σ_i α_i, or one player's α_i                           `goal`
        subject to  the constraints of `bilinear`
                    x[i, a] ≤ played[i, a], a binary                       `support[i, a]`
                    α_i − (M·x)[i, a] ≤ U·(1 − played[i, a])               `best_reply[i, a]`

    U bounds what that strategy can lose. Each player's payoffs are scaled to a range of 1, and the
    expression `payoff[i]` is α_i in the game's own units.

    Args:
        maximize: "welfare", or a player's name.

    >>> from nashopt import BimatrixGame
    >>> len(equilibrium_milp(BimatrixGame([[4, 0], [3, 3]], [[4, 3], [0, 3]])).played)
    4
    """
    polymatrix = polymatrix_of(game, "the equilibrium MILP")
    model, offset, unit = milp_model(polymatrix, goal_weights(maximize, game.player_names))
    model.goal.expr = offset + unit * model.goal.expr
    return model


def goal_weights(goal: Any, names: tuple[str, ...]) -> Array:
    if not isinstance(goal, str) or (goal != "welfare" and goal not in names):
        raise InputError(f'the objective {goal!r} is neither "welfare" nor the name of a player')
    return np.array([goal in ("welfare", name) for name in names], dtype=float)


def milp_model(game: PolymatrixGame, weights: Array) -> tuple[Any, float, float]:
    """The model, whose `goal` is (weights·payoffs − offset)/unit, with that offset and unit."""
    ranges = np.where(game._payoff_ranges > 0, game._payoff_ranges, 1.0)
    floors = np.zeros(len(ranges))
    for (i, _), matrix in game.matrices.items():
        floors[i] += matrix.min()
    shifted = {(i, j): (m - m.min()) / ranges[i] for (i, j), m in game.matrices.items()}
    stacked = StackedGame(PolymatrixGame(shifted))
    m = over_feasible_set(stacked, "equilibrium_milp")
    m.played = pyo.Var(m.x.index_set(), domain=pyo.Binary)
    x = list(m.x.values())

    def best_reply(m: Any, i: int, a: int) -> Any:
        own = stacked.matrix[stacked.firsts[i] + a]
        leads = np.maximum.reduceat(stacked.matrix[stacked.blocks[i]] - own, stacked.firsts, axis=1)
        most = float(leads.sum(axis=1).max())
        return weighted_sum([*(-own).tolist(), 1.0, most], [*x, m.alpha[i], m.played[i, a]]) <= most

    m.support = pyo.Constraint(m.x.index_set(), rule=lambda m, i, a: m.x[i, a] <= m.played[i, a])
    m.best_reply = pyo.Constraint(m.x.index_set(), rule=best_reply)
    m.refuted = pyo.ConstraintList()
    m.payoff = pyo.Expression(
        stacked.players, rule=lambda m, i: float(floors[i]) + float(ranges[i]) * m.alpha[i]
    )
    unit = float(np.abs(weights * ranges).max())
    goal = weighted_sum((weights * ranges / unit).tolist(), m.alpha.values())
    m.goal = pyo.Objective(expr=goal, sense=pyo.maximize)
    return m, float(weights @ floors), unit


def forbid_supports(model: Any, played: Array) -> None:
    pairs = zip(model.played.values(), played.tolist(), strict=True)
    model.refuted.add(sum(1 - var if value > 0.5 else var for var, value in pairs) >= 1)
