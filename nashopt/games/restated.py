"""Games that the library derives from the user's."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.errors import InputError
from nashopt.games.base import BaseGame
from nashopt.games.form import StandardForm
from nashopt.games.quadratic import QuadraticGame
from nashopt.games.validation import finite_array, player_number


class FormGame(BaseGame):
    """A standard form, where a game is expected."""

    def __init__(self, form: StandardForm) -> None:
        self._form = form

    @property
    def player_names(self) -> tuple[str, ...]:
        return self._form.player_names

    def to_pyomo(self) -> NoReturn:
        raise TypeError("a derived game has no model of its own")

    def _standard_form(self) -> StandardForm:
        return self._form


def checked_weights(weights: Any, names: tuple[str, ...]) -> Array:
    """One positive number per player, from a list, or a dictionary in which 1 is the default."""
    if isinstance(weights, dict):
        given = {player_number(player, names): weight for player, weight in weights.items()}
        weights = [given.get(i, 1.0) for i in range(len(names))]
    checked = finite_array(weights, "weights", dimensions=1)
    if len(checked) != len(names) or checked.min() <= 0:
        raise InputError(f"weights needs one positive number per player, {len(names)} in all")
    return checked


def weighted(game: BaseGame, form: StandardForm | None, weights: Array) -> BaseGame:
    """The game with each payoff times its weight. `form` is the game's, unless it is quadratic."""
    if isinstance(game, QuadraticGame):
        return game._weighted(np.repeat(weights, game.sizes))
    assert form is not None
    pairs = zip(form.costs, weights.tolist(), strict=True)
    return FormGame(replace(form, costs=[cost * weight for cost, weight in pairs]))
