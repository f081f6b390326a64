"""The standard form: any game as formulas over one vector of variables, everyone minimizing."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nashopt.algebra.calculus import gradient
from nashopt.algebra.curvature import CONVEX, curvature
from nashopt.algebra.formula import Array, Formula, has_kink
from nashopt.algebra.program import Program, Row
from nashopt.games.base import Structure

Multipliers: TypeAlias = list[dict[int, float]]
"""For each constraint, by player: μ in cost + μ·body, so negative at a lower bound."""


@dataclass(eq=False)
class Constraint(Row):
    """A row, the players it binds, and what the user knows it by."""

    name: str
    players: tuple[int, ...]
    shared: bool
    source: Any


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Player i owns `sizes[i]` consecutive variables and has the payoff `signs[i] * costs[i]`.

    A fixed variable has equal bounds.
    """

    player_names: tuple[str, ...]
    sizes: tuple[int, ...]
    signs: tuple[float, ...]
    costs: list[Formula]
    constraints: list[Constraint]
    variable_names: list[str]
    lower: Array
    upper: Array
    integer: NDArray[np.bool_]
    initial: Array
    """The values the user gave the variables; NaN where there is none."""
    pyomo_variables: list[Any] | None = None
    pyomo_constants: tuple[tuple[Any, float], ...] = ()
    """The fixed variables that no player owns, with their values."""

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def has_shared(self) -> bool:
        return any(constraint.shared for constraint in self.constraints)

    @cached_property
    def blocks(self) -> list[range]:
        ends = np.cumsum(self.sizes).tolist()
        return [range(end - size, end) for end, size in zip(ends, self.sizes, strict=True)]

    @cached_property
    def owner(self) -> list[int]:
        return [player for player, block in enumerate(self.blocks) for _ in block]

    @cached_property
    def own_costs(self) -> list[Formula]:
        """Each cost without the terms that its player cannot change."""
        return [self._split(cost, (i,)).get(i, Formula()) for i, cost in enumerate(self.costs)]

    @cached_property
    def own_rows(self) -> list[dict[int, Formula]]:
        """For each player, by constraint: the terms of the body that the player can change."""
        rows: list[dict[int, Formula]] = [{} for _ in self.sizes]
        for k, constraint in enumerate(self.constraints):
            for player, part in self._split(constraint.body, constraint.players).items():
                rows[player][k] = part
        return rows

    @cached_property
    def marginal_costs(self) -> dict[int, Formula]:
        """For each variable, the derivative of its owner's cost, unless it is plainly zero."""
        return {
            j: partial
            for cost, block in zip(self.own_costs, self.blocks, strict=True)
            for j, partial in gradient(cost, block).items()
        }

    @cached_property
    def row_gradients(self) -> list[dict[int, Formula]]:
        return [gradient(constraint.body) for constraint in self.constraints]

    @cached_property
    def feasible_set(self) -> Program:
        """All the constraints at once, with a zero objective."""
        return Program(Formula(), list(self.constraints), self.lower, self.upper, self.integer)

    @cached_property
    def is_quadratic(self) -> bool:
        """Whether the constraints, and what each player controls, have degree two at most."""
        return all(f.is_quadratic for f in (*self.own_costs, *self.feasible_set.formulas))

    @cached_property
    def kinked(self) -> list[bool]:
        """Which players have an absolute value in their problem, where local solvers stall."""
        pairs = zip(self.own_costs, self.own_rows, strict=True)
        return [any(map(has_kink, (cost, *rows.values()))) for cost, rows in pairs]

    @property
    def is_convex_lq(self) -> bool:
        """Whether the KKT conditions are linear, and say all there is to say."""
        is_flat = self.is_quadratic and self.feasible_set.has_linear_rows
        return is_flat and not self.integer.any() and all(self.structure.convex)

    @cached_property
    def structure(self) -> Structure:
        linear_rows = self.feasible_set.has_linear_rows
        return Structure(
            linear=linear_rows and all(cost.expanded.is_affine for cost in self.costs),
            quadratic=linear_rows and all(cost.is_quadratic for cost in self.costs),
            convex=tuple(self._is_convex(player) for player in range(len(self.sizes))),
            integer=tuple(bool(self.integer[block].any()) for block in self.blocks),
            coupled=any(
                self.owner[j] != player
                for player, rows in enumerate(self.own_rows)
                for k in rows
                for j in self.constraints[k].body.variables
            ),
        )

    def _is_convex(self, player: int) -> bool:
        own, box = frozenset(self.blocks[player]), self._private_box
        return CONVEX in curvature(self.own_costs[player], box, own) and all(
            self.constraints[k].is_convex_for(curvature(part, box, own))
            for k, part in self.own_rows[player].items()
        )

    @cached_property
    def _private_box(self) -> list[tuple[float, float]]:
        """Bounds that hold for every deviation: a rival's constraint does not bind a player."""
        rows: list[Row] = [
            constraint
            for constraint in self.constraints
            if {self.owner[j] for j in constraint.body.variables} <= set(constraint.players)
        ]
        return Program(Formula(), rows, self.lower, self.upper, self.integer).box

    def _split(self, formula: Formula, players: tuple[int, ...]) -> dict[int, Formula]:
        owner, wanted = self.owner, set(players)
        parts: dict[int, Formula] = defaultdict(Formula)
        for j, c in formula.linear.items():
            if owner[j] in wanted:
                parts[owner[j]].linear[j] = c
        for pair, c in formula.quadratic.items():
            for j in pair:
                if owner[j] in wanted:
                    parts[owner[j]].quadratic[pair] = c
        for weight, atom in formula.atoms:
            for player in wanted.intersection(owner[j] for j in atom.variables):
                parts[player].atoms.append((weight, atom))
        return dict(parts)

    def widths(self) -> Array:
        """The length of each variable's range; infinite also where the variable is fixed."""
        return np.where(self.upper > self.lower, self.upper - self.lower, math.inf)
