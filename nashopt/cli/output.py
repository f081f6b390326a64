"""What the command prints, and its exit code."""

import json
import logging
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import click

from nashopt.backends.quiet import output_to_stderr
from nashopt.batch.table import Batch, Failure
from nashopt.enumeration import Equilibria
from nashopt.errors import InputError, NashoptError, printable
from nashopt.result import Result
from nashopt.status import Status

_PROVED = (Status.EQUILIBRIUM, Status.NO_EQUILIBRIUM, Status.INFEASIBLE)
_UNPROVED, _BAD_INPUT = 1, 2


@contextmanager
def reporting_errors(show_traceback: bool) -> Iterator[None]:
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
        report_error(error, str(error), show_traceback)
        sys.exit(exit_code(Failure(error)))
    finally:
        for handler in pyomo_log.handlers:
            handler.removeFilter(is_not_an_error)


def report_error(error: BaseException, message: str, show_traceback: bool) -> None:
    if show_traceback:
        lines = "".join(traceback.format_exception(error)).split("\n")
        click.echo("\n".join(map(printable, lines)), err=True, nl=False)
    click.echo(f"Error: {printable(message)}", err=True)


def show(answer: Result | Equilibria | Batch, as_json: bool) -> None:
    text = json.dumps(answer.to_dict(), allow_nan=False) if as_json else str(answer)
    encoding = sys.stdout.encoding or "ascii"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def exit_code(answer: Result | Equilibria | Batch | Failure) -> int:
    if isinstance(answer, Batch):
        return max(map(exit_code, answer))
    if isinstance(answer, Failure):
        return _BAD_INPUT if isinstance(answer.error, InputError) else _UNPROVED
    is_proved = answer.complete if isinstance(answer, Equilibria) else answer.status in _PROVED
    return 0 if is_proved else _UNPROVED
