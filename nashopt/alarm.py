"""Enforces a time limit on the code that never looks at the clock.

Methods and solvers watch the time themselves. The builders, the algebra and the certificate's
preparations do not, and on a large game they can run for minutes. So a second thread raises
`OutOfTime` in them, much as Ctrl-C would. It never does so in a method's own lines, where a claim
could be left half recorded, nor in a solver or an import.
"""

import ctypes
import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from types import FrameType

from nashopt.backends.interrupts import is_importing, modules_on_stack

_STOPPABLE = (
    "nashopt.algebra.",
    "nashopt.algorithms.finishing",
    "nashopt.algorithms.finite.exact",
    "nashopt.algorithms.finite.kernel",
    "nashopt.algorithms.finite.support",
    "nashopt.algorithms.linear",
    "nashopt.backends.compiled",
    "nashopt.backends.derivatives",
    "nashopt.backends.scip_loading",
    "nashopt.backends.tracking",
    "nashopt.certificate.",
    "nashopt.games.",
    "nashopt.problems.",
    "nashopt.reformulations.",
)
_LIBRARIES = ("numpy.", "casadi.", "pyomo.core.")
"""Those that may be stopped on behalf of the code that called them."""
_CALLED_BY_A_SOLVER = "nashopt.backends.ipopt_callbacks"
_TICK_SECONDS = 0.005
_UNWINDING_SECONDS = 0.1
_SWITCH_SECONDS = 2e-4


class OutOfTime(BaseException):
    """Unwinds a method when the time limit has passed. No `except Exception` can swallow it."""


@contextmanager
def alarm(seconds: float, slack: float) -> Iterator[None]:
    """Raise `OutOfTime` in the block after `seconds`, and then `slack` more outside imports."""
    if seconds == math.inf:
        yield
        return
    watch = _Watch(seconds, slack)
    try:
        _QUICK_SWITCHING.join(watch)
        watch.start()
        yield
    except Exception:
        if not watch.has_rung:
            raise
    finally:
        watch.is_over.set()
        if watch.is_alive():
            watch.join()
        _QUICK_SWITCHING.leave(watch)
    # A library can swallow the exception, or turn it into an error of its own.
    if watch.has_rung:
        raise OutOfTime


class _QuickSwitching:
    """Shortens Python's switch interval while any watch runs.

    A thread asks for the GIL only after a whole interval in which nobody released it. NumPy lets
    go of it for an instant more often than that, which would starve a watch for seconds.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._watches: set[threading.Thread] = set()
        self._usual = sys.getswitchinterval()

    def join(self, watch: threading.Thread) -> None:
        with self._lock:
            if not self._watches:
                self._usual = sys.getswitchinterval()
                sys.setswitchinterval(min(self._usual, _SWITCH_SECONDS))
            self._watches.add(watch)

    def leave(self, watch: threading.Thread) -> None:
        with self._lock:
            self._watches.discard(watch)
            if not self._watches:
                sys.setswitchinterval(self._usual)


_QUICK_SWITCHING = _QuickSwitching()


class _Watch(threading.Thread):
    def __init__(self, seconds: float, slack: float) -> None:
        super().__init__(name="nashopt alarm", daemon=True)
        self._watched, self._seconds, self._slack = threading.get_ident(), seconds, slack
        self.is_over, self.has_rung = threading.Event(), False

    def run(self) -> None:
        self.is_over.wait(min(self._seconds, threading.TIMEOUT_MAX))
        before = perf_counter()
        while not self.is_over.wait(_TICK_SECONDS):
            tick, before = perf_counter() - before, perf_counter()
            if _is_excused(self._frame()):
                continue
            self._slack -= tick
            if self._slack <= 0 and _is_stoppable(self._frame()) and not self.is_over.is_set():
                self.has_rung = True
                raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
                raise_in(ctypes.c_ulong(self._watched), ctypes.py_object(OutOfTime))
                self._slack = _UNWINDING_SECONDS

    def _frame(self) -> FrameType | None:
        return sys._current_frames().get(self._watched)


def _is_excused(frame: FrameType | None) -> bool:
    """An import's time does not count, nor SCIP's: if that comes back late, it brings a point."""
    return is_importing(frame) or next(modules_on_stack(frame), "") == "nashopt.backends.scip"


def _is_stoppable(frame: FrameType | None) -> bool:
    if frame is None or frame.f_code.co_name in ("__enter__", "__exit__"):
        return False
    modules = [name for name in modules_on_stack(frame) if not name.startswith(_LIBRARIES)]
    return modules[0].startswith(_STOPPABLE) and _CALLED_BY_A_SOLVER not in modules
