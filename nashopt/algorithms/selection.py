"""The best equilibrium for a leader: globally over the master problem, or locally with Ipopt."""

import math
from dataclasses import dataclass

import numpy as np

from nashopt.algebra.calculus import substitute
from nashopt.algebra.evaluation import ROUNDING, Evaluator
from nashopt.algebra.formula import Array, variable
from nashopt.algebra.matrices import largest_coefficient, multiplied_out
from nashopt.algebra.program import Program, Row
from nashopt.algebra.writing import has_jump
from nashopt.algorithms.feasible import feasible_start, master_box
from nashopt.algorithms.finishing import finished
from nashopt.algorithms.generalized.scaled import ScaledSystem
from nashopt.algorithms.generalized.semismooth_newton import Newton
from nashopt.algorithms.generalized.starts import Starts
from nashopt.algorithms.quadratic.cuts import CutSearch
from nashopt.algorithms.quadratic.enumeration import enumerate_pure, proof_time
from nashopt.algorithms.search import Listing, Search
from nashopt.backends import Ipopt
from nashopt.certificate.judge import certify
from nashopt.certificate.subproblem import run_solver
from nashopt.certificate.verdict import Verdict
from nashopt.clock import Deadline
from nashopt.errors import UnsupportedError
from nashopt.games.extent import evident_box
from nashopt.games.leader import LeaderGame
from nashopt.games.restated import FormGame
from nashopt.games.snapshot import Snapshot
from nashopt.games.working import WorkingGame
from nashopt.reformulations.kkt_system import KKTSystem
from nashopt.status import Status

_RELAXATIONS = (1e-1, 1e-3, 1e-5, 1e-8)
_FEW_VARIABLES = 20
_LOCAL_STARTS = 8
_GAP = 1e-6
_MOST_COARSENESS = 10
_IPOPT = {"tol": 1e-13, "max_iter": 200}
_TIGHT = 1e-6


@dataclass(frozen=True)
class Choice:
    """A profile with its design, the leader's cost there, and the verdict in the players' game."""

    x: Array
    cost: float
    snapshot: Snapshot
    verdict: Verdict


class Selection:
    """`search` holds the game with the leader as a player.

    Attributes:
        best: the best certified choice so far.
        bound: a proved lower bound on the leader's cost.
    """

    def __init__(self, search: Search, game: LeaderGame) -> None:
        self._search, self._game = search, game
        self._common = bool(search.variational) and search.snapshot.has_shared
        self.best: Choice | None = None
        self.bound, self._scale, self._level = -math.inf, 1.0, 0.0
        self.doubt = ""

    @property
    def is_optimal(self) -> bool:
        if self.best is None:
            return False
        cost = self.best.cost
        allowed = 10 * _GAP * max(self._scale, abs(cost - self._level)) + ROUNDING * abs(cost)
        return cost - self.bound <= allowed

    def run(self) -> None:
        search, form = self._search, self._game.form
        search.method = "cuts"
        if feasible_start(search) is None:
            return
        if not (form.integer.any() or (form.is_quadratic and self._game.objective.is_quadratic)):
            self.doubt = "the game or the objective is not quadratic"
        else:
            try:
                box = master_box(search)
            except UnsupportedError as error:
                if form.integer.any():
                    raise
                self.doubt = str(error)
            else:
                if form.size > _FEW_VARIABLES and not form.integer.any():
                    # SCIP may find none in time, and any equilibrium is better than that.
                    self._offer_nearby(search.default_start())
                self._search_globally(WorkingGame(form, box))
                return
        search.method = "ipopt"
        self._search_locally()

    def _search_globally(self, working: WorkingGame) -> None:
        search = self._search
        objective = working.restated(self._game.objective)
        self._scale, self._level = largest_coefficient(objective), objective.constant
        options = {"limits/absgap": _GAP, "numerics/feastol": 1e-8}
        loop = CutSearch(search, working, 100_000, options, variational=self._common)
        loop.minimize(objective.with_constant(0.0) * (1 / self._scale))
        bound = -math.inf
        try:
            while (verdict := loop.next_candidate()) is not None:
                if not loop.doubt:
                    bound = self._level + loop.bound * self._scale
                self._offer(verdict.point)
                self._offer(_LocalProblem(self, working).on_active_set(verdict.point))
                if self.best is not None:
                    break
                loop.doubt = "the certificate left a point open"
                loop.master.exclude(working.scaled(verdict.point), 1e-3)
        finally:
            self.doubt = loop.doubt or search.limit or "SCIP's bound was not met"
        if loop.is_exhausted and not loop.doubt and not self._common:
            search.proof_of_absence = loop.proof()
        if self.best is not None and self._is_coarse(working, self.best.x):
            self._pick_from_list()
        else:
            self.bound = bound

    def _is_coarse(self, working: WorkingGame, x: Array) -> bool:
        """Whether loose bounds have scaled the objective down until SCIP's gap hides it near x."""
        origin, units = working.origin.tolist(), working.fine_units(x).tolist()
        near = substitute(self._game.objective, lambda j: (origin[j], units[j], j))
        return self._scale > _MOST_COARSENESS * largest_coefficient(multiplied_out(near))

    def _pick_from_list(self) -> None:
        self.doubt = "the bounds are too wide for a proof; tighten them"
        listing = Listing()
        if len(self._game.design):
            return
        with proof_time(self._search):
            enumerate_pure(self._search, listing)
        for verdict in listing.verdicts:
            self._offer(verdict.point)
        if listing.is_exhaustive and not (listing.doubt or listing.has_continuum):
            costs = [Evaluator(found.point)(self._game.objective) for found in listing.verdicts]
            self.bound, self._scale = min(costs, default=-math.inf), 0.0

    def _search_locally(self) -> None:
        """From an equilibrium, relax complementarity and then tighten it, step by step."""
        search, game = self._search, self._game
        starts = Starts(search, ScaledSystem(game.form, common=self._common).is_defined)
        for attempt in range(_LOCAL_STARTS):
            x = self._offer_nearby(starts.random() if attempt else starts.first())
            local = _LocalProblem(self, WorkingGame(game.form, evident_box(game.form)))
            for start in (x, local.by_relaxation(x)):
                self._offer(None if start is None else local.on_active_set(start))

    def _offer_nearby(self, x: Array) -> Array:
        """Offer and return the point that Newton's method reaches under the design in x."""
        search = self._search
        scaled = ScaledSystem(self._game.at(x), common=search.variational is not False)
        with np.errstate(all="ignore"):
            z, _ = Newton(search, scaled).run(scaled.with_multipliers(x))
        self._offer(reached := z[: len(x)])
        return reached

    def _offer(self, x: Array | None) -> None:
        """Keep the point if it is a better equilibrium, and meets the leader's constraints."""
        if x is None or not np.isfinite(x).all():
            return
        search, game = self._search, self._game
        exact = finished(game.at(x), x, common=self._common)
        for point in (x,) if exact is None else (exact, x):
            cost = Evaluator(point)(game.objective)
            if not cost < (math.inf if self.best is None else self.best.cost):
                continue
            whole = Snapshot(FormGame(game.at(point)))
            deadline = Deadline(max(search.deadline.remaining, 0.3))
            verdict = certify(whole, point, search.tol, deadline, search.counts)
            is_right_kind = not self._common or verdict.variational is not False
            if verdict.status is Status.EQUILIBRIUM and is_right_kind:
                snapshot = Snapshot(FormGame(game.followers(point := verdict.point)))
                played = point[: game.design.start]
                verdict = certify(snapshot, played, search.tol, deadline, search.counts)
                if verdict.status is Status.EQUILIBRIUM:
                    self.best = Choice(point, cost, snapshot, verdict)
                    return


class _LocalProblem:
    """The leader's problem over the players' KKT system, in working units."""

    def __init__(self, selection: Selection, working: WorkingGame) -> None:
        self._search, self._working, game = selection._search, working, selection._game
        self._system = KKTSystem(working.form, common=selection._common, scales=working.scales)
        self._design = game.design
        objective = working.restated(game.objective)
        self._objective = objective.with_constant(0.0) * (1 / largest_coefficient(objective))

    def _pairs(self) -> list[tuple[int, float, float]]:
        """(j, lower, upper) for each unknown that is complementary to its equation."""
        system = self._system
        kept = [j for j in range(system.size) if j not in self._design]
        return [
            (j, system.lower[j], system.upper[j]) for j in kept if system.lower[j] < system.upper[j]
        ]

    def by_relaxation(self, x: Array) -> Array | None:
        z: Array | None = np.concatenate(
            [self._working.scaled(x), np.zeros(self._system.size - len(x))]
        )
        for allowance in _RELAXATIONS:
            rows = []
            for j, lower, upper in self._pairs():
                h = self._system.equations[j]
                rows.append(
                    Row(
                        h,
                        -math.inf if upper < math.inf else 0,
                        math.inf if lower > -math.inf else 0,
                    )
                )
                sides = [side for side in (lower, upper) if math.isfinite(side)]
                rows += [Row((variable(j) - side) * h, -math.inf, allowance) for side in sides]
            if (
                z is None
                or (z := self._solve(rows, self._system.lower, self._system.upper, z)) is None
            ):
                return None
        return None if z is None else self._working.unscaled(z[: len(x)])

    def on_active_set(self, x: Array) -> Array | None:
        """The optimum among the KKT points at which the same limits are tight as at x."""
        system, form = self._system, self._working.form
        z = np.concatenate([self._working.scaled(x), np.zeros(system.size - len(x))])
        lower, upper, at, rows = system.lower.copy(), system.upper.copy(), Evaluator(z), []
        for j, low, high in self._pairs():
            h = system.equations[j]
            if j < len(x) and form.integer[j]:
                continue
            if j < len(x) and high - z[j] <= _TIGHT:
                lower[j], row = high, Row(h, -math.inf, 0.0)
            elif z[j] - low <= _TIGHT if j < len(x) else low == 0 and at(h) > _TIGHT:
                upper[j], row = low, Row(h, 0.0, math.inf)
            else:
                row = Row(h, 0.0, 0.0)
            rows.append(row)
        # Players with multipliers of their own repeat a row, which Ipopt would count as another.
        distinct = {
            (r.body.constant, *r.body.coefficients(), r.body.variables, r.lower, r.upper): r
            for r in rows
        }
        rows, whole = list(distinct.values()), np.flatnonzero(form.integer)
        lower[whole] = upper[whole] = z[whole]
        solved = self._solve(rows, lower, upper, z)
        return None if solved is None else self._working.unscaled(solved[: len(x)])

    def _solve(self, rows: list[Row], lower: Array, upper: Array, z: Array) -> Array | None:
        self._search.check_time()
        if has_jump(row.body for row in rows):
            return None
        rows = [
            row
            for row in rows
            if not row.body.is_constant and (row.lower, row.upper) != (-math.inf, math.inf)
        ]
        program = Program(self._objective, rows, lower, upper, np.zeros(len(z), dtype=bool))
        solution = run_solver(Ipopt, program, z, self._search.deadline, self._search.counts, _IPOPT)
        return None if solution is None else solution.values
