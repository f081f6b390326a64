"""The cells of a .csv file: how they are separated, and what one of them can hold."""

import csv
import io
import re
from dataclasses import dataclass

from nashopt.errors import InputError
from nashopt.io.limits import MOST_LINES, check_count, check_marks

# Wider than a valid number, so that a mistyped payoff is an error and does not pass for a label.
_BARE = r"[-+−]?(?:\.?\d[\d./]*+(?:e[-+−]?\d++)?|nan|inf(?:inity)?)"
_WITH_COMMA = r"[-+−]?\d++,\d++(?:e[-+−]?\d++)?"
_ANY = rf"(?:{_WITH_COMMA}|{_BARE})"
NUMBER = re.compile(_ANY, re.IGNORECASE)
PAIR = re.compile(
    rf"[(\[]?\s*+(?:({_ANY})(?:\s*+[;|]\s*+|\s*+,\s++)({_ANY})|({_BARE})\s*+,({_BARE}))\s*+[)\]]?",
    re.IGNORECASE,
)
_DECLARED = re.compile(r'"?sep=([^\w"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*+(?:"|\Z)')
_BRACKETED = re.compile(r"[(\[][^()\[\]\r\n]*+[)\]]")
_COMMENTS = ("#", "```")
_SAMPLE = 2**18


@dataclass(frozen=True, slots=True)
class Row:
    """A row that is not blank. Its cells are trimmed, and the last is not empty."""

    line: int
    cells: list[str]
    follows_blank: bool

    def cell(self, column: int) -> str:
        return self.cells[column] if 0 <= column < len(self.cells) else ""


def is_payoff(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or PAIR.fullmatch(cell))


def read_rows(text: str) -> tuple[list[Row], str]:
    """The rows, less blank ones and comments, and the delimiter."""
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
    delimiter = declared[1] if declared else _delimiter(text[:_SAMPLE])
    check_marks(text, delimiter)
    check_count(max(text.count("\n"), text.count("\r")), "lines", MOST_LINES)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    line, follows_blank = 1, False
    has_brackets = ")" in text or "]" in text
    try:
        for given in reader:
            if len(given) > MOST_LINES:
                raise InputError(f"line {line}: too many cells; the limit is {MOST_LINES:,}")
            cells = list(map(str.strip, given))
            if has_brackets:
                cells = _rejoined(cells, delimiter)
            while cells and not cells[-1]:
                cells.pop()
            is_comment = cells and cells[0].startswith(_COMMENTS) and not any(map(is_payoff, cells))
            if cells and not is_comment:
                rows.append(Row(line, cells, follows_blank))
            follows_blank = not cells or bool(is_comment)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: a cell is too long, or never closed ({error})") from None
    return rows, delimiter


def _delimiter(sample: str) -> str:
    """A comma comes late, because it is also found inside pairs and decimal numbers."""
    bare = _BRACKETED.sub("0", _QUOTED.sub("0", sample))
    lines = [line.strip(" ") for line in bare.splitlines() if re.search(r"\d", line)]
    lines = [line for line in lines if not _is_title(line)] or lines
    for delimiter, sign in (
        (";", ";"),
        ("\t", r"[^,\s] *+\t\s*+[^,\s]"),
        (",", ","),
        (" ", r"\d ++[-+.\d]"),
    ):
        is_inside_cells = delimiter == ";" and all("\t" in line.strip() for line in lines)
        count = sum(bool(re.search(sign, line)) for line in lines)
        if count and 2 * count >= len(lines) and not is_inside_cells:
            return delimiter
    return ","


def _is_title(line: str) -> bool:
    return line.startswith("#") or (line[0].isalpha() and not re.search(r"[,;\t]", line))


def _rejoined(cells: list[str], delimiter: str) -> list[str]:
    """Mend the pairs such as (3, 2) that were typed without quotes and cut at their comma."""
    joined: list[str] = []
    for cell in cells:
        is_cut = joined and joined[-1].startswith(("(", "[")) and cell.endswith((")", "]"))
        if is_cut and PAIR.fullmatch(whole := f"{joined[-1]}{delimiter} {cell}"):
            joined[-1] = whole
        else:
            joined.append(cell)
    return joined
