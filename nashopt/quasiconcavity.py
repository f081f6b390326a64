"""The verb `check_quasiconcavity`."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array
from nashopt.algorithms.feasible import bounded_box, feasible_start
from nashopt.algorithms.quadratic.quasiconcavity import PlayerCheck
from nashopt.algorithms.search import Search
from nashopt.errors import UnsupportedError, printable
from nashopt.games.base import BaseGame
from nashopt.games.extent import evident_box
from nashopt.games.quadratic_view import why_not_one_set, why_not_quadratic
from nashopt.games.working import WorkingGame
from nashopt.reformulations.cones import Cones
from nashopt.running import OutOfTime
from nashopt.sequences import FixedSequence
from nashopt.solve import open_search

_DEFAULT_SECONDS = 60.0


@dataclass(frozen=True, eq=False, kw_only=True)
class PlayerShape:
    """The shape of a player's payoff in the player's own variables, whatever the rivals do.

    A cost counts as a negative payoff.

    Attributes:
        player: the player's name.
        verdict: "concave", "quasiconcave", "not_quasiconcave", or "unknown" if neither is proved.
        reason: why, in words.
        eigenvalues: of the payoff's Hessian in the directions that equalities leave free, from the
            largest down.
        cone: 1 or 2, the cone of Theorem 1 that holds a quasiconcave player's strategies.
        psi1: the least value of ψ₁ that was found, if problem (13) was solved.
        witness: a profile at which quasiconcavity fails, as one array per player.
        step: the player earns more than at `witness` both by adding this and by subtracting it.
    """

    player: str
    verdict: str
    reason: str
    eigenvalues: Array
    cone: int | None = None
    psi1: float | None = None
    witness: list[Array] | None = None
    step: Array | None = None

    @property
    def quasiconcave(self) -> bool:
        """Whether that is proved. A concave payoff is quasiconcave."""
        return self.verdict in ("concave", "quasiconcave")


class Quasiconcavity(FixedSequence[PlayerShape]):
    """One `PlayerShape` per player.

    Attributes:
        existence_guaranteed: a theorem shows that the game has an equilibrium.
        message: which theorem, or which of its conditions fails.
    """

    def __init__(
        self, players: list[PlayerShape], existence_guaranteed: bool, message: str
    ) -> None:
        super().__init__(players)
        self.existence_guaranteed, self.message = existence_guaranteed, message

    def __repr__(self) -> str:
        lines = [f"{shape.player}: {shape.verdict}; {shape.reason}" for shape in self]
        return "\n".join(map(printable, [*lines, self.message]))


def check_quasiconcavity(game: BaseGame, *, time_limit: float | None = None) -> Quasiconcavity:
    """Decide whether each payoff of a quadratic game is quasiconcave (Minarchenko 2023).

    Args:
        game: with quadratic payoffs and convex constraints. Integrality is left aside.
        time_limit: seconds; a minute by default. What is open by then is "unknown".

    >>> from nashopt import QuadraticGame
    >>> game = QuadraticGame([2], [[2, 5], [5, 2]], [0, 0], sense="max", lower=0, upper=1)
    >>> report = check_quasiconcavity(game)
    >>> report[0].verdict, report.existence_guaranteed
    ('quasiconcave', True)
    """
    search = open_search(game, time_limit=_DEFAULT_SECONDS if time_limit is None else time_limit)
    form = search.snapshot.form
    if reason := why_not_quadratic(form):
        raise UnsupportedError(f"check_quasiconcavity does not fit this game: {reason}")
    working = WorkingGame(form, evident_box(form))
    players = [_shape(search, working, player) for player in range(len(form.sizes))]
    if obstacle := _obstacle(search, players):
        return Quasiconcavity(players, False, f"existence is not guaranteed: {obstacle}")
    theorem = "Rosen" if form.structure.coupled else "Kakutani"
    return Quasiconcavity(players, True, f"an equilibrium exists, by {theorem}'s theorem")


def _shape(search: Search, working: WorkingGame, player: int) -> PlayerShape:
    form = search.snapshot.form
    check = PlayerCheck(form, working, player, search.deadline, Counter())
    finding, cones = check.run(), Cones(form, player)
    details: dict[str, Any] = {}
    if finding.witness is not None:
        point, step = map(search.snapshot.split, finding.witness)
        details = {"witness": point, "step": step[player]}
    elif finding.verdict == "quasiconcave":
        side = Evaluator(working.unscaled(check.inner_point))(cones.slopes[0])
        details = {"cone": 1 if side >= 0 else 2}
    return PlayerShape(
        player=form.player_names[player],
        verdict=finding.verdict,
        reason=finding.reason,
        eigenvalues=np.array(cones.eigenvalues),
        psi1=finding.least_depth,
        **details,
    )


def _obstacle(search: Search, players: list[PlayerShape]) -> str | None:
    form = search.snapshot.form
    if form.integer.any():
        return "the game has integer variables"
    for shape in players:
        if not shape.quasiconcave:
            return f"the payoff of {shape.player!r} is not proved quasiconcave"
        if form.structure.coupled and shape.verdict != "concave":
            return f"constraints couple the players, and {shape.player!r} is not concave"
    if why_not_one_set(form):
        return "a constraint binds only some of the players whose variables it holds"
    try:
        start = feasible_start(search)
        if start is None or not form.feasible_set.holds(start, 1e-6 * (1 + np.abs(start).max())):
            return "no feasible profile was found"
        bounded_box(search)
    except (UnsupportedError, OutOfTime):
        return "the strategy sets are not proved bounded"
    return None
