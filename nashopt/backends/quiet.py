"""Silences what compiled solvers write straight to the process's output."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_LOCK = threading.RLock()


@contextmanager
def silence(wanted: bool = True) -> Iterator[None]:
    """Send file descriptors 1 and 2 to the null device. There is no pipe, so none can fill up."""
    if not wanted:
        yield
        return
    with _LOCK, ExitStack() as undo:
        _flush()
        null = os.open(os.devnull, os.O_WRONLY)
        undo.callback(os.close, null)
        for descriptor in (1, 2):
            with suppress(OSError):  # A windowed program has neither.
                saved = os.dup(descriptor)
                undo.callback(os.close, saved)
                undo.callback(os.dup2, saved, descriptor)
                os.dup2(null, descriptor)
        undo.callback(_flush)
        yield


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
