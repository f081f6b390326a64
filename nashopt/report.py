"""A result as a table, for the terminal and for Jupyter."""

from __future__ import annotations

import html
import io
import shutil
from typing import TYPE_CHECKING

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nashopt.errors import listing
from nashopt.text import number, printable, strategy_text

if TYPE_CHECKING:
    from nashopt.enumeration import Equilibria
    from nashopt.result import Result

_COLUMNS = ("player", "strategy", "payoff", "regret", "threshold")
_MOST_VARIABLES = 10
_MOST_PLAYERS = 30
_MOST_EQUILIBRIA = 100


def as_text(result: Result) -> str:
    table = Table(box=box.ASCII2)
    for heading in _COLUMNS:
        table.add_column(
            heading, justify="left" if heading in _COLUMNS[:2] else "right", overflow="fold"
        )
    for row in _rows(result):
        table.add_row(*(Text("\n".join(lines)) for lines in row))
    buffer = io.StringIO()
    width = max(shutil.get_terminal_size().columns, 80)
    Console(file=buffer, width=width, color_system=None, force_jupyter=False).print(table)
    return "\n".join([_headline(result), buffer.getvalue().rstrip(), *_notes(result)])


def equilibria_as_text(found: Equilibria) -> str:
    lines = [printable(found.message)]
    for place, result in enumerate(found[:_MOST_EQUILIBRIA], 1):
        lines.append(f"equilibrium {place}")
        for (name, *_), strategy, payoff, *_ in _rows(result):
            lines.append(
                f"  {name}: {', '.join(strategy)}" + "".join(f"; payoff {p}" for p in payoff)
            )
    if len(found) > _MOST_EQUILIBRIA:
        lines.append(f"and {len(found) - _MOST_EQUILIBRIA} more")
    return "\n".join(lines)


def as_html(result: Result) -> str:
    def row(tag: str, cells: list[list[str]]) -> str:
        texts = ("<br>".join(map(html.escape, lines)) for lines in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    head = row("th", [[heading] for heading in _COLUMNS])
    body = "".join(row("td", cells) for cells in _rows(result))
    notes = "<br>".join(map(html.escape, _notes(result)))
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(_headline(result))}</b></p>'
        f"<table><thead>{head}</thead><tbody>{body}</tbody></table><p>{notes}</p></div>"
    )


def _headline(result: Result) -> str:
    return printable(f"{result.status}: {result.message}")


def _rows(result: Result) -> list[list[list[str]]]:
    """Rows of cells, each cell a list of lines."""
    rows = []
    for i, name in enumerate(result.player_names[:_MOST_PLAYERS]):
        lines = strategy_text(
            result.variable_names[i], result.strategies[i], is_mixed=result._is_mixed
        )
        if len(lines) > _MOST_VARIABLES:
            lines[_MOST_VARIABLES:] = [f"and {len(lines) - _MOST_VARIABLES} more"]
        figures = (result.payoffs[i], 8), (result.regrets[i], 3), (result.thresholds[i], 3)
        cells = [[number(value, digits)] for value, digits in figures]
        rows.append([[printable(name)], list(map(printable, lines)), *cells])
    if (hidden := len(result.player_names) - _MOST_PLAYERS) > 0:
        rows.append([[f"and {hidden} more"], [], [], [], []])
    return rows


def _notes(result: Result) -> list[str]:
    notes = []
    binding = [
        f"{name} = {' / '.join(number(v, 6) for v in np.atleast_1d(value))}"
        for name, value in result.multipliers.by_name().items()
        if np.any(value)
    ]
    if binding:
        kind = {True: " (common to the players)", False: " (by player)", None: ""}
        notes.append(printable(f"multipliers{kind[result.variational]}: {listing(binding)}"))
    counts = "".join(f", {name}: {count}" for name, count in result.counts.items())
    return [*notes, f"{result.method}, {result.time:.3g} s{counts}"]
