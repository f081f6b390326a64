"""A game stated over a Pyomo model."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.block import BlockData

from nashopt.errors import InputError, located
from nashopt.games.base import BaseGame
from nashopt.games.components import entries, gather
from nashopt.games.form import StandardForm
from nashopt.games.memory import Memory
from nashopt.games.pyomo_form import Player, claim_variables, read_form


class Game(BaseGame):
    """Players who each control some variables of a Pyomo model.

    The model is never changed by `solve` and `verify`. Each reads again what has changed in it.

    >>> m = pyo.ConcreteModel()
    >>> m.q = pyo.Var([1, 2], domain=pyo.NonNegativeReals)
    >>> game = Game(m)
    >>> for i in m.q:
    ...     game.add_player(f"firm {i}", m.q[i], maximize=(16 - m.q[1] - m.q[2]) * m.q[i])
    >>> game.structure.convex
    (True, True)
    """

    def __init__(self, model: Any) -> None:
        if not isinstance(model, BlockData):
            raise InputError(f"Game needs a Pyomo model or block, not {type(model).__name__}")
        if not model.parent_component().is_constructed():
            raise InputError("the model is abstract; call its create_instance() first")
        self._model = model
        self._players: list[Player] = []
        self._shared: list[Any] = []
        self._owners = pyo.ComponentMap()
        self._names: set[str] = set()
        self._memory = Memory()

    @property
    def model(self) -> Any:
        """The Pyomo model that was given, not a copy."""
        return self._model

    @property
    def player_names(self) -> tuple[str, ...]:
        return tuple(player.name for player in self._players)

    def add_player(
        self,
        name: str,
        variables: Any,
        *,
        minimize: Any = None,
        maximize: Any = None,
        constraints: Any = (),
    ) -> None:
        """Add a player. A call that fails leaves the game as it was.

        Args:
            name: a name that no other player has.
            variables: what the player controls: a variable, an indexed one, a slice or a list.
            minimize, maximize: the player's objective, as an expression; give exactly one.
            constraints: constraints that bind this player alone. They may mention rivals'
                variables. Those on the player's own variables need not be listed.
        """
        if isinstance(name, list | dict) or hasattr(name, "is_component_type") or name is None:
            raise InputError("add_player takes the player's name first, then the variables")
        name = str(name)
        if name in self._names:
            raise InputError(f"two players are named {name!r}")
        if minimize is None and maximize is None:
            raise InputError(f"player {name!r} has no objective: give minimize= or maximize=")
        if minimize is not None and maximize is not None:
            raise InputError(f"player {name!r} has two objectives: give minimize= or maximize=")
        with located(f"player {name!r}"):
            player = Player(
                name,
                gather(variables, pyo.Var),
                objective=_checked_objective(minimize if maximize is None else maximize),
                maximizes=maximize is not None,
                constraints=gather(() if constraints is None else constraints, pyo.Constraint),
            )
            list(entries(player.constraints, self._model))
        claim_variables(player, self._model, self._owners)
        self._players.append(player)
        self._names.add(name)

    def add_shared(self, *constraints: Any) -> None:
        """Declare constraints that bind every player."""
        with located("add_shared"):
            gathered = gather(constraints, pyo.Constraint)
            list(entries(gathered, self._model))
        self._shared += gathered

    def to_pyomo(self) -> Game:
        return self

    def _standard_form(self) -> StandardForm:
        return read_form(self._model, self._players, self._shared, self._memory)

    def __repr__(self) -> str:
        return f"<Game with players {list(self.player_names)}>"


def _checked_objective(objective: Any) -> Any:
    """Catch the slips that need no reading of the model, at the call that makes them."""
    if isinstance(objective, np.ndarray) and objective.size == 1:
        objective = objective.item()
    if isinstance(objective, bool | np.bool_):
        raise InputError(f"minimize= and maximize= take the objective itself, not {objective}")
    if hasattr(objective, "is_expression_type"):
        return objective
    if callable(objective):
        raise InputError("the objective is a function; call it, and pass the expression it returns")
    if isinstance(objective, Iterable) and not isinstance(objective, str | bytes):
        raise InputError(
            f"the objective must be one expression, not a {type(objective).__name__}; "
            "add its terms up with sum()"
        )
    return objective
