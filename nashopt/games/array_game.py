"""The base of the games that are given as arrays."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property

import pyomo.core as pyo

from nashopt.algebra.writing import pyomo_bounds, pyomo_constraint, pyomo_writer
from nashopt.games.base import BaseGame
from nashopt.games.form import StandardForm
from nashopt.games.pyomo_game import Game
from nashopt.games.validation import checked_player_names, checked_strategy_names


class ArrayGame(BaseGame):
    """An array game copies its data and never changes, so it is analysed once."""

    def __init__(
        self,
        sizes: tuple[int, ...],
        player_names: Iterable[str] | None,
        strategy_names: Iterable[Iterable[str]] | None,
    ) -> None:
        self._sizes = sizes
        self._player_names = checked_player_names(player_names, len(sizes))
        self._strategy_names = checked_strategy_names(strategy_names, self._player_names, sizes)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of strategies or variables of each player."""
        return self._sizes

    @property
    def player_names(self) -> tuple[str, ...]:
        return self._player_names

    @property
    def strategy_names(self) -> tuple[tuple[str, ...], ...]:
        """The names of each player's strategies or variables."""
        return self._strategy_names

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {' x '.join(map(str, self.sizes))}>"

    @abstractmethod
    def _build_form(self) -> StandardForm: ...

    @cached_property
    def _form(self) -> StandardForm:
        return self._build_form()

    def _standard_form(self) -> StandardForm:
        return self._form

    def _variable_names(self) -> list[str]:
        return [name for names in self.strategy_names for name in names]

    def to_pyomo(self) -> Game:
        """The same game over a new model, where `x[i, a]` is entry a of player i's strategy.

        The model of a finite game has the constraints `simplex[i]`; that of a quadratic game has
        `A[k]` and `A_eq[k]`.
        """
        form = self._form
        model = pyo.ConcreteModel()
        model.x = pyo.Var([(i, a) for i, size in enumerate(self.sizes) for a in range(size)])
        variables = list(model.x.values())
        for var, lower, upper in zip(variables, form.lower, form.upper, strict=True):
            var.bounds = pyomo_bounds(lower, upper)
        write = pyomo_writer(variables)

        game = Game(model)
        for name, block, sign, cost in zip(
            form.player_names, form.blocks, form.signs, form.costs, strict=True
        ):
            own = [variables[j] for j in block]
            if sign > 0:
                game.add_player(name, own, minimize=write(cost))
            else:
                game.add_player(name, own, maximize=write(-cost))
        for constraint in form.constraints:
            group, index = constraint.source
            if model.component(group) is None:
                model.add_component(group, pyo.Constraint(pyo.NonNegativeIntegers))
                if constraint.shared:
                    game.add_shared(model.component(group))
            model.component(group)[index] = pyomo_constraint(constraint, write)
        return game
