"""The multipliers of a result, looked up by the user's own constraints."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from nashopt.algebra.formula import Array
from nashopt.games.form import Constraint, Multipliers


class MultiplierMap(Mapping[Any, Any]):
    """Maps a constraint, or its name, to its multiplier.

    An indexed Pyomo constraint, or its name, gives a dictionary by index. A slice or a list gives
    an array, and so does "A" or "A_eq" of a quadratic game. Where several players have different
    multipliers for one constraint, the value is an array with one entry per player.
    """

    def __init__(self, rows: list[Constraint], found: Multipliers | None, players: int) -> None:
        self._values: dict[Any, float | Array] = {}
        self._by_name: dict[str, float | Array] = {}
        self._groups: dict[str, list[float | Array]] = {}
        self._indexed: dict[str, dict[Any, float | Array]] = {}
        if found is None:
            return
        for row, by_player in zip(rows, found, strict=True):
            value = self._by_name[row.name] = _reported(row, by_player, players)
            if isinstance(row.source, tuple):
                self._values[row.name] = value
                self._groups.setdefault(row.source[0], []).append(value)
            else:
                self._values[row.source] = value
                if (parent := row.source.parent_component()).is_indexed():
                    self._indexed.setdefault(parent.name, {})[row.source.index()] = value

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key in self._groups:
                return _stacked(self._groups[key])
            if key in self._indexed:
                return dict(self._indexed[key])
            if key in self._by_name:
                return self._by_name[key]
        elif isinstance(key, IndexedComponent_slice | list | tuple):
            parts = [self[part] for part in key]
            return _stacked(
                [v for part in parts for v in (part.values() if isinstance(part, dict) else [part])]
            )
        elif getattr(key, "ctype", None) is pyo.Constraint:
            if key.is_indexed():
                # What was active at the solve counts, not what is active now.
                if found := {i: self._values[c] for i, c in key.items() if c in self._values}:
                    return found
                if self._values and not any(entry.active for entry in key.values()):
                    return {}
            elif key in self._values:
                return self._values[key]
        reason = (
            "it is not a constraint that was active in this game"
            if self._values
            else "it has none at all, as for payoff tables or a point that is no equilibrium"
        )
        raise KeyError(f"the result has no multiplier for {key}: {reason}")

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._by_name)

    def by_name(self) -> dict[str, float | Array]:
        return dict(self._by_name)


def _stacked(values: list[float | Array]) -> Array:
    return np.array(np.broadcast_arrays(*values))


def _reported(row: Constraint, by_player: dict[int, float], players: int) -> float | Array:
    if len(set(by_player.values())) <= 1:
        by_player = dict(islice(by_player.items(), 1))
    values = {i: (mu if row.lower == row.upper else abs(mu)) + 0.0 for i, mu in by_player.items()}
    if len(values) <= 1:
        return next(iter(values.values()), 0.0)
    return np.array([values.get(player, 0.0) for player in range(players)])
