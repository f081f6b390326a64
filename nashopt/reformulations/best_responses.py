"""Problem (18) of Minarchenko (2023)."""

from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from nashopt.algebra.formula import Array
from nashopt.errors import UnsupportedError
from nashopt.games.base import BaseGame
from nashopt.games.quadratic_view import QuadraticView
from nashopt.games.snapshot import Snapshot
from nashopt.games.validation import player_number
from nashopt.reformulations.anchor import anchored, fill
from nashopt.reformulations.profiles import over_profiles, profile_reader, with_slopes


def best_responses(game: BaseGame, point: Any = None, *, player: int | str | None = None) -> Any:
    """The most that the players of a quadratic game earn in all, each deviating alone from a point.

        maximize    g(point, y) = ½y·B·y + slope·y   over y in X            `g`

    The mutable parameter is slope = C·point + d, and `move_to` sets it. A cost counts as a negative
    payoff, and terms that a player cannot change are left out.

    Args:
        point: one array per player; by default the game's starting point.
        player: keep only this player's part, which needs strategy sets that no rival enters.

    >>> from nashopt import QuadraticGame
    >>> game = QuadraticGame([1, 1], [[2, 1], [0.5, -2]], [0, 0], sense="max", lower=-1, upper=1)
    >>> best_responses(game, [[1], [0.25]], player=0).slope[0].value
    0.25
    """
    snapshot = Snapshot(game)
    view = QuadraticView(snapshot.form, "problem (18)")
    kept = range(view.form.size)
    if player is not None:
        kept = view.form.blocks[player_number(player, snapshot.player_names)]
        if view.form.structure.coupled:
            raise UnsupportedError("problem (18) splits by player only without shared constraints")
    model = responses_model(view, kept)
    return anchored(model, profile_reader(snapshot), partial(place, view, kept), point)


def responses_model(view: QuadraticView, kept: range) -> Any:
    m = over_profiles(view.form, "best_responses", "y", kept)
    m.g = pyo.Objective(expr=with_slopes(m, m.y, -view.B[np.ix_(kept, kept)]), sense=pyo.maximize)
    return m


def place(view: QuadraticView, kept: range, model: Any, x: Array) -> None:
    fill(model.slope, -(view.C @ x + view.d)[kept])
