"""What the certificate found at a point."""

import math
from dataclasses import dataclass, field

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.games.form import Multipliers
from nashopt.status import Status


@dataclass(frozen=True, eq=False)
class Deviation:
    """The best strategy found for a player, the rivals staying put.

    Attributes:
        player: the player's name.
        strategy: the current strategy itself, if nothing better was found.
        gain: what the player gains by it.
        unbounded: the solver found that the gain can grow without bound.
    """

    player: str
    strategy: Array
    gain: float
    unbounded: bool = False


@dataclass(frozen=True, eq=False)
class Regret:
    """A player's regret lies between `deviation.gain` and `bound`. `doubt` says why it is open."""

    deviation: Deviation
    bound: float
    threshold: float
    doubt: str = ""

    @property
    def is_refuted(self) -> bool:
        return self.deviation.gain > self.threshold

    @property
    def is_proved(self) -> bool:
        return self.bound <= self.threshold


@dataclass(frozen=True)
class Violation:
    description: str
    severity: float
    """In multiples of what is tolerated."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """An infeasible point has a `violation` and no `regrets`.

    `has_diverged` marks a point, not proved, that is far larger than the game's constants explain.
    """

    point: Array
    payoffs: Array
    regrets: list[Regret] = field(default_factory=list)
    violation: Violation | None = None
    multipliers: Multipliers | None = None
    variational: bool | None = None
    has_diverged: bool = False

    @property
    def status(self) -> Status:
        if self.violation or any(regret.is_refuted for regret in self.regrets):
            return Status.NOT_EQUILIBRIUM
        if all(regret.is_proved for regret in self.regrets):
            return Status.EQUILIBRIUM
        return Status.LOCAL_EQUILIBRIUM

    @property
    def is_rejected(self) -> bool:
        """Whether a search should look further."""
        return self.has_diverged or self.status is Status.NOT_EQUILIBRIUM

    @property
    def shortfall(self) -> tuple[int, float]:
        """Orders verdicts from best to worst."""
        if self.has_diverged:
            return 3, math.inf
        if self.violation:
            return 3, self.violation.severity
        if self.status is Status.NOT_EQUILIBRIUM:
            worst = max(
                math.inf if r.deviation.unbounded else r.deviation.gain / max(r.threshold, 1e-300)
                for r in self.regrets
            )
            return 2, worst
        return int(self.status is Status.LOCAL_EQUILIBRIUM), 0.0

    def with_deviations(self, players: list[int]) -> Array:
        """The point after these players have moved to their best deviations."""
        ends = np.cumsum([len(regret.deviation.strategy) for regret in self.regrets])
        strategies = np.split(self.point, ends[:-1])
        for player in players:
            strategies[player] = self.regrets[player].deviation.strategy
        return np.concatenate(strategies)
