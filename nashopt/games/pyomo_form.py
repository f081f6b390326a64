"""Reads a Pyomo game into the standard form, accounting for everything in its model."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.visitor import identify_variables

from nashopt.algebra.formula import Formula
from nashopt.algebra.reading import (
    Reader,
    active_data,
    check_components,
    checked_range,
    current_value,
    sides,
    variable_range,
)
from nashopt.errors import InputError, listing, located
from nashopt.games.components import entries, is_inside, name_of
from nashopt.games.form import Constraint, StandardForm
from nashopt.games.memory import Formulas, Memory


@dataclass(frozen=True, eq=False)
class Player:
    name: str
    variables: list[Any]
    objective: Any
    maximizes: bool
    constraints: list[Any]
    is_leader: bool = False


def claim_variables(player: Player, model: Any, owners: Any) -> list[Any]:
    """Enter the player's variables in the ComponentMap `owners`: all of them, or none."""
    with located(f"player {player.name!r}"):
        variables = list(entries(player.variables, model))
    if not (variables or player.is_leader):
        raise InputError(f"player {player.name!r} has no variables")
    claimed = pyo.ComponentMap()
    for var in variables:
        if var in claimed:
            raise InputError(f"player {player.name!r} lists the variable {var.name} twice")
        if var in owners:
            raise InputError(
                f"variable {var.name} has two owners, {owners[var]!r} and {player.name!r}"
            )
        claimed[var] = player.name
    owners.update(claimed)
    return variables


def read_form(
    model: Any, players: list[Player], shared: list[Any], memory: Memory | None = None
) -> StandardForm:
    if not players:
        raise InputError("the game has no players; call add_player")
    check_components(model)
    return _GameReader(model, players, memory or Memory()).form(shared)


class _GameReader:
    def __init__(self, model: Any, players: list[Player], memory: Memory) -> None:
        self._model = model
        self._players = players
        owners = pyo.ComponentMap()
        blocks = [claim_variables(player, model, owners) for player in players]
        self._sizes = tuple(map(len, blocks))
        self._variables = [var for block in blocks for var in block]
        self._owner = [i for i, block in enumerate(blocks) for _ in block]
        self._columns = {id(var): j for j, var in enumerate(self._variables)}
        if memory.formulas is None or not memory.formulas.fits(self._variables):
            memory.formulas = Formulas(self._variables, Reader(self._column))
        self._formulas = memory.formulas
        self._formulas.begin()
        self._inputs: list[Any] = []

    def form(self, shared: list[Any]) -> StandardForm:
        unowned = self._unowned_variables()
        costs = [self._cost(player) for player in self._players]
        self._check_every_objective_is_used()
        ranges = []
        for var, owner in zip(self._variables, self._owner, strict=True):
            with located(f"player {self._players[owner].name!r}"):
                ranges.append(_range(var))
        lower, upper, integer = zip(*ranges, strict=True)
        constraints = self._constraints(shared)
        self._check_surroundings(constraints)
        # A fixed variable of a deactivated block is met only where an expression uses it.
        unowned += [node for node in self._inputs if node.is_variable_type()]
        constants = {
            id(var): var
            for var in unowned
            if id(var) not in self._columns and var.value is not None
        }
        return StandardForm(
            tuple(player.name for player in self._players),
            self._sizes,
            tuple(-1.0 if player.maximizes else 1.0 for player in self._players),
            costs,
            constraints,
            [var.name for var in self._variables],
            np.array(lower, dtype=float),
            np.array(upper, dtype=float),
            np.array(integer, dtype=bool),
            np.array([math.nan if var.value is None else var.value for var in self._variables]),
            self._variables,
            tuple((var, _range(var)[0]) for var in constants.values()),
        )

    def _column(self, var: Any) -> int:
        try:
            return self._columns[id(var)]
        except KeyError:
            if is_inside(var, self._model):
                raise _no_owner([var]) from None
            raise InputError(f"variable {name_of(var)} is not part of the game's model") from None

    def _unowned_variables(self) -> list[Any]:
        """The variables that no player owns, all of which must be fixed."""
        others = [var for var in active_data(self._model, pyo.Var) if id(var) not in self._columns]
        if free := [var for var in others if not var.fixed]:
            raise _no_owner(free)
        return others

    def _check_surroundings(self, constraints: list[Constraint]) -> None:
        """Where the game is one block of a model, the rest must not constrain its variables."""
        root = self._model.model()
        if root is None or root is self._model:
            return
        check_components(root)
        read = {id(constraint.source) for constraint in constraints}
        for constraint in active_data(root, pyo.Constraint):
            if id(constraint) in read:
                continue
            for var in identify_variables(constraint.expr, include_fixed=False):
                if id(var) in self._columns:
                    raise InputError(
                        f"constraint {constraint.name} mentions {var.name}, but lies outside the "
                        f"game's block {self._model.name}; state the game over the whole model, "
                        "or deactivate the constraint"
                    )

    def _cost(self, player: Player) -> Formula:
        with located(f"the objective of player {player.name!r}"):
            objective = player.objective
            formula, entry = self._formulas.read(objective, objective)
            self._inputs += entry.tracked.inputs
            is_component = getattr(objective, "ctype", None) is pyo.Objective
            if is_component and objective.is_minimizing() == player.maximizes:
                raise InputError(f"{objective.name} is declared with the opposite sense")
        return -formula if player.maximizes else formula

    def _check_every_objective_is_used(self) -> None:
        used = {id(node) for node in self._inputs}
        used.update(id(player.objective) for player in self._players)
        for objective in active_data(self._model, pyo.Objective):
            if id(objective) not in used and id(objective.expr) not in used:
                raise InputError(
                    f"the objective {objective.name} belongs to no player; "
                    "pass it as minimize= or maximize=, or deactivate it"
                )

    def _constraints(self, shared: list[Any]) -> list[Constraint]:
        shared_ids = {id(constraint) for constraint in entries(shared, self._model)}
        assigned: dict[int, set[int]] = {}
        for i, player in enumerate(self._players):
            with located(f"player {player.name!r}"):
                for constraint in entries(player.constraints, self._model):
                    if id(constraint) in shared_ids:
                        raise InputError(
                            f"constraint {constraint.name} is also shared; keep one of the two"
                        )
                    assigned.setdefault(id(constraint), set()).add(i)

        everyone = tuple(range(len(self._players)))
        constraints = []
        for source in active_data(self._model, pyo.Constraint):
            name = source.name
            with located(f"constraint {name}"):
                lower, expression, upper = sides(source)
                body, entry = self._formulas.read(source.expr, expression)
                span = checked_range(lower, upper)
            self._inputs += entry.tracked.inputs
            if is_shared := id(source) in shared_ids:
                players = everyone
            else:
                players = tuple(
                    sorted(assigned.get(id(source)) or self._sole_owner(name, entry.columns))
                )
            constraints.append(Constraint(body, *span, name, players, is_shared, source))
        return constraints

    def _sole_owner(self, constraint_name: str, columns: set[int]) -> set[int]:
        owners = {self._owner[j] for j in columns}
        if len(owners) > 1:
            names = listing(repr(self._players[i].name) for i in sorted(owners))
            raise InputError(
                f"constraint {constraint_name} links the variables of {names} but is assigned "
                "to nobody; pass it to add_shared, or to a player's constraints="
            )
        return owners


def _no_owner(variables: list[Any]) -> InputError:
    return InputError(
        f"no player owns the variable {listing(var.name for var in variables)}; "
        "give it to a player, or fix it"
    )


def _range(var: Any) -> tuple[float, float, bool]:
    low, high, integer = variable_range(var)
    if not var.fixed:
        return low, high, integer
    value = current_value(var)
    slack = 1e-9 * abs(value)
    if not low - slack <= value <= high + slack or (integer and abs(value - round(value)) > slack):
        raise InputError(f"variable {var.name} is fixed at {value:g}, outside its bounds or domain")
    return value, value, False
