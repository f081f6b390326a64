"""Games defined by Python files."""

import runpy
import sys
import traceback
from pathlib import Path

from nashopt.errors import InputError, NashoptError
from nashopt.games.base import BaseGame


def run_script(path: Path) -> BaseGame:
    """Run the file as `import` would, next to its own modules, and return its `game`."""
    arguments, sys.argv = sys.argv, [str(path)]
    folder = str(path.resolve().parent)
    # Last on the path, so that a user's scipy.py or random.py cannot hide the real module.
    sys.path.append(folder)
    known = set(sys.modules)
    try:
        names = runpy.run_path(str(path), run_name="__game__")
    except SystemExit:
        raise InputError(f"{path} exits before it defines `game`") from None
    except Exception as error:
        raise InputError(_describe(path, error)) from error
    finally:
        sys.argv = arguments
        _forget_neighbours(sys.modules.keys() - known, Path(folder))
        if folder in sys.path:
            sys.path.remove(folder)
    if "game" not in names:
        raise InputError(f"{path} does not define `game` at its top level")
    if not isinstance(game := names["game"], BaseGame):
        raise InputError(f"{path}: `game` is a {type(game).__name__}, not a nashopt game")
    return game


def _forget_neighbours(imported: set[str], folder: Path) -> None:
    """Or the next file would get this one's data.py in place of its own."""

    def is_neighbour(name: str) -> bool:
        spec = getattr(sys.modules[name], "__spec__", None)
        places = [] if spec is None else spec.submodule_search_locations or [spec.origin]
        return any(place and Path(place).parent == folder for place in places)

    neighbours = {name for name in imported if "." not in name and is_neighbour(name)}
    for name in imported:
        if name.partition(".")[0] in neighbours:
            del sys.modules[name]


def _describe(path: Path, error: Exception) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    reason = str(error)
    if isinstance(error, SyntaxError) and error.filename == str(path):
        lines, reason = [error.lineno], error.msg
    if not isinstance(error, NashoptError):
        reason = f"{type(error).__name__}: {reason}"
    return f"{path}, line {lines[-1]}: {reason}" if lines and lines[-1] else f"{path}: {reason}"
