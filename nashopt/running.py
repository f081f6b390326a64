"""What any running search has: a clock, counts, a history and a progress line."""

import logging
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from nashopt.alarm import OutOfTime, alarm
from nashopt.backends import Backend, Solution, Stop
from nashopt.backends.convex import ConvexSolver
from nashopt.backends.interrupts import CtrlC
from nashopt.clock import Deadline
from nashopt.progress import Progress

__all__ = ["CTRL_C", "TIME_LIMIT", "OutOfTime", "Run"]

TIME_LIMIT, CTRL_C = "the time limit", "Ctrl-C"
_SLACK_SECONDS = 0.35
"""For a method to notice the end of the time by itself, and to hand in its point."""
_MOST_FAILURES = 100


class _SolverKeepsFailing(Exception):
    """Unwinds a method that would try its whole budget of subproblems in vain."""


class Run:
    """`limit` says which limit ended the run, and `failure` why the last subproblem failed."""

    def __init__(self, *, seed: int | None, deadline: Deadline, progress: Progress) -> None:
        self.rng = np.random.default_rng(seed)
        self.deadline = deadline
        self.method = ""
        self.counts: Counter[str] = Counter()
        self.history: list[dict[str, float]] = []
        self.limit: str | None = None
        self.failure: str | None = None
        self._failures_in_a_row = 0
        self._progress = progress
        self._ctrl_c = CtrlC(holds=False)

    def note(self, **figures: float) -> None:
        """Add a line to the history, and stop the method if the time is up."""
        self.history.append(figures)
        self.show(**figures)
        self.check_time()

    def show(self, **figures: float) -> None:
        self._progress.step(self.method, figures)

    @contextmanager
    def running(
        self, seconds: float | None = None, slack: float = _SLACK_SECONDS
    ) -> Iterator[None]:
        """Turn the end of the time, or Ctrl-C, into `limit`. `seconds` replaces the deadline."""
        ctrl_c, seconds = self._ctrl_c, self.deadline.remaining if seconds is None else seconds
        try:
            with ctrl_c, _unlogged_stops(), alarm(seconds, slack):
                yield
        except OutOfTime:
            self.limit = CTRL_C if self.limit == CTRL_C else TIME_LIMIT
        except KeyboardInterrupt:
            self.limit = CTRL_C
        except _SolverKeepsFailing:
            self.limit = self.failure
        except Exception:
            # Compiled libraries turn a KeyboardInterrupt into errors of their own.
            if not ctrl_c.is_pressed:
                raise
        finally:
            if ctrl_c.is_pressed:
                self.limit, ctrl_c.is_pressed = CTRL_C, False
            self._progress.close()

    def check_time(self) -> None:
        if self._ctrl_c.is_pressed:
            raise KeyboardInterrupt
        if self.deadline.passed:
            raise OutOfTime

    def resolve(
        self, backend: Backend | ConvexSolver, kind: str, *, only_parameters: bool = True
    ) -> Solution:
        """Solve a subproblem again, and count it under `kind`."""
        self.check_time()
        solution = backend.solve(self.deadline.remaining, only_parameters=only_parameters)
        self.counts[kind] += 1
        if solution.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        if solution.stop is Stop.TIME_LIMIT:
            raise OutOfTime
        if solution.stop is not Stop.FAILED:
            self.failure, self._failures_in_a_row = None, 0
            return solution
        self.failure = f"a solver that failed with {solution.message!r}"
        self._failures_in_a_row += 1
        if self._failures_in_a_row >= _MOST_FAILURES:
            raise _SolverKeepsFailing
        return solution


@contextmanager
def _unlogged_stops() -> Iterator[None]:
    """Pyomo logs an error for any exception that passes through a component's rule."""

    def is_news(record: logging.LogRecord) -> bool:
        return not isinstance(sys.exception(), OutOfTime | KeyboardInterrupt)

    logger = logging.getLogger("pyomo.core")
    logger.addFilter(is_news)
    try:
        yield
    finally:
        logger.removeFilter(is_news)
