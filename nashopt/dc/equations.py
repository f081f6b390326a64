"""Systems of nonlinear equations, by section 3 of Strekalovsky and Orlov (2007)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array, Formula
from nashopt.dc.finish import newton_finish
from nashopt.dc.levels import PAPER_SETS, Approximation, users_points
from nashopt.dc.proof import examine
from nashopt.dc.result import ModelResult, Status
from nashopt.dc.search import Concluded, Hunt
from nashopt.dc.smooth import Settings, SmoothTerrain, model_result
from nashopt.dc.subsolvers import SUBSOLVERS
from nashopt.options import checked_positive, checked_switch, checked_word
from nashopt.problems.statement import nearby_points
from nashopt.problems.surface import Surface
from nashopt.problems.system import System
from nashopt.text import number

_ROUGH_STEPS = 5
_MOST_STEPS = 1000


def solve_equations(
    model: Any,
    *,
    tol: float = 1e-8,
    certify: bool = False,
    subsolver: str = "epigraph",
    polish: bool = True,
    approximation: Approximation = PAPER_SETS,
    points: int | None = 4,
    q: int = 2,
    level_problem: bool = False,
    rounds: int = 10,
    time_limit: float | None = None,
    seed: int | None = 0,
    progress: bool | None = None,
) -> ModelResult:
    """Solve a Pyomo model's equations f_i = 0, from its variables' values, by minimizing Σ|f_i|.

    Bounds are kept, and an inequality counts by its violation. The status is `global` only at a
    root. The arguments that are not listed here are those of `minimize`.

    Args:
        model: one without an objective. It is not changed.
        tol: the largest Σ|f_i| that counts as a root, in the equations' own units.
        certify: if the search finds no root, ask SCIP for one, or for a proof that there is none.
        subsolver: for the linearized problem, "epigraph" (HiGHS or Ipopt) or "shor".
        polish: follow each critical point with Newton-type steps. False is the paper's method.

    >>> import pyomo.environ as pyo
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(initialize=1)
    >>> m.cubic = pyo.Constraint(expr=m.x**3 - 2 * m.x + 2 == 0)  # Newton's method cycles here.
    >>> round(solve_equations(m)[m.x], 6)
    -1.769292
    """
    hunt = Hunt("solve_equations", time_limit, seed, progress)
    settings = Settings.checked(approximation, points, q, rounds, level_problem, polish)
    tol, certify = checked_positive("tol", tol), checked_switch("certify", certify)
    subsolver = checked_word("subsolver", subsolver, SUBSOLVERS)
    system = System(model)
    terrain = _Terrain(hunt, settings, system, tol, subsolver)
    with hunt.stage():
        hunt.explore(terrain, terrain.defined_start(), settings.rounds)
        terrain.settle()
    if certify and hunt.is_open:
        with hunt.stage():
            terrain.ask_scip()
    return model_result(hunt, system.statement)


class _Terrain(SmoothTerrain):
    def __init__(
        self, hunt: Hunt, settings: Settings, system: System, tol: float, subsolver: str
    ) -> None:
        super().__init__(hunt, settings, Surface(system.H, system.size), np.array(system.box))
        self._system, self._tol, self._has_failed = system, tol, False
        self._subsolver = SUBSOLVERS[subsolver](system, self.surface, hunt)
        self.progress = 0.0

    def value(self, x: Array) -> float:
        return self._system.value(x)

    def solve_linearized(self, y: Array) -> Array | None:
        x = self._subsolver.solve(y)
        self._has_failed = x is None
        return None if x is None else self._system.completed(np.clip(x, *self.box.T))

    def supplied_points(self, centre: Array, level: float) -> Iterator[Array]:
        own = centre[: len(self._system.statement.start)]
        return map(self._system.completed, users_points(self.settings.supply, own, level))

    def defined_start(self) -> Array:
        """The start, or a point near it where every function is defined."""
        system = self._system
        nearby = nearby_points(self.box, system.start, self.hunt.rng, 200)
        for x in chain([system.start], map(system.completed, nearby)):
            if math.isfinite(self.value(x)):
                return x
        raise Concluded(Status.LIMIT, "the equations are undefined at the start and around it")

    def local_search(self, x: Array) -> Array:
        """With the finish, rough descents alternate with it while they halve Σ|f_i|."""
        self.hunt.counts["local_searches"] += 1
        self._offer(x)
        while True:
            before = self.value(x)
            share, most = (1e-2, _ROUGH_STEPS) if self.settings.polish else (1e-4, _MOST_STEPS)
            for following in self.descent(x, share * before, most):
                self._offer(x := following)
            if self.settings.polish:
                self._offer(x := newton_finish(self._system, x, self.hunt))
            if not self.value(x) < before / 2:
                return x

    def pursue(self, u: Array) -> Array:
        """The finish alone is far cheaper than a local search, and no less likely to end at 0."""
        if not self.settings.polish:
            return self.local_search(u)
        self._offer(u := newton_finish(self._system, u, self.hunt))
        return u

    def settle(self) -> None:
        assert self.hunt.best is not None
        steps = 0
        for x in self.descent(self.hunt.best, 1e-6 * self.hunt.least, _MOST_STEPS):
            self._offer(x)
            steps += 1
        miss = f"found no root; the least Σ|f_i| reached is {number(self.hunt.least, 3)}"
        if self._has_failed or steps == _MOST_STEPS:
            cause = "the linearized problem failed" if self._has_failed else "it was still falling"
            raise Concluded(Status.LIMIT, f"{miss}, and {cause}")
        self.hunt.remark = miss

    def ask_scip(self) -> None:
        statement = self._system.statement
        program = replace(statement.reading.program, objective=Formula())
        found = examine(self.hunt, program, statement.start)
        if found.proof_of_emptiness:
            raise Concluded(Status.INFEASIBLE, f"there is no root: {found.proof_of_emptiness}")
        if found.profile is not None:
            self.hunt.counts["roots_from_scip"] += 1
            x = self._system.completed(np.clip(found.profile, program.lower, program.upper))
            self._offer(newton_finish(self._system, x, self.hunt))

    def _offer(self, x: Array) -> None:
        hunt = self.hunt
        if self.settings.polish and self.value(x) <= self._tol:
            x = newton_finish(self._system, x, hunt)
        hunt.offer(x, self.value(x))
        self.progress = 1e-3 * hunt.least
        if hunt.least <= self._tol:
            hunt.bound = 0.0
            raise Concluded(Status.GLOBAL, f"a root: Σ|f_i| is {number(hunt.least, 3)}")
