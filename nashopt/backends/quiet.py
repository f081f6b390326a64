"""Diverts what compiled solvers write straight to the process's output."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress

_LOCK = threading.RLock()


@contextmanager
def silence(wanted: bool = True) -> Iterator[None]:
    """Send file descriptors 1 and 2 to the null device. There is no pipe, so none can fill up."""
    if not wanted:
        yield
        return
    with _LOCK, open(os.devnull, "wb") as null, _diverted((1, 2), null.fileno()):  # noqa: PTH123
        yield


@contextmanager
def output_to_stderr() -> Iterator[None]:
    """Send standard output to standard error, whether Python or compiled code writes it."""
    with _diverted((1,), 2), redirect_stdout(sys.stderr):
        yield


@contextmanager
def _diverted(descriptors: tuple[int, ...], target: int) -> Iterator[None]:
    with ExitStack() as undo:
        _flush()
        for descriptor in descriptors:
            with suppress(OSError):  # A windowed program has neither.
                saved = os.dup(descriptor)
                undo.callback(os.close, saved)
                undo.callback(os.dup2, saved, descriptor)
                os.dup2(target, descriptor)
        undo.callback(_flush)
        yield


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
