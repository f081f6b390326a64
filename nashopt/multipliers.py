"""The multipliers of a result, looked up by the user's own constraints."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.games.form import Constraint, Multipliers, StandardForm


class MultiplierMap(Mapping[Any, Any]):
    """Maps a constraint, or its name, to its multiplier.

    An indexed Pyomo constraint gives a dictionary by index, and "A" or "A_eq" of a quadratic game
    an array. Where several players have different multipliers for one constraint, the value is an
    array with one entry per player.
    """

    def __init__(self, form: StandardForm | None = None, found: Multipliers | None = None) -> None:
        self._values: dict[Any, float | Array] = {}
        self._by_name: dict[str, float | Array] = {}
        self._groups: dict[str, list[float | Array]] = {}
        if form is None or found is None:
            return
        for row, by_player in zip(form.constraints, found, strict=True):
            value = self._by_name[row.name] = _reported(row, by_player, len(form.sizes))
            if isinstance(row.source, tuple):
                self._values[row.name] = value
                self._groups.setdefault(row.source[0], []).append(value)
            else:
                self._values[row.source] = value

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and key in self._groups:
            return np.array(np.broadcast_arrays(*self._groups[key]))
        if hasattr(key, "is_indexed") and key.is_indexed() and self._values:
            return {index: self[entry] for index, entry in key.items() if entry.active}
        try:
            return (self._by_name if isinstance(key, str) else self._values)[key]
        except KeyError:
            raise KeyError(f"the result has no multiplier for {key}") from None

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._by_name)

    def by_name(self) -> dict[str, float | Array]:
        return dict(self._by_name)


def _reported(row: Constraint, by_player: dict[int, float], players: int) -> float | Array:
    values = {i: (mu if row.lower == row.upper else abs(mu)) + 0.0 for i, mu in by_player.items()}
    if len(set(by_player.values())) <= 1:
        return next(iter(values.values()), 0.0)
    return np.array([values.get(player, 0.0) for player in range(players)])
