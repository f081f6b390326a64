"""What the figures on a plane share: the frame, the feasible set and certified points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.games.snapshot import Snapshot
from nashopt.games.validation import as_list
from nashopt.plot.canvas import PALE, RED, literal
from nashopt.plot.plane import Plane
from nashopt.result import Result
from nashopt.solve import verify
from nashopt.status import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARGIN = 0.04
_SAMPLES = 301
_MARKERS = {
    Status.EQUILIBRIUM: ("*", 15, "white", "equilibrium"),
    Status.LOCAL_EQUILIBRIUM: ("o", 8, "white", "not proved"),
    Status.LIMIT: ("s", 7, "white", "stopped at a limit"),
}
_REFUTED = ("X", 9, RED, "not an equilibrium")


def frame(ax: Axes, plane: Plane, window: Array, title: str) -> None:
    """With a margin, so that what lies on a bound is not hidden by the frame."""
    from matplotlib.ticker import MaxNLocator

    across, up = window + _MARGIN * np.diff(window) * [-1, 1]
    labels = [literal(axis.label, 48) for axis in plane.axes]
    ax.set(xlim=across, ylim=up, xlabel=labels[0], ylabel=labels[1], title=title)
    for axis, drawn in zip(plane.axes, (ax.xaxis, ax.yaxis), strict=True):
        drawn.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=axis.is_integer))


def shade_feasible_set(
    ax: Axes, plane: Plane, window: Array, label: str = "feasible set", shade: str = PALE
) -> None:
    u, v = np.meshgrid(plane.samples(0, window, _SAMPLES), plane.samples(1, window, _SAMPLES))
    if any(axis.is_integer for axis in plane.axes):
        inside = plane.allows(u, v)
        ax.plot(u[inside], v[inside], ".", color="lightgray", label=label, zorder=0.9)
        return
    # A contour of the worst excess has a smooth edge, where a mask would have steps.
    worst = np.full(u.shape, -1.0)
    for excess in plane.excesses(plane.rows, u, v):
        size = np.abs(excess[np.isfinite(excess)]).max(initial=0.0) or 1.0
        worst = np.maximum(worst, np.nan_to_num(excess / size, nan=1.0, posinf=1.0, neginf=-1.0))
    ax.contourf(u, v, worst, levels=[-2, 0], colors=[shade], zorder=0.9)
    ax.fill([], [], color=shade, linewidth=0, label=label)


def certified(snapshot: Snapshot, points: Any) -> list[Result]:
    """Even a result is verified afresh, since the game may have changed since it was solved."""
    listed = [points] if isinstance(points, Result) else as_list(points, "points")
    for point in listed:
        snapshot.join(point, "each point")
    return [verify(snapshot.game, point) for point in listed]


def places(plane: Plane, results: Sequence[Result]) -> Array:
    return plane.coordinates([np.concatenate(result.strategies) for result in results])


def mark(ax: Axes, plane: Plane, results: Sequence[Result]) -> None:
    styles = [_MARKERS.get(result.status, _REFUTED) for result in results]
    for style in dict.fromkeys(styles):
        marker, size, face, label = style
        u, v = places(plane, results)[[other == style for other in styles]].T
        ax.plot(u, v, marker, ms=size, mfc=face, mec="black", label=label, zorder=5)
