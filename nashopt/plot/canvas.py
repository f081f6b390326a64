"""What all figures share: Matplotlib itself, the colours, and users' names as plain text."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from nashopt.errors import InputError, NashoptError, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The Okabe–Ito palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
COLOURS = (BLUE, ORANGE, GREEN, "#CC79A7", "#56B4E9", RED, "#F0E442")
PALE = "#E3E3E3"

MAP_SIZE = (6.6, 4.2)


def new_figure(size: tuple[float, float]) -> Figure:
    return _pyplot().figure(figsize=size, layout="constrained")  # type: ignore[no-any-return]


def axes_for(ax: Axes | None, size: tuple[float, float]) -> Axes:
    check_axes(ax)
    return new_figure(size).add_subplot() if ax is None else ax


def widen_for_names(figure: Figure) -> None:
    """Add the width of the row names to a new figure, so that long ones do not squeeze its axes."""
    pixels = sum(
        max((label.get_window_extent().width for label in ax.get_yticklabels()), default=0.0)
        for ax in figure.axes
    )
    figure.set_figwidth(figure.get_figwidth() + pixels / figure.dpi)


def check_axes(ax: object) -> None:
    """Also that Matplotlib is there, which a slow figure wants to know before it computes."""
    if not isinstance(ax, _pyplot().Axes | None):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}")


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise NashoptError(
            "figures need Matplotlib, which comes with the extra 'plot': run "
            "pip install '.[plot]' in the clone, or pip install matplotlib"
        ) from error
    return pyplot


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def literal(name: str, most: int = 24) -> str:
    """A name, cut in the middle if it is long, in the form that Matplotlib draws as it stands."""
    text = printable(name)
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"
    if _pyplot().rcParams["text.parse_math"]:
        text = text.replace("$", r"\$")
    # A legend leaves out labels that start with an underscore.
    return f" {text}" if text.startswith("_") else text


def legend_beside(ax: Axes) -> None:
    ax.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False, fontsize="small")


def legend_below(ax: Axes, columns: int = 3) -> None:
    """At a fixed distance, which clears the axis label however high the axes are."""
    from matplotlib.transforms import offset_copy

    below = offset_copy(ax.transAxes, ax.figure, y=-32, units="points")  # type: ignore[arg-type]
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0.0),
        bbox_transform=below,
        ncols=columns,
        columnspacing=1.0,
        handletextpad=0.4,
        frameon=False,
        fontsize="small",
    )
