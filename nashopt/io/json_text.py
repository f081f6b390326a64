"""JSON text within the limits, for games and points."""

import json
from typing import Any

from nashopt.errors import InputError
from nashopt.io.encoding import line_at, quoted
from nashopt.io.limits import MOST_DIMENSIONS, MOST_LISTS, check_count, check_marks


def check_json(text: str) -> None:
    check_count(text.count("[") + text.count("{"), "lists and objects for JSON", MOST_LISTS)
    check_marks(text, ",:")


def parse_json(text: str) -> Any:
    """Numbers are left as words, so that every format reads them by the same rules."""
    check_json(text)
    try:
        return json.loads(
            text, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_object
        )
    except RecursionError:
        raise InputError(f"nested too deeply; an array's limit is {MOST_DIMENSIONS}") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{line_at(text, error.pos)}: not valid JSON ({error.msg.removesuffix(' at')}) "
            f"at {quoted(text[error.pos : error.pos + 12])}"
        ) from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"the entry {quoted(key)} is given twice")
        entries[key] = value
    return entries
