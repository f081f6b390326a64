"""The players' KKT conditions, stacked into one mixed complementarity problem."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from nashopt.algebra.formula import Array, Formula, total, variable
from nashopt.games.form import Multipliers, StandardForm


@dataclass(frozen=True)
class _Multiplier:
    """One unknown λ, which the players apply to the constraint as μ = sign·λ."""

    constraint: int
    players: tuple[int, ...]
    sign: float


class KKTSystem:
    """Find lower ≤ z ≤ upper with H_j(z) ≥ 0 at a lower bound, ≤ 0 at an upper one, else 0.

    z = (x, λ). For a variable, H is ∇cost + Σ λ·∇g of its owner. For a multiplier, H is the slack
    −g, and λ ≥ 0 unless the constraint is an equality. With `common`, a shared constraint has one
    multiplier for all players, which selects the variational equilibria. `scales` tells what each
    cost was divided by, if that should not change which equilibria those are.
    """

    def __init__(self, form: StandardForm, *, common: bool, scales: Array | None = None) -> None:
        self._form = form
        self._unknowns: list[_Multiplier] = []
        bound_players: dict[int, list[int]] = defaultdict(list)
        for player, rows in enumerate(form.own_rows):
            for k in rows:
                bound_players[k].append(player)

        stationarity = [[form.marginal_costs.get(j, Formula())] for j in range(form.size)]
        shares = [1.0] * len(form.sizes) if scales is None else (scales.min() / scales).tolist()
        slacks: list[Formula] = []
        floors = []
        for k, players in sorted(bound_players.items()):
            row = form.constraints[k]
            is_equality = row.lower == row.upper
            sides = [(1.0, row.upper)] if is_equality else [(1.0, row.upper), (-1.0, row.lower)]
            groups = [players] if common and row.shared else [[player] for player in players]
            for sign, side in sides:
                for group in groups if math.isfinite(side) else ():
                    multiplier = variable(form.size + len(slacks)) * sign
                    members = set(group)
                    for j, partial in form.row_gradients[k].items():
                        if form.owner[j] in members:
                            share = 1.0 if len(group) == 1 else shares[form.owner[j]]
                            stationarity[j].append(multiplier * partial * share)
                    self._unknowns.append(_Multiplier(k, tuple(group), sign))
                    slacks.append((side - row.body) * sign)
                    floors.append(-math.inf if is_equality else 0.0)

        self.equations = [*map(total, stationarity), *slacks]
        self.lower = np.concatenate([form.lower, floors])
        self.upper = np.concatenate([form.upper, np.full(len(floors), math.inf)])

    @property
    def size(self) -> int:
        return len(self.equations)

    def unknowns(self, found: Multipliers) -> Array:
        """The λ for these multipliers."""
        values = [
            unknown.sign * found[unknown.constraint].get(unknown.players[0], 0.0)
            for unknown in self._unknowns
        ]
        return np.asarray(np.maximum(values, self.lower[self._form.size :]))

    def multipliers(self, z: Array) -> Multipliers:
        found: Multipliers = [{} for _ in self._form.constraints]
        for unknown, value in zip(self._unknowns, z[self._form.size :].tolist(), strict=True):
            by_player = found[unknown.constraint]
            for player in unknown.players:
                by_player[player] = by_player.get(player, 0.0) + unknown.sign * value
        return found
