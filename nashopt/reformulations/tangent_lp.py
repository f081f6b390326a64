"""The bilinear problem with Φ replaced by its tangent at a point."""

from typing import Any

import pyomo.core as pyo

from nashopt.algebra.formula import Array
from nashopt.games.stacked import StackedGame
from nashopt.reformulations.anchor import fill, parameters, weighted_sum
from nashopt.reformulations.polymatrix import over_feasible_set


def tangent_model(game: StackedGame) -> Any:
    """maximize slope·x − Σ_i α_i over the feasible set of `bilinear`."""
    m = over_feasible_set(game, "tangent_lp")
    m.slope = parameters(m.x.index_set())
    m.gain = pyo.Objective(
        expr=weighted_sum(m.slope.values(), m.x.values()) - sum(m.alpha.values()),
        sense=pyo.maximize,
    )
    return m


def place(game: StackedGame, model: Any, sigma: Array) -> None:
    fill(model.slope, game.coupling @ sigma[: game.size])
