"""Global proofs. A program is a game of one player, so the certificate of games gives them."""

import math
from collections.abc import Callable

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algebra.program import Program
from nashopt.certificate.emptiness import Feasibility, examine_constraints
from nashopt.certificate.judge import certify
from nashopt.dc.result import Status
from nashopt.dc.search import Concluded, Hunt
from nashopt.games.pyomo_game import Game
from nashopt.games.snapshot import Snapshot
from nashopt.reformulations.program import program_model
from nashopt.text import number

_MOST_PROOFS = 20


def prove_least(
    hunt: Hunt, program: Program, tol: float, descend: Callable[[Array], object]
) -> None:
    """Prove the hunt's best point, or descend from a better one that the proof finds, and repeat.

    The program's objective must be the hunt's value, and `descend` must offer what it reaches.
    """
    assert hunt.best is not None
    snapshot, found = _as_game(program, hunt.best), ""
    for _ in range(_MOST_PROOFS):
        hunt.counts["certificates"] += 1
        verdict = certify(snapshot, hunt.best, tol, hunt.deadline, hunt.counts)
        if verdict.violation:
            raise Concluded(
                Status.LIMIT, f"the point is infeasible: {verdict.violation.description}"
            )
        regret, value = verdict.regrets[0], float(verdict.payoffs[0])
        if regret.deviation.unbounded:
            raise Concluded(Status.UNBOUNDED, "SCIP found that the objective is unbounded")
        if math.isfinite(regret.bound):
            hunt.bound = hunt.unit * (value - regret.bound) + 0.0
        if regret.is_proved:
            gap = number(abs(hunt.unit) * regret.threshold, 3)
            raise Concluded(
                Status.GLOBAL, f"proved that no point is better by more than {gap}{found}"
            )
        if not regret.is_refuted:
            hunt.check_time()
            doubt = regret.doubt or "rounding exceeds the threshold"
            raise Concluded(Status.CRITICAL, f"no better point was found, but {doubt}{found}")
        found = "; the proof, not the search, found this point"
        descend(regret.deviation.strategy)
    raise Concluded(Status.LIMIT, "the proof keeps finding better points")


def examine(hunt: Hunt, program: Program, near: Array) -> Feasibility:
    return examine_constraints(_as_game(program, near).form, near, hunt.deadline, hunt.counts)


def _as_game(program: Program, start: Array) -> Snapshot:
    m = program_model(program, np.clip(start, program.lower, program.upper))
    objective = m.cost.expr
    m.del_component(m.cost)
    game = Game(m)
    game.add_player("the solver", [m.x], minimize=objective, constraints=[m.rows])
    return Snapshot(game)
