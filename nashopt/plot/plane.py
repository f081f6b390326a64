"""A flat slice of a game's profiles, on which formulas are evaluated for many points at once."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nashopt.algebra.evaluation import Translator
from nashopt.algebra.formula import Array, Formula
from nashopt.algebra.functions import FUNCTIONS, Interval
from nashopt.algebra.program import Row
from nashopt.errors import InputError, UnsupportedError
from nashopt.games.extent import evident_box
from nashopt.games.form import StandardForm
from nashopt.games.snapshot import Snapshot
from nashopt.games.validation import finite_array

_SLACK = 1e-13
"""The rounding, relative to a row's terms, that keeps a point on the boundary feasible."""


@dataclass(frozen=True, eq=False)
class Axis:
    """A coordinate is the value of `variable`; its `complement`, if any, is 1 less that."""

    variable: int
    label: str
    bounds: Interval
    is_integer: bool = False
    complement: int | None = None


@dataclass(frozen=True, eq=False)
class Plane:
    """The profiles that agree with `origin` but for two coordinates. `rows` constrain them."""

    form: StandardForm
    origin: Array
    axes: tuple[Axis, Axis]
    rows: Sequence[Row]

    def profile(self, u: Any, v: Any) -> list[Any]:
        """One entry per variable; those of the axes are arrays if the coordinates are."""
        entries = list(self.origin)
        for axis, value in zip(self.axes, (u, v), strict=True):
            entries[axis.variable] = np.asarray(value, dtype=float)
            if axis.complement is not None:
                entries[axis.complement] = 1 - entries[axis.variable]
        return entries

    def coordinates(self, profiles: Any) -> Array:
        table = np.reshape(profiles, (-1, self.form.size))
        return np.asarray(table[:, [axis.variable for axis in self.axes]], dtype=float)

    def value(self, formula: Formula, u: Any, v: Any) -> tuple[Array, Array]:
        """The values, NaN outside a function's domain, and the size of the terms behind them."""
        zero = np.zeros(np.broadcast(u, v).shape)
        translate = Translator(
            self.profile(u, v), sum, lambda name, x: FUNCTIONS[name].value(x), np.float_power
        )
        with np.errstate(all="ignore"):
            terms = translate.terms(formula)
            return sum(terms, zero), sum(map(np.abs, terms), zero)

    def excesses(self, rows: Iterable[Row], u: Any, v: Any) -> Iterable[Array]:
        """For each row, how far the points lie outside it: negative inside, NaN if undefined."""
        for row in rows:
            value, size = self.value(row.body, u, v)
            with np.errstate(invalid="ignore"):
                yield np.fmax(value - row.upper, row.lower - value) - _SLACK * size

    def allows(self, u: Any, v: Any) -> Any:
        inside = np.ones(np.broadcast(u, v).shape, dtype=bool)
        for axis, value in zip(self.axes, (u, v), strict=True):
            inside &= (axis.bounds[0] <= value) & (value <= axis.bounds[1])
        for excess in self.excesses(self.rows, u, v):
            inside &= excess <= 0
        return inside

    def window(self, limits: Any, marks: Array) -> Array:
        """The range of each axis: `limits`, or the feasible set's, closed around `marks`."""
        if limits is not None:
            return _checked_limits(limits)
        box, ranges = evident_box(self.form), []
        for axis, values in zip(self.axes, marks.T, strict=True):
            low, high = box[axis.variable]
            if not len(values) and high - low == math.inf:
                raise InputError(
                    f"{axis.label} is unbounded, so say what to show: "
                    "limits=((left, right), (bottom, top))"
                )
            known = [*values.tolist(), *filter(math.isfinite, (low, high))]
            reach = max(known) - min(known) or abs(known[0]) or 1.0
            low = min(known) - (reach if low == -math.inf else 0.0)
            high = max(known) + (reach if high == math.inf else 0.0)
            ranges.append((low, high) if low < high else (low - reach, high + reach))
        return np.array(ranges)

    def samples(self, position: int, window: Array, count: int) -> Array:
        """Evenly spaced values of one coordinate, within its bounds and the window."""
        axis = self.axes[position]
        low, high = (
            max(axis.bounds[0], window[position, 0]),
            min(axis.bounds[1], window[position, 1]),
        )
        if axis.is_integer:
            low, high = math.ceil(low), math.floor(high)
        if low > high or (low == high and not axis.is_integer):
            raise InputError(f"limits show nothing of {axis.label}, which has bounds {axis.bounds}")
        values = np.linspace(low, high, count)
        return np.unique(values.round()) if axis.is_integer else values


def players_plane(snapshot: Snapshot, figure: str, *, or_integer: bool = False) -> Plane:
    """The plane of two players who each choose one number, or mix two pure strategies."""
    if snapshot.finite is not None:
        if tuple(snapshot.sizes) != (2, 2):
            shape = "×".join(map(str, snapshot.sizes))
            raise UnsupportedError(f"{figure} draws 2×2 finite games, and this one is {shape}")
        first, second = (_mixing_axis(snapshot, player) for player in (0, 1))
        return Plane(snapshot.form, np.zeros(4), (first, second), [])
    free = np.flatnonzero(np.less(*snapshot.bounds)).tolist()
    if len(free) != 2 or snapshot.form.owner[free[0]] == snapshot.form.owner[free[1]]:
        found = "both belong to one player" if len(free) == 2 else f"this game has {len(free)}"
        raise UnsupportedError(
            f"{figure} needs two free variables, one for each of two players, and {found}; "
            "fix any others to draw a slice"
        )
    form = snapshot.form
    plane = variables_plane(form, form.lower, free, form.constraints, figure)
    for axis in () if or_integer else plane.axes:
        if axis.is_integer:
            raise UnsupportedError(f"{figure} needs continuous variables, and {axis.label} is not")
    return plane


def variables_plane(
    form: StandardForm, origin: Array, free: list[int], rows: Sequence[Row], figure: str
) -> Plane:
    for row in form.constraints:
        if row in rows and row.lower == row.upper and not row.body.variables.isdisjoint(free):
            raise UnsupportedError(
                f"{figure} needs a feasible set with an area, and {row.name} is an equality"
            )
    first, second = (
        Axis(
            j,
            f"{form.player_names[form.owner[j]]}: {form.variable_names[j]}",
            (float(form.lower[j]), float(form.upper[j])),
            bool(form.integer[j]),
        )
        for j in free
    )
    moving = [row for row in rows if not row.body.variables.isdisjoint(free)]
    return Plane(form, origin, (first, second), moving)


def _mixing_axis(snapshot: Snapshot, player: int) -> Axis:
    label = f"{snapshot.player_names[player]}: probability of {snapshot.names_by_player[player][0]}"
    return Axis(2 * player, label, (0.0, 1.0), complement=2 * player + 1)


def _checked_limits(limits: Any) -> Array:
    window = finite_array(limits, "limits", dimensions=2)
    if window.shape != (2, 2) or (window[:, 0] >= window[:, 1]).any():
        raise InputError(f"limits must be ((left, right), (bottom, top)), rising, not {limits!r}")
    return window
