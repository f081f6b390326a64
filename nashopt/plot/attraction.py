"""Basins of attraction: which equilibrium a method reaches from each start."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.errors import InputError
from nashopt.games.base import BaseGame
from nashopt.games.snapshot import Snapshot
from nashopt.options import checked_count
from nashopt.plot.canvas import COLOURS, MAP_SIZE, PALE, axes_for, check_axes, legend_beside
from nashopt.plot.plane import players_plane
from nashopt.plot.scenery import frame, places
from nashopt.plot.tracing import traced_solve
from nashopt.status import Status
from nashopt.text import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAME = 5e-3
"""The share of the window within which two equilibria count as one."""


def basins(
    game: BaseGame,
    method: str = "semismooth_newton",
    *,
    limits: Any = None,
    resolution: int = 21,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Solve from each start of a grid, and colour it by the proved equilibrium that it leads to.

    The seven equilibria reached most often get a colour each, and any others share one.

    Args:
        game: as for `gap_landscape`.
        limits: ((left, right), (bottom, top)); needed where the feasible set is unbounded.
        resolution: the starts along each axis, so the time grows with its square.
        options: as in `solve`: `tol`, `seed`, `time_limit` for each start, and the method's own.
    """
    snapshot = Snapshot(game)
    plane = players_plane(snapshot, "basins")
    if "start" in options:
        raise InputError("basins chooses the starts itself, from limits= and resolution=")
    count = checked_count("resolution", resolution, least=2)
    window = plane.window(limits, np.empty((0, 2)))
    u, v = (plane.samples(position, window, count) for position in (0, 1))
    check_axes(ax)
    ends = np.full((count, count, 2), np.nan)
    for row, column in np.ndindex(count, count):
        start = snapshot.split(np.array(plane.profile(u[column], v[row])))
        result, _ = traced_solve(game, method, start=start, **options)
        if result.status is Status.EQUILIBRIUM:
            ends[row, column] = places(plane, [result])[0]
    ax = axes_for(ax, MAP_SIZE)
    _paint(ax, u, v, ends, _SAME * np.ptp(window, axis=1))
    frame(ax, plane, window, f"Basins of {method}")
    legend_beside(ax)
    return ax


def _paint(ax: Axes, u: Array, v: Array, ends: Array, radius: Array) -> None:
    from matplotlib.colors import to_rgba

    centres, owners = _clusters(ends, radius)
    frequent = [k for k, _ in Counter(owners[owners >= 0].tolist()).most_common(len(COLOURS))]
    frequent.sort(key=lambda k: np.round(centres[k] / radius).tolist())
    picture = np.empty((*owners.shape, 4))
    groups = [
        (owners == k, shade, _name(centres[k], radius))
        for k, shade in zip(frequent, COLOURS, strict=False)
    ]
    groups.append(((owners >= 0) & ~np.isin(owners, frequent), "dimgray", "another equilibrium"))
    groups.append((owners < 0, PALE, "none proved"))
    for members, shade, label in groups:
        if members.any():
            picture[members] = to_rgba(shade)
            ax.fill([], [], color=shade, linewidth=0, label=label)
    ax.pcolormesh(u, v, picture, shading="nearest")
    for k, shade in zip(frequent, COLOURS, strict=False):
        ax.plot(*centres[k], "o", ms=14, mfc="white", mec="black")
        ax.plot(*centres[k], "*", ms=12, color=shade, markeredgewidth=0)


def _clusters(ends: Array, radius: Array) -> tuple[list[Array], Any]:
    """The distinct equilibria, and for each start the position of its own; −1 if it has none."""
    centres: list[Array] = []
    owners = np.full(ends.shape[:2], -1)
    while (is_left := (owners < 0) & np.isfinite(ends[..., 0])).any():
        members = is_left & (np.abs(ends - ends[is_left][0]) <= radius).all(axis=-1)
        owners[members] = len(centres)
        centres.append(np.median(ends[members], axis=0))
    return centres, owners


def _name(centre: Array, radius: Array) -> str:
    values = np.where(np.abs(centre) < 1e-3 * radius, 0.0, centre)
    return f"to ({number(values[0], 4)}, {number(values[1], 4)})"
