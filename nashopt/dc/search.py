"""One run of the global search on a d.c. problem: its rounds, its best point and its claim."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from nashopt.algebra.formula import Array
from nashopt.algorithms.global_search import Landscape, search_in_rounds
from nashopt.clock import Deadline, checked_time_limit
from nashopt.dc.result import Status
from nashopt.options import checked_count, checked_maybe
from nashopt.progress import Progress
from nashopt.running import Run


class Concluded(Exception):
    """Ends a search with a claim."""

    def __init__(self, status: Status, message: str) -> None:
        self.claim = status, message


class Terrain(Landscape):
    """A landscape that lays its own γ grids."""

    @abstractmethod
    def grid(self, centre: Array, round_number: int) -> Sequence[float]:
        """Round 0 is the paper's. Later rounds draw other levels, and vary the directions."""


class Hunt(Run):
    """Keeps the feasible point with the least value. The user's objective is `unit` times that.

    Attributes:
        claim: a status and its reason, once there is more to say than "critical".
        remark: the message for "critical".
    """

    def __init__(self, method: str, time_limit: Any, seed: Any, progress: Any) -> None:
        super().__init__(
            seed=None if seed is None else checked_count("seed", seed),
            deadline=Deadline(checked_time_limit(time_limit)),
            progress=Progress(checked_maybe("progress", progress)),
        )
        self.method, self.unit = method, 1.0
        self.counts.update(iterations=0, linearized=0, local_searches=0)
        self.best: Array | None = None
        self.least = math.inf
        self.bound: float | None = None
        self.claim: tuple[Status, str] | None = None
        self.remark = "the search found no better point, but one may exist"

    def offer(self, x: Array, value: float) -> None:
        if value < self.least:
            self.best, self.least = x, value
        self.note(objective=self.unit * self.least + 0.0, value=self.unit * value + 0.0)

    @contextmanager
    def stage(self) -> Iterator[None]:
        """Like `running`, and it also keeps a claim."""
        try:
            with self.running():
                yield
        except Concluded as end:
            self.claim = end.claim

    @property
    def is_open(self) -> bool:
        """Whether nothing is proved, and the user still waits."""
        return self.limit is None and (self.claim is None or self.claim[0] is Status.LIMIT)

    def explore(self, terrain: Terrain, start: Array, rounds: int, nu: float = math.inf) -> None:
        """Search until this many rounds in a row bring no improvement; with 0, only locally."""
        self.counts["iterations"] += 1

        def plan(centre: Array, number: int) -> tuple[Sequence[float], float]:
            return terrain.grid(centre, number), nu

        for _ in search_in_rounds(terrain, terrain.local_search(start), plan, rounds, self):
            pass  # The terrain offers each point that it reaches.

    def summary(self) -> dict[str, Any]:
        """The fields that all results share."""
        status, message = Status.CRITICAL, self.remark
        if self.claim and not (self.limit and self.claim[0] is Status.CRITICAL):
            status, message = self.claim
        elif self.limit:
            status, message = Status.LIMIT, f"stopped by {self.limit}"
        if status is Status.LIMIT and self.best is None:
            message += "; no feasible point was found"
        counts = dict(self.counts)
        counts["iterations"] += counts.pop("improvements", 0)
        return {
            "status": status,
            "message": message,
            "objective": math.nan if self.best is None else self.unit * self.least + 0.0,
            "bound": self.bound,
            "history": self.history,
            "counts": counts,
            "time": self.deadline.elapsed,
        }
