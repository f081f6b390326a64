"""The gap function over the feasible set, with the path of a search."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.errors import InputError
from nashopt.games.base import BaseGame
from nashopt.games.snapshot import Snapshot
from nashopt.methods import METHODS
from nashopt.options import checked_positive
from nashopt.plot.canvas import axes_for, legend_below
from nashopt.plot.plane import Plane, players_plane
from nashopt.plot.responder import Responder
from nashopt.plot.scenery import certified, frame, mark, places
from nashopt.plot.tracing import traced_solve
from nashopt.text import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAMPLES = 161
_BANDS = 9


def gap_landscape(
    game: BaseGame,
    points: Any = (),
    *,
    method: str | None = None,
    alpha: float | None = None,
    limits: Any = None,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """The sum of the players' regrets at each feasible profile. Its zeros are the equilibria.

    Args:
        game, points, limits: as for `best_responses`; the variables must be continuous.
        method: run this method, and draw its path and the point it returns.
        alpha: charge each deviation α/2 times its squared length. Without coupled constraints, that
            gives the regularized gap V_α, whose zeros may be merely stationary. A method that has
            this option gets it too.
        options: for the run, as in `solve`: `start`, `seed`, `time_limit` and the method's own.
    """
    snapshot = Snapshot(game)
    plane = players_plane(snapshot, "gap_landscape")
    alpha = None if alpha is None else checked_positive("alpha", alpha)
    results, path = certified(snapshot, points), np.empty((0, 2))
    if method is not None:
        if alpha is not None and method in list(METHODS) and "alpha" in METHODS[method].options:
            options["alpha"] = alpha
        result, iterates = traced_solve(game, method, **options)
        results, path = [*results, result], plane.coordinates(iterates)
    elif options:
        raise InputError(f"{', '.join(options)} would go to a search, so give method= too")
    window = plane.window(limits, np.vstack([places(plane, results), path[:1]]))
    u, v = (plane.samples(position, window, _SAMPLES) for position in (0, 1))
    gap = _gap(plane, window, u, v, alpha)
    if not gap.count():
        raise InputError("no profile within the limits is feasible and has a finite regret")
    ax = axes_for(ax, (5.6, 4.8))
    _paint(ax, u, v, gap)
    if len(path):
        ax.plot(*path.T, "o-", color="black", ms=3, linewidth=1.2, label=f"path of {method}")
        ax.plot(*path[0], "s", color="black", ms=7, label="start")
    mark(ax, plane, results)
    title = "Total regret" if alpha is None else f"Regularized gap, α = {number(alpha, 4)}"
    frame(ax, plane, window, title)
    if results:
        legend_below(ax, columns=2)
    return ax


def _gap(plane: Plane, window: Array, u: Array, v: Array, alpha: float | None) -> Any:
    """With a row for each v, and masked where the profile is infeasible or the gap infinite."""
    parts = []
    for position, (own, rivals) in enumerate([(u, v), (v, u)]):
        responder = Responder(plane, position, window)
        if alpha is None:
            least = np.array([[responder.answer(rival).cost] for rival in rivals])
        else:
            least = np.array([responder.regularized_cost(own, rival, alpha) for rival in rivals])
        with np.errstate(invalid="ignore"):
            parts.append(np.maximum(responder.cost(own, rivals[:, None]) - least, 0.0))
    gap = np.where(plane.allows(u, v[:, None]), parts[0] + parts[1].T, math.nan)
    return np.ma.masked_invalid(gap)


def _paint(ax: Axes, u: Array, v: Array, gap: Any) -> None:
    """Bands of equal ratio, since the small values are the ones that matter."""
    from matplotlib import colormaps

    levels = _levels(gap.compressed())
    shades = colormaps["YlGnBu"](np.linspace(0.8, 0.02, len(levels) - 1))
    bands = ax.contourf(u, v, gap, levels=levels, colors=shades)
    ax.figure.colorbar(bands, ax=ax, ticks=levels, format="%g")


def _levels(values: Array) -> list[float]:
    highest = float(values.max()) or 1.0
    # Zeros are left out, of which a continuum of equilibria has many.
    lowest = float(np.quantile([*values[values > 1e-9 * highest], highest], 0.004))
    decades = range(math.floor(math.log10(lowest)), math.ceil(math.log10(highest)) + 2)
    for steps in ((1, 2, 5), (1, 3), (1,)):
        ladder = np.array([step * 10.0**decade for decade in decades for step in steps])
        first, last = np.searchsorted(ladder, [lowest, highest])
        if last - first < _BANDS:
            break
    return [0.0, *ladder[first : last + 1].tolist()]
