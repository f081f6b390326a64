"""A game with a leader, who sets design variables and picks among the equilibria."""

from dataclasses import replace
from typing import Any

import pyomo.core as pyo

from nashopt.algebra.calculus import restricted
from nashopt.algebra.formula import Array, Formula, total
from nashopt.errors import InputError, located
from nashopt.games.base import BaseGame
from nashopt.games.components import gather
from nashopt.games.form import StandardForm
from nashopt.games.pyomo_form import Player, read_form
from nashopt.games.pyomo_game import Game
from nashopt.games.validation import player_number


class LeaderGame:
    """In `form` the leader is the last player, with no cost; the leader minimizes `objective`.

    Args:
        goal: a Pyomo expression, "welfare", or a player's name.
        maximizes: the sense of the goal.
    """

    def __init__(
        self, game: BaseGame, goal: Any, maximizes: bool, design: Any, constraints: Any
    ) -> None:
        with located("design"):
            variables = gather(design, pyo.Var)
        with located("constraints"):
            rows = gather(constraints, pyo.Constraint)
        is_word = isinstance(goal, str)
        if isinstance(game, Game):
            leader = Player(
                "the leader", variables, 0.0 if is_word else goal, maximizes, rows, True
            )
            form = read_form(game.model, [*game._players, leader], game._shared)
        elif variables or rows or not is_word:
            raise InputError(
                'an array game takes "welfare" or a player\'s name as its objective; for an '
                "expression, a design or constraints, use its to_pyomo()"
            )
        else:
            form = _with_idle_leader(game._standard_form())
        self.sign = -1.0 if maximizes else 1.0
        self.objective = form.costs[-1]
        if is_word:
            self.objective = _named_goal(form, goal) * self.sign
        self.leader, self.design = len(form.sizes) - 1, form.blocks[-1]
        # A common multiplier must not act on the design.
        followers = tuple(range(self.leader))
        stated = [replace(r, players=followers) if r.shared else r for r in form.constraints]
        self.form = replace(form, costs=[*form.costs[:-1], Formula()], constraints=stated)
        self._check_design()

    def _check_design(self) -> None:
        variables = self.form.pyomo_variables or []
        for var in variables[self.design.start :]:
            if var.fixed:
                raise InputError(f"the design variable {var.name} is fixed; unfix it")

    def at(self, x: Array) -> StandardForm:
        """`form`, with the design fixed as in x."""
        lower, upper = self.form.lower.copy(), self.form.upper.copy()
        lower[self.design] = upper[self.design] = x[self.design].clip(
            lower[self.design], upper[self.design]
        )
        return replace(self.form, lower=lower, upper=upper)

    def followers(self, x: Array) -> StandardForm:
        """The game that the players face under the design in x."""
        form, kept, values = self.form, range(self.design.start), x.tolist()
        players = tuple(range(self.leader))

        def under_design(formula: Formula) -> Formula:
            is_free = formula.variables.isdisjoint(self.design)
            return formula if is_free else restricted(formula, kept, values)

        rows = [
            replace(row, body=under_design(row.body), players=bound)
            for row in form.constraints
            if (bound := tuple(i for i in row.players if i in players))
        ]
        variables = form.pyomo_variables
        design = zip((variables or [])[len(kept) :], values[len(kept) :], strict=True)
        return StandardForm(
            form.player_names[:-1],
            form.sizes[:-1],
            form.signs[:-1],
            list(map(under_design, form.costs[:-1])),
            rows,
            form.variable_names[: len(kept)],
            form.lower[kept],
            form.upper[kept],
            form.integer[kept],
            form.initial[kept],
            variables and variables[: len(kept)],
            (*form.pyomo_constants, *design),
        )


def _with_idle_leader(form: StandardForm) -> StandardForm:
    return replace(
        form,
        player_names=(*form.player_names, "the leader"),
        sizes=(*form.sizes, 0),
        signs=(*form.signs, 1.0),
        costs=[*form.costs, Formula()],
    )


def _named_goal(form: StandardForm, word: str) -> Formula:
    """Welfare is the sum of the payoffs, less the costs. A player's name is that player's own."""
    names = form.player_names[:-1]
    if word == "welfare":
        return -total(form.costs[:-1])
    if word not in names:
        raise InputError(f'the objective {word!r} is neither "welfare" nor the name of a player')
    player = player_number(word, names)
    return form.costs[player] * form.signs[player]
