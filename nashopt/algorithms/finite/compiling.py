"""Compiles the pivoting kernel in a thread, since Numba heeds no time limit and no Ctrl-C."""

import inspect
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from nashopt.algorithms.finite import kernel
from nashopt.backends.base import load

Entries = tuple[Callable[..., int], ...]
_PATIENCE_SECONDS = 0.05


class _Compiler:
    """`entries` are `begin` and `advance`, once they are compiled."""

    def __init__(self) -> None:
        self.entries: Entries | None = None
        self._thread: threading.Thread | None = None
        self._lock = threading.Lock()

    def wait(self, game: kernel.Payoffs, new_path: Callable[[], kernel.Path]) -> None:
        """Start if need be, and wait a moment. The arguments give the kernel's types."""
        with self._lock:
            if self._thread is None:
                load("scipy")
                load("numba.extending")
                # No daemon: Python waits for it at exit, and the next run finds the cache filled.
                self._thread = threading.Thread(
                    target=self._compile, args=(game, new_path()), name="nashopt compiler"
                )
                self._thread.start()
        self._thread.join(_PATIENCE_SECONDS)

    def _compile(self, game: kernel.Payoffs, path: kernel.Path) -> None:
        numba, extending = load("numba"), load("numba.extending")
        for _, function in inspect.getmembers(kernel, inspect.isfunction):
            if function.__module__ == kernel.__name__:
                # The kernel allocates nothing, and counting references would halve its speed.
                order = {"reassoc"} if function is kernel.dot else False
                jitable = extending.register_jitable(
                    error_model="numpy", _nrt=False, fastmath=order
                )
                jitable(function)
        begin, advance = (_jitted(numba, entry) for entry in (kernel.begin, kernel.advance))
        state = numba.typeof(game), numba.typeof(path)
        begin.compile((*state, numba.float64[::1], numba.int64[::1], numba.int64))
        advance.compile((*state, numba.int64))
        self.entries = begin, advance


def _jitted(numba: Any, function: Callable[..., int]) -> Any:
    with suppress(RuntimeError):  # No folder to cache in.
        return numba.njit(cache=True)(function)
    return numba.njit(function)


COMPILER = _Compiler()
