"""The `nashopt` command."""

import json
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import click

import nashopt
from nashopt.backends.quiet import output_to_stderr
from nashopt.enumeration import Equilibria
from nashopt.errors import InputError, NashoptError, UnsupportedError
from nashopt.games.base import BaseGame
from nashopt.io.files import FORMATS
from nashopt.io.points import read_point
from nashopt.io.script import run_script
from nashopt.methods import METHODS
from nashopt.result import Result
from nashopt.status import Status
from nashopt.text import printable

_PROVED = (Status.EQUILIBRIUM, Status.NO_EQUILIBRIUM, Status.INFEASIBLE)
_UNPROVED, _BAD_INPUT = 1, 2
_FILES = """A game file is a .nfg, .json, .csv or .npz file, or a .py file that defines `game`.
Only .py files run code: use those you trust."""
_EPILOG = f"""{_FILES}

Exit code 0 means a proved answer: equilibrium, no_equilibrium, infeasible, or a complete list of
equilibria; 1 means any other answer; 2 means bad input."""
_GAME_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_traceback = click.option("--traceback", is_flag=True, help="Show where an error was raised.")
_exact = click.option(
    "--exact", is_flag=True, help="Give fractions, verified in exact arithmetic (finite games)."
)


@click.group(epilog=_EPILOG, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(nashopt.__version__, prog_name="nashopt")
def main() -> None:
    """Compute Nash equilibria, and prove them."""


def _verb(function: Callable[..., None]) -> click.Command:
    """Make a command with the arguments that all the solving verbs share."""
    shared = [
        click.argument("file", type=_GAME_FILE),
        click.option("--tol", default=1e-6, show_default=True, help="Regret allowed, relative."),
        click.option("--time-limit", type=float, metavar="SECONDS", help="Stop after this long."),
        click.option("--json", "as_json", is_flag=True, help="Print the result as JSON, alone."),
        _traceback,
    ]
    for decorate in reversed(shared):
        function = decorate(function)
    return main.command(epilog=_EPILOG)(function)


@_verb
@click.option("--method", default="auto", metavar="NAME", help=f"One of {', '.join(METHODS)}.")
@click.option("--start", metavar="POINT", help="Where to start, given as for verify's --point.")
@click.option("--seed", default=0, show_default=True, help="For a method's random choices.")
@click.option(
    "--variational/--no-variational",
    default=None,
    help="Insist on common multipliers for shared constraints, or ask for separate ones.",
)
@click.option(
    "--option", "options", multiple=True, metavar="NAME=VALUE", help="An option of the method."
)
@_exact
def solve(
    file: Path,
    as_json: bool,
    traceback: bool,
    exact: bool,
    start: str | None,
    options: tuple[str, ...],
    **settings: Any,
) -> None:
    """Search for an equilibrium of the game in FILE, and certify it."""
    with _reporting_errors(traceback):
        settings["start"] = None if start is None else read_point(start)
        settings |= _those_set(exact=exact)
        for name, value in map(_parsed_option, options):
            if name in settings or name in ("game", "exact"):
                raise InputError(f"{name} is given twice, or has a flag of its own")
            settings[name] = value
        result = nashopt.solve(_load(file), **settings)
    _finish(result, as_json, is_proved=result.status in _PROVED)


@_verb
@click.option(
    "--point",
    required=True,
    help="One list per player, such as '[[1, 0], [0.5, 0.5]]', or a file that holds that or the "
    "output of solve --json.",
)
def verify(file: Path, as_json: bool, traceback: bool, point: str, **settings: Any) -> None:
    """Prove or refute that a point is an equilibrium of the game in FILE."""
    with _reporting_errors(traceback):
        strategies = read_point(point)
        result = nashopt.verify(_load(file), strategies, **settings)
    _finish(result, as_json, is_proved=result.status in _PROVED)


@_verb
@click.option("--limit", type=int, metavar="COUNT", help="Stop after this many equilibria.")
@click.option("--seed", default=0, show_default=True, help="For the search's random choices.")
@click.option(
    "--variational/--no-variational",
    default=None,
    help="List only those with common multipliers for shared constraints, or all.",
)
@_exact
@click.option("--pure", is_flag=True, help="List only the equilibria in pure strategies.")
def equilibria(
    file: Path, as_json: bool, traceback: bool, exact: bool, pure: bool, **settings: Any
) -> None:
    """List the equilibria of the game in FILE, and prove that they are all."""
    with _reporting_errors(traceback):
        settings |= _those_set(exact=exact, pure=pure)
        found = nashopt.equilibria(_load(file), **settings)
    _finish(found, as_json, is_proved=found.complete)


@main.command(epilog=f"{_FILES}\n\nExit code 0 means that OUT was written; 2 means bad input.")
@click.argument("source", metavar="IN", type=_GAME_FILE)
@click.argument("target", metavar="OUT", type=click.Path(dir_okay=False, path_type=Path))
@_traceback
def convert(source: Path, target: Path, traceback: bool) -> None:
    """Write the game in IN to OUT, a .nfg, .json, .csv or .npz file."""
    with _reporting_errors(traceback):
        nashopt.write(_load(source), target)


def _those_set(**flags: bool) -> dict[str, bool]:
    return {name: True for name, is_set in flags.items() if is_set}


def _load(file: Path) -> BaseGame:
    suffix = file.suffix.lower()
    if suffix == ".py":
        return run_script(file)
    if suffix not in FORMATS:
        raise UnsupportedError(f"{file}: the name must end in one of .py, {', '.join(FORMATS)}")
    return nashopt.read(file)


def _parsed_option(text: str) -> tuple[str, Any]:
    """The value is read as JSON where it can be, and is a word otherwise."""
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--option needs NAME=VALUE, not {text!r}")
    name = name.strip().replace("-", "_")
    try:
        return name, json.loads({"True": "true", "False": "false"}.get(value, value))
    except (ValueError, RecursionError):
        return name, value


@contextmanager
def _reporting_errors(show_traceback: bool) -> Iterator[None]:
    """Keep standard output for the result, and turn an error into one message."""
    pyomo_log = logging.getLogger("pyomo")
    # Pyomo logs an error just before it raises the same one.
    is_not_an_error = lambda record: record.levelno < logging.ERROR  # noqa: E731
    for handler in pyomo_log.handlers:
        handler.addFilter(is_not_an_error)
    try:
        with output_to_stderr():
            yield
    except NashoptError as error:
        if show_traceback:
            sys.excepthook(type(error), error, error.__traceback__)
        click.echo(f"Error: {printable(str(error))}", err=True)
        sys.exit(_BAD_INPUT if isinstance(error, InputError) else _UNPROVED)
    finally:
        for handler in pyomo_log.handlers:
            handler.removeFilter(is_not_an_error)


def _finish(result: Result | Equilibria, as_json: bool, *, is_proved: bool) -> NoReturn:
    text = json.dumps(result.to_dict(), allow_nan=False) if as_json else str(result)
    encoding = sys.stdout.encoding or "ascii"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))
    sys.exit(0 if is_proved else _UNPROVED)
