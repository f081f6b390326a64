"""What the builders for polymatrix games share: the game, the point σ and the feasible set D."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from nashopt.algebra.formula import Array
from nashopt.errors import UnsupportedError
from nashopt.games.base import BaseGame
from nashopt.games.finite import PolymatrixGame
from nashopt.games.snapshot import Snapshot
from nashopt.games.stacked import StackedGame
from nashopt.reformulations.anchor import weighted_sum


def polymatrix_of(game: BaseGame, problem: str) -> PolymatrixGame:
    polymatrix = Snapshot(game).polymatrix
    if polymatrix is None:
        raise UnsupportedError(f"{problem} needs a bimatrix or polymatrix game")
    return polymatrix


def point_reader(game: PolymatrixGame, stacked: StackedGame) -> Callable[[Any], Array]:
    """Reads σ from one strategy per player, or from None for the barycentres, as in (4)."""
    return partial(_read_point, Snapshot(game), stacked)


def _read_point(snapshot: Snapshot, game: StackedGame, point: Any) -> Array:
    if point is None:
        return game.completed(game.on_simplices(np.ones(game.size)))
    return game.completed(snapshot.join(point, "the point"))


def over_feasible_set(game: StackedGame, name: str) -> Any:
    """A model with the variables `x[i, a]` and `alpha[i]`, and the constraints of D."""
    m = pyo.ConcreteModel(name=name)
    pure = game.pure_strategies(game.players)
    m.x = pyo.Var(pure, domain=pyo.NonNegativeReals)
    m.alpha = pyo.Var(game.players)
    x = list(m.x.values())
    m.simplex = pyo.Constraint(game.players, rule=lambda m, i: sum(x[game.blocks[i]]) == 1)

    def no_better(m: Any, i: int, a: int) -> Any:
        payoffs = game.matrix[game.firsts[i] + a].tolist()
        return weighted_sum([*payoffs, -1.0], [*x, m.alpha[i]]) <= 0

    m.no_better = pyo.Constraint(pure, rule=no_better)
    return m


def sigma_variables(model: Any) -> list[Any]:
    return [*model.x.values(), *model.alpha.values()]
