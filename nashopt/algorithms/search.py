"""What a running method shares with `solve`: the clock, the history and the best verdict."""

import math
from dataclasses import dataclass, field

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.certificate.exact import certify_exactly
from nashopt.certificate.judge import certify
from nashopt.certificate.verdict import Deviation, Regret, Verdict
from nashopt.clock import Deadline
from nashopt.games.form import Multipliers
from nashopt.games.rational import Fractions
from nashopt.games.snapshot import Snapshot
from nashopt.progress import Progress
from nashopt.running import CTRL_C, TIME_LIMIT, Run
from nashopt.status import Status

_GRACE_SECONDS = 0.3
"""The least time a certificate gets, so that the last point is judged even when time is up."""
LAST_SECONDS = 0.75
"""How long after the time limit, or after Ctrl-C, the last certificate is given up."""
_LEAST_LAST_SECONDS = 0.35


class Unjudged(Verdict):
    """A point of which nothing is known, not even that it is feasible."""


def unjudged(snapshot: Snapshot, point: Array) -> Unjudged:
    pairs = zip(snapshot.player_names, snapshot.split(point), strict=True)
    regrets = [Regret(Deviation(name, own.copy(), 0.0), math.inf, math.nan) for name, own in pairs]
    return Unjudged(point, snapshot.payoffs(point), regrets)


class ListIsFull(Exception):
    """Unwinds an enumeration that has found as many as were asked for."""


@dataclass
class Listing:
    """An enumeration's list, of `most` entries at most. `doubt` says why it may have gaps."""

    most: int | None = None
    verdicts: list[Verdict] = field(default_factory=list)
    is_exhaustive: bool = False
    has_continuum: bool = False
    doubt: str = ""
    components: list[list[Verdict]] | None = None

    def add(self, verdict: Verdict) -> None:
        self.verdicts.append(verdict)
        if len(self.verdicts) == self.most:
            raise ListIsFull


class Search(Run):
    """A method calls `record` at each iteration and `submit` for each point it ends at.

    Attributes:
        start: the starting point, NaN where the user gave no value.
        variational: True insists on common multipliers, False asks for separate ones.
        remark: where the method stopped, for the message if that is no equilibrium.
        proof_of_emptiness: why no profile is feasible, if that was proved.
        proof_of_absence: why no equilibrium exists, and the bound behind that, if it was proved.
        refuted: the verdicts that hold a profitable deviation.
        path: a list put here receives every point that is recorded or submitted.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        *,
        start: Array,
        tol: float,
        seed: int | None,
        variational: bool | None,
        deadline: Deadline,
        progress: Progress,
    ) -> None:
        super().__init__(seed=seed, deadline=deadline, progress=progress)
        self.snapshot = snapshot
        self.start = start
        self.tol = tol
        self.variational = variational
        self.best: Verdict | None = None
        self.refuted: list[Verdict] = []
        self.hint: Multipliers | None = None
        self.remark = ""
        self.proof_of_emptiness: str | None = None
        self.proof_of_absence: tuple[str, float] | None = None
        self.path: list[Array] | None = None
        self._unjudged: Array | None = None
        self._ending: Deadline | None = None

    def take_hint(self) -> Multipliers | None:
        """The multipliers that go with the start, for the first run alone."""
        hint, self.hint = self.hint, None
        return hint

    def record(self, point: Array, **figures: float) -> None:
        """Note an iterate, and stop the method if the time is up."""
        self._reach(point)
        self.note(**figures)

    def submit(self, point: Array, multipliers: Multipliers | None = None) -> Verdict:
        self._reach(point)
        if self.limit in (TIME_LIMIT, CTRL_C):
            return self._last_look(point) or unjudged(self.snapshot, point)
        return self._judge(point, multipliers, max(self.deadline.remaining, _GRACE_SECONDS))

    def _reach(self, point: Array) -> None:
        self._unjudged = point
        if self.path is not None:
            self.path.append(point.copy())

    def submit_exactly(self, point: Fractions) -> bool:
        """Whether these fractions are an equilibrium, which then is the answer."""
        self.counts["certificates"] += 1
        verdict = certify_exactly(self.snapshot, point)
        if verdict.status is Status.EQUILIBRIUM:
            self.best, self._unjudged, self.limit = verdict, None, None
        return verdict is self.best

    def conclude(self) -> Verdict:
        """The best verdict, after a quick look at the iterate at which the method was stopped."""
        if self._unjudged is None and self.best is not None:
            return self.best
        point = self.default_start() if self._unjudged is None else self._unjudged
        if self.limit in (TIME_LIMIT, CTRL_C) and self.snapshot.finite is None:
            point = np.clip(point, *self.snapshot.bounds)  # Newton's iterates need not be inside.
        self._last_look(point)
        return self.best or unjudged(self.snapshot, point)

    def _last_look(self, point: Array) -> Verdict | None:
        """None if the certificate is too slow for a search that has to end."""
        if self.snapshot.is_tabular:  # It is then a few products of arrays.
            return self._judge(point, None, _GRACE_SECONDS)
        seconds = 0.0 if self.limit == CTRL_C else self.deadline.remaining
        if self._ending is None:
            slack = max(LAST_SECONDS - self.deadline.overrun, _LEAST_LAST_SECONDS)
            self._ending = Deadline(slack)
        with self.running(seconds, self._ending.remaining):
            return self._judge(point, None, _GRACE_SECONDS)
        return None

    def _judge(self, point: Array, multipliers: Multipliers | None, seconds: float) -> Verdict:
        self.counts["certificates"] += 1
        verdict = certify(
            self.snapshot, point, self.tol, Deadline(seconds), self.counts, multipliers
        )
        self._unjudged = None
        if verdict.status is Status.NOT_EQUILIBRIUM and not verdict.violation:
            self.refuted.append(verdict)
        if self.best is None or self._rank(verdict) < self._rank(self.best):
            self.best = verdict
        return verdict

    def _rank(self, verdict: Verdict) -> tuple[bool, bool, tuple[int, float]]:
        if verdict.status is Status.EQUILIBRIUM:
            return False, not self.is_wanted(verdict), (0, sum(r.bound for r in verdict.regrets))
        return verdict.is_rejected, not self.is_wanted(verdict), verdict.shortfall

    def is_wanted(self, verdict: Verdict) -> bool:
        """Whether nothing refutes the point, and it is variational unless that was declined."""
        is_right_kind = self.variational is False or verdict.variational is not False
        return not verdict.is_rejected and is_right_kind

    @property
    def is_settled(self) -> bool:
        """Whether a wanted point is known, or a proof that there is none."""
        has_proof = bool(self.proof_of_emptiness or self.proof_of_absence)
        return has_proof or (self.best is not None and self.is_wanted(self.best))

    def default_start(self) -> Array:
        """`start`, completed by the barycentre of a finite game, or else by zero within bounds."""
        if self.snapshot.finite is not None:
            sizes = np.array(self.snapshot.sizes)
            fallback = np.repeat(1 / sizes, sizes)
        else:
            fallback = np.clip(0.0, *self.snapshot.bounds)
        return np.where(np.isfinite(self.start), self.start, fallback)
