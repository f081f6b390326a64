"""Problem (20)–(21) of Minarchenko (2023)."""

from collections.abc import Iterable
from typing import Any

import pyomo.core as pyo

from nashopt.algebra.formula import Array
from nashopt.games.base import BaseGame
from nashopt.games.quadratic_view import QuadraticView
from nashopt.games.snapshot import Snapshot
from nashopt.games.validation import as_list
from nashopt.reformulations.anchor import quadratic_form, weighted_sum
from nashopt.reformulations.profiles import over_profiles


def minorant(game: BaseGame, responses: Iterable[Any]) -> Any:
    """A lower bound on the least total regret V of a quadratic game.

        minimize    α − x·(½B + C)·x − d·x   over x in X        `bound`
        subject to  α ≥ g(x, y)   for each response y           `cuts`

    Without shared constraints, a positive optimum proves that the game has no equilibrium.

    Args:
        responses: feasible profiles, each one array per player, such as solutions of
            `best_responses`. With none, the problem is unbounded.

    >>> from nashopt import QuadraticGame
    >>> game = QuadraticGame([1, 1], [[2, 1], [0.5, -2]], [0, 0], sense="max", lower=-1, upper=1)
    >>> len(minorant(game, [[[1], [0]], [[-1], [0]]]).cuts)
    2
    """
    snapshot = Snapshot(game)
    view = QuadraticView(snapshot.form, "the minorant")
    model = minorant_model(view)
    for response in as_list(responses, "responses"):
        add_cut(view, model, snapshot.join(response, "each response"))
    return model


def minorant_model(view: QuadraticView) -> Any:
    m = over_profiles(view.form, "minorant", "x")
    m.alpha = pyo.Var()
    m.cuts = pyo.ConstraintList()
    x = list(m.x.values())
    cost = quadratic_form(view.B + view.C + view.C.T, x) + weighted_sum(view.d.tolist(), x)
    m.bound = pyo.Objective(expr=m.alpha + cost)
    return m


def add_cut(view: QuadraticView, model: Any, y: Array) -> None:
    moving = weighted_sum((y @ view.C).tolist(), model.x.values())
    model.cuts.add(model.alpha + moving >= -view.cost(0 * y, y))
