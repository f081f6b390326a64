"""Deviation cuts: a pure equilibrium of a nonconvex or integer game, or a proof of none."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array, Formula
from nashopt.algebra.intervals import may_reach_an_edge
from nashopt.algorithms.feasible import feasible_start, master_box
from nashopt.algorithms.finishing import Finisher
from nashopt.algorithms.quadratic.deviations import cut_off
from nashopt.algorithms.search import Search
from nashopt.backends import Scip, Solution, Stop
from nashopt.certificate.verdict import Verdict
from nashopt.games.working import WorkingGame
from nashopt.options import checked_count, checked_solver_options
from nashopt.reformulations.cut_master import ALLOWANCE, CutMaster
from nashopt.status import Status

RADIUS = 1e-4
"""In working units, how far apart two points must be to count as two."""
_QUICK = {"heuristics": "off", "separating": "off", "propagating/obbt/freq": -1}
"""The master problem is decided by branching: these make it about three times faster."""
_FOR_INTEGERS = {
    "separating/maxroundsroot": 3,
    "separating/maxrounds": 1,
    "presolving/maxrestarts": 0,
}
"""Products of integers do need cutting planes."""
_CHASE = 6
_SECOND_OPINION = {"presolving/maxrounds": 0, "randomization/permutationseed": 1}


def cuts(
    search: Search, *, max_iterations: int = 10_000, solver_options: Mapping[str, Any] | None = None
) -> None:
    """Solve the master problem, and cut its point off by the deviations that refute it.

    Args:
        max_iterations: the most master problems.
        solver_options: SCIP's own parameters, for the master problem.
    """
    most = checked_count("max_iterations", max_iterations)
    options = checked_solver_options(solver_options)
    if feasible_start(search) is None:
        return
    working = WorkingGame(search.snapshot.form, master_box(search))
    form = search.snapshot.form
    has_choice = form.has_shared and form.structure.coupled and not form.integer.any()
    if has_choice and search.variational is not False:
        CutSearch(search, working, most, options, variational=True).next_candidate()
        if search.variational or search.limit or search.is_settled:
            return
        search.variational = False
        if search.is_settled:
            return
    loop = CutSearch(search, working, most, options, variational=False)
    if loop.next_candidate() is None and loop.is_exhausted:
        if loop.doubt:
            search.limit = f"a proof that does not hold, as {loop.doubt}"
        else:
            search.proof_of_absence = loop.proof()


class CutSearch:
    """The master problem, with the cuts found so far.

    Attributes:
        is_exhausted: the master problem has no solution left.
        doubt: why that would not prove that no equilibrium is left.
    """

    def __init__(
        self,
        search: Search,
        working: WorkingGame,
        most: int,
        options: dict[str, Any],
        *,
        variational: bool,
    ) -> None:
        self._search, self._working, self._most = search, working, most
        self._form = form = working.form
        self._options = (_FOR_INTEGERS if form.integer.any() else _QUICK) | options
        self._is_discrete = bool((form.integer | (form.lower == form.upper)).all())
        self._chased: set[bytes] = set()
        self._start = feasible_start(search) if self._is_discrete else None
        self.master = CutMaster(working, variational=variational)
        self._backend = Scip(self.master.model, self._options)
        self._finisher = Finisher(form, common=False)
        self._visited: list[Array] = []
        self._repeats: list[Array] = []
        self._deviations = self._iterations = 0
        self._is_ranked = False
        self.bound = -np.inf
        self.is_exhausted = False
        self.doubt = ""
        bounds = list(zip(form.lower.tolist(), form.upper.tolist(), strict=True))
        if any(may_reach_an_edge(f, bounds) for f in (*form.costs, *form.feasible_set.formulas)):
            self.doubt = "SCIP is not reliable at the edge of a function's domain"
        for verdict in search.refuted:
            self._cut(verdict)

    def minimize(self, objective: Formula) -> None:
        """Take the candidates from the best down. `bound` then holds for all that are left."""
        self.master.minimize(objective)
        self._is_ranked, self._start = True, None

    def proof(self) -> tuple[str, float]:
        bound = ALLOWANCE * float(self._working.scales.min())
        count = f"{self._deviations} deviation{'' if self._deviations == 1 else 's'}"
        reason = (
            f"with cuts for {count}, SCIP found that every profile fails an "
            f"optimality condition or leaves some player a gain of at least {bound:.3g}"
        )
        return reason, bound

    def next_candidate(self) -> Verdict | None:
        """The next point of the master problem that the certificate does not refute."""
        search = self._search
        if self._start is not None:
            start, self._start = self._start, None
            if (verdict := search.submit(start)).status is not Status.NOT_EQUILIBRIUM:
                return verdict
            self._cut(verdict)
            if found := self._chase(verdict, 2 * _CHASE):
                return found
        while self._iterations < self._most:
            self._iterations += 1
            if (solution := self._solve_master()) is None:
                return None
            u = solution[self.master.profile]
            u = np.where(self._form.integer, np.round(u), u)
            self.bound = solution.bound
            finished = self._finisher.finish(u, 1e-5)
            verdict = search.submit(self._working.unscaled(u if finished is None else finished))
            is_refuted = verdict.status is Status.NOT_EQUILIBRIUM
            if is_refuted:
                self._cut(verdict)
                self._exclude_if_stuck(u, verdict)
            gains = [regret.deviation.gain for regret in verdict.regrets]
            search.note(gain=max(gains, default=np.nan), deviations=self._deviations)
            if not is_refuted:
                self._chased.add(verdict.point.tobytes())
                return verdict
            if (
                self._is_discrete
                and not self._is_ranked
                and (found := self._chase(verdict, _CHASE))
            ):
                return found
        search.limit = "the iteration limit"
        return None

    def _chase(self, verdict: Verdict, moves: int) -> Verdict | None:
        """Follow the deviations for a few moves: each gives cuts for far less than a master."""
        for _ in range(moves):
            movers = [i for i, regret in enumerate(verdict.regrets) if regret.is_refuted]
            if not movers:
                return None
            point = verdict.with_deviations([self._search.rng.choice(movers)])
            if (key := point.tobytes()) in self._chased:
                return None
            self._chased.add(key)
            verdict = self._search.submit(point)
            if verdict.status is not Status.NOT_EQUILIBRIUM:
                return verdict
            self._cut(verdict)
        return None

    def _solve_master(self) -> Solution | None:
        search = self._search
        solution = search.resolve(self._backend, "master", only_parameters=False)
        if solution.stop in (Stop.INFEASIBLE, Stop.INFEASIBLE_OR_UNBOUNDED):
            # A claim rests on this, so a second run that shares no reductions must agree.
            second = Scip(self.master.model, self._options | _SECOND_OPINION)
            solution = search.resolve(second, "master", only_parameters=False)
            self.is_exhausted = solution.stop is Stop.INFEASIBLE
        if solution.values is not None and solution.stop is not Stop.UNBOUNDED:
            return solution
        if not self.is_exhausted:
            search.limit = f"SCIP, which ended the master problem with {solution.message!r}"
        return None

    def _exclude_if_stuck(self, u: Array, verdict: Verdict) -> None:
        """A cut can be too shallow for SCIP's tolerance, or hold with equality at its own point."""
        repeats = sum(np.abs(u - earlier).max() <= RADIUS for earlier in self._visited)
        self._visited.append(u)
        if self._is_discrete or repeats > 1 or verdict.violation:
            self.master.exclude(u, 10 * RADIUS)
            if not self._is_discrete:
                self.doubt = "a point that no cut removed was excluded with its neighbourhood"

    def exclude_repeat(self, u: Array) -> None:
        """The tolerance let the master problem return next to a point that was excluded."""
        self._repeats.append(u)
        returns = sum(np.abs(u - earlier).max() <= RADIUS for earlier in self._repeats)
        self.master.exclude(u, RADIUS * 10**returns)
        if returns > 1:
            self.doubt = "a wide neighbourhood of one equilibrium was not searched"

    def _cut(self, verdict: Verdict) -> None:
        u = self._working.scaled(verdict.point)
        for player, regret in enumerate(verdict.regrets):
            if regret.is_refuted:
                self._deviations += 1
                target = self._working.scaled(verdict.with_deviations([player]))
                cut_off(self.master, self._form, player, u, target)
