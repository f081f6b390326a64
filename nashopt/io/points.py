"""Points given on the command line: JSON text, or a file that holds it."""

import json
from pathlib import Path
from typing import Any

from nashopt.errors import InputError
from nashopt.io.limits import MOST_BYTES, check_bytes
from nashopt.result import FORMAT_VERSION


def read_point(source: str) -> Any:
    """One list per player, from such a list or from the output of `nashopt solve --json`."""
    if source.lstrip().startswith(("[", "{")):
        return _strategies(source, "the point")
    try:
        # As bytes, so that `json` recognises the UTF-16 that PowerShell's `>` writes.
        with Path(source).open("rb") as stream:
            data = stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read {source} ({error.strerror}); a point is a JSON file, "
            "or one list per player such as '[[1, 0], [0.5, 0.5]]'"
        ) from None
    check_bytes(len(data), f"{source} has at least")
    return _strategies(data, source)


def _strategies(text: str | bytes, label: str) -> Any:
    try:
        data = json.loads(text)
    except RecursionError:
        raise InputError(f"{label} is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{label} is not valid JSON: {error}") from None
    if not isinstance(data, dict):
        return data
    if (version := data.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"{label} has format version {version!r}, and this nashopt reads {FORMAT_VERSION}"
        )
    if "strategies" not in data:
        raise InputError(f'{label} has no "strategies" entry')
    return data["strategies"]
