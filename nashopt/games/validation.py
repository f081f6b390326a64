"""Checks on the arrays and names that users give."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.errors import InputError, listing

LARGEST_ENTRY = 1e150
"""Above this, the product of two entries could overflow."""


def numeric_array(value: Any, label: str) -> Array:
    """A float copy of the value, in which None becomes NaN."""
    try:
        if isinstance(value, np.ma.MaskedArray):
            value = np.ma.filled(value.astype(float), np.nan)
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind not in "biufO":
            raise TypeError
        return np.array(array, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{label} must be a rectangular array of real numbers") from None


def finite_array(value: Any, label: str, dimensions: int) -> Array:
    """A read-only float copy of a non-empty array of finite numbers."""
    array = numeric_array(value, label)
    if array.ndim != dimensions:
        raise InputError(
            f"{label} must have {dimensions} dimension(s), but has shape {array.shape}"
        )
    if array.size == 0:
        raise InputError(f"{label} is empty: its shape is {array.shape}")
    if not is_moderate(array):
        where = np.argwhere(~(np.abs(array) <= LARGEST_ENTRY))[0].tolist()
        raise bad_entry(label, array[tuple(where)], where)
    array.flags.writeable = False
    return array


def is_moderate(array: Array) -> bool:
    return array.size > 0 and bool(-LARGEST_ENTRY <= array.min() <= array.max() <= LARGEST_ENTRY)


def bad_entry(label: str, value: float, where: list[int]) -> InputError:
    return InputError(
        f"{label} holds {value} at {where}; entries must be finite, at most {LARGEST_ENTRY:g}"
    )


def as_list(value: Any, label: str) -> list[Any]:
    if isinstance(value, str | bytes) or not isinstance(value, Iterable) or _is_scalar(value):
        raise InputError(f"{label} must be a list, not {type(value).__name__}")
    if isinstance(value, Mapping | set | frozenset):
        # Iterating would give a dictionary's keys, or a set's entries in any order.
        raise InputError(f"{label} must be a list, in order, not a {type(value).__name__}")
    return list(value)


def _is_scalar(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 0


def checked_player_names(names: Iterable[str] | None, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"player {i + 1}" for i in range(count))
    checked = _names(names, count, "player_names")
    for name, uses in Counter(checked).items():
        if uses > 1:
            raise InputError(f"two players are named {name!r}")
    return checked


def checked_strategy_names(
    names: Iterable[Iterable[str]] | None, players: tuple[str, ...], sizes: tuple[int, ...]
) -> tuple[tuple[str, ...], ...]:
    if names is None:
        return tuple(tuple(f"s{a + 1}" for a in range(size)) for size in sizes)
    lists = as_list(names, "strategy_names")
    if len(lists) != len(sizes):
        raise InputError(f"strategy_names needs {len(sizes)} lists, one per player: {len(lists)}")
    return tuple(
        _names(own, size, f"strategy_names of {player!r}")
        for own, size, player in zip(lists, sizes, players, strict=True)
    )


def _names(names: Any, count: int, label: str) -> tuple[str, ...]:
    checked = tuple(map(str, as_list(names, label)))
    if len(checked) != count:
        raise InputError(f"{label} needs {count} names, but has {len(checked)}")
    return checked


def player_number(player: Any, names: tuple[str, ...]) -> int:
    """The position of a player who is given by name or by number."""
    if isinstance(player, str) and player in names:
        return names.index(player)
    if isinstance(player, int | np.integer) and 0 <= player < len(names):
        return int(player)
    raise InputError(
        f"there is no player {player!r}; give a number from 0 to {len(names) - 1}, "
        f"or one of {listing(map(repr, names))}"
    )


def player_order(order: Any, names: tuple[str, ...]) -> tuple[int, ...]:
    if order is None:
        return tuple(range(len(names)))
    players = tuple(player_number(player, names) for player in as_list(order, "order"))
    if sorted(players) != list(range(len(names))):
        raise InputError(f"order must list each of the {len(names)} players once, not {order!r}")
    return players
