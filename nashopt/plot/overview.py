"""One figure for a whole result."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from nashopt.plot.canvas import literal, new_figure, widen_for_names
from nashopt.plot.history import convergence, series_of
from nashopt.plot.outcome import check_result, height_for, regrets, strategies
from nashopt.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH, _HISTORY_HEIGHT = 8.0, 2.8
_LINE = 105


def summary(result: Result) -> Figure:
    """A new pyplot figure: the claim, the strategies, the regrets, and any history."""
    check_result(result)
    heights = [height_for(result), *([_HISTORY_HEIGHT] if series_of(result) else [])]
    figure = new_figure((_WIDTH, sum(heights) + 0.5))
    claim = textwrap.wrap(
        f"{result.status}: {result.message}", _LINE, max_lines=3, placeholder=" …"
    )
    figure.suptitle("\n".join(literal(line, 2 * _LINE) for line in claim), fontsize="medium")
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights, wspace=0.06, hspace=0.05)
    strategies(result, ax=figure.add_subplot(grid[0, 0]))
    regrets(result, ax=figure.add_subplot(grid[0, 1]))
    widen_for_names(figure)
    if len(heights) > 1:
        convergence(result, ax=figure.add_subplot(grid[1, :]))
    return figure
