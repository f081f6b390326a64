"""A result as a table, for the terminal and for Jupyter."""

from __future__ import annotations

import html
import io
import shutil
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nashopt.errors import listing, printable
from nashopt.text import number, strategy_text

if TYPE_CHECKING:
    from nashopt.enumeration import Equilibria
    from nashopt.result import Result

_COLUMNS = ("player", "strategy", "payoff", "regret", "threshold")
_PLAIN = "tex2jax_ignore mathjax_ignore"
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
    width = max(shutil.get_terminal_size().columns, 80)
    return "\n".join([_headline(result), _rendered(table, width), *_notes(result)])


def equilibria_as_text(found: Equilibria) -> str:
    lines, components = [printable(found.message)], found.continuum and found.components
    groups = {i: f", component {k}" for k, group in enumerate(components or (), 1) for i in group}
    for place, result in enumerate(found[:_MOST_EQUILIBRIA], 1):
        lines.append(f"equilibrium {place}{groups.get(place - 1, '')}")
        for (name, *_), strategy, payoff, *_ in _rows(result):
            lines.append(
                f"  {name}: {', '.join(strategy)}" + "".join(f"; payoff {p}" for p in payoff)
            )
    if len(found) > _MOST_EQUILIBRIA:
        lines.append(f"and {len(found) - _MOST_EQUILIBRIA} more")
    return "\n".join(lines)


def records_as_text(records: list[dict[str, Any]]) -> str:
    headings, rows = _record_cells(records)
    table = Table(box=box.ASCII2)
    for heading in headings:
        table.add_column(Text(heading))
    for row in rows:
        table.add_row(*map(Text, row))
    return _rendered(table, 10_000)


def records_as_html(records: list[dict[str, Any]]) -> str:
    headings, rows = _record_cells(records)
    return _html_table(headings, [[[cell] for cell in row] for row in rows])


def _record_cells(records: list[dict[str, Any]]) -> tuple[list[str], list[list[str]]]:
    keys = list(dict.fromkeys(key for record in records for key in record))
    return keys, [[printable(_cell(record.get(key))) for key in keys] for record in records]


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return listing([number(round(v, 9), 6) if isinstance(v, float) else str(v) for v in value])
    return "" if value is None else number(value, 3) if isinstance(value, float) else str(value)


def _rendered(table: Table, width: int) -> str:
    buffer = io.StringIO()
    Console(file=buffer, width=width, color_system=None, force_jupyter=False).print(table)
    return buffer.getvalue().rstrip()


def _html_table(headings: Sequence[str], rows: list[list[list[str]]]) -> str:
    def row(tag: str, cells: list[list[str]]) -> str:
        texts = ("<br>".join(map(html.escape, lines)) for lines in cells)
        return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

    head, body = row("th", [[heading] for heading in headings]), "".join(row("td", r) for r in rows)
    return f'<table class="{_PLAIN}"><thead>{head}</thead><tbody>{body}</tbody></table>'


def as_html(result: Result) -> str:
    notes = "<br>".join(map(html.escape, _notes(result)))
    return (
        f'<div class="{_PLAIN}"><p><b>{html.escape(_headline(result))}</b></p>'
        f"{_html_table(_COLUMNS, _rows(result))}<p>{notes}</p></div>"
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
    design = listing(f"{name} = {number(value)}" for name, value in result.design.items())
    notes = [printable(f"design: {design}")] if design else []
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
