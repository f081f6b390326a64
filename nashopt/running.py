"""What any running search has: a clock, counts, a history and a progress line."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from nashopt.backends import Backend, Solution, Stop
from nashopt.backends.convex import ConvexSolver
from nashopt.clock import Deadline
from nashopt.progress import Progress


class OutOfTime(Exception):
    """Unwinds a method when the time limit has passed."""


class Run:
    """`limit` says which limit ended the run, if one did."""

    def __init__(self, *, seed: int | None, deadline: Deadline, progress: Progress) -> None:
        self.rng = np.random.default_rng(seed)
        self.deadline = deadline
        self.method = ""
        self.counts: Counter[str] = Counter()
        self.history: list[dict[str, float]] = []
        self.limit: str | None = None
        self._progress = progress

    def note(self, **figures: float) -> None:
        """Add a line to the history, and stop the method if the time is up."""
        self.history.append(figures)
        self.show(**figures)
        self.check_time()

    def show(self, **figures: float) -> None:
        self._progress.step(self.method, figures)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Turn the end of the time, or Ctrl-C, into `limit`."""
        try:
            yield
        except OutOfTime:
            self.limit = "the time limit"
        except KeyboardInterrupt:
            self.limit = "Ctrl-C"
        finally:
            self._progress.close()

    def check_time(self) -> None:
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
        return solution
