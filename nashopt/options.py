"""Checks on the options of the methods."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from nashopt.errors import InputError


def checked_count(name: str, value: Any, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    return int(value)


def checked_positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not (0 < value < math.inf or (or_zero and value == 0)):
        wanted = "a number, 0 or more" if or_zero else "a positive number"
        raise InputError(f"{name} must be {wanted}, not {value!r}")
    return float(value)


def checked_switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def checked_maybe(name: str, value: Any) -> bool | None:
    if not (value is None or isinstance(value, bool)):
        raise InputError(f"{name} must be True, False or None, not {value!r}")
    return value


def checked_word(name: str, value: Any, words: Collection[str]) -> str:
    if not isinstance(value, str) or value.lower() not in words:
        raise InputError(f"{name} must be one of {', '.join(map(repr, words))}, not {value!r}")
    return value.lower()


def checked_solver_options(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping | None):
        raise InputError("solver_options must be a dictionary of the solver's own options")
    return dict(value or {})
