"""Wall-clock time limits."""

import math
from numbers import Real
from time import perf_counter

from nashopt.errors import InputError


class Deadline:
    """A moment some seconds from now, or never when `seconds` is None."""

    def __init__(self, seconds: float | None = None) -> None:
        self._start = perf_counter()
        self._seconds = math.inf if seconds is None else seconds

    @property
    def elapsed(self) -> float:
        return perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return max(self._seconds - self.elapsed, 0.0)

    @property
    def overrun(self) -> float:
        return max(self.elapsed - self._seconds, 0.0)

    @property
    def passed(self) -> bool:
        return self.remaining == 0.0


def checked_time_limit(seconds: object) -> float | None:
    if seconds is None:
        return None
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not float(seconds) >= 0:
        raise InputError(f"time_limit must be a number of seconds, 0 or more, not {seconds!r}")
    return float(seconds)
