"""Solves the inner problem of a gap function at one point after another."""

import math
from dataclasses import dataclass

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.finishing import finished
from nashopt.algorithms.search import Search
from nashopt.backends import Scip
from nashopt.backends.convex import ConvexSolver
from nashopt.backends.derivatives import VectorFunction
from nashopt.errors import InputError
from nashopt.games.form import StandardForm
from nashopt.reformulations.gap_problem import GapProblem

_IPOPT = {"tol": 1e-10, "max_iter": 300, "mu_strategy": "adaptive"}


@dataclass(frozen=True)
class GapValue:
    """The gap at x, the y that attains it, and the duals of the inner problem's rows."""

    x: Array
    y: Array
    value: float
    duals: Array | None

    @property
    def stride(self) -> float:
        return float(np.linalg.norm(self.y - self.x))


class Gap:
    """`globally` solves with SCIP. Otherwise HiGHS does where it can, or else Ipopt."""

    def __init__(self, search: Search, problem: GapProblem, *, globally: bool = False) -> None:
        self._search, self.problem, self._model = search, problem, problem.model()
        self._moved = np.array(problem.moved)
        self._function = VectorFunction(problem.formulas, 2 * problem.form.size)
        self._backend: Scip | ConvexSolver
        if globally:
            self._backend = Scip(self._model, {"numerics/feastol": 1e-9})
        elif problem.is_convex_qp:
            self._backend = ConvexSolver(self._model, "highs", {"qp_regularization_value": 0.0})
        else:
            self._backend = ConvexSolver(self._model, "ipopt", _IPOPT)
        self._last: GapValue | None = None

    def at(self, x: Array) -> GapValue | None:
        """None where the gap is undefined, or the inner problem has no solution."""
        if self._last is not None and np.array_equal(self._last.x, x):
            return self._last
        if not np.abs(x).max() < 1e15:
            return None
        self.problem.place(self._model, x)
        try:
            solution = self._search.resolve(self._backend, "inner_problems")
        except InputError:
            return None
        if not solution.is_optimal:
            return None
        y, form = x.copy(), self.problem.form
        y[self._moved] = solution[self._model.y]
        y = np.clip(np.where(form.integer, np.round(y), y), form.lower, form.upper)
        if not math.isfinite(value := self.psi(x, y)):
            return None
        self._last = GapValue(x, y, value, solution.duals if self.problem.is_quasi else None)
        return self._last

    def psi(self, x: Array, y: Array) -> float:
        return float(self._function.values(np.concatenate([y, x]))[0])

    def gradient(self, at: GapValue) -> Array:
        """∇V(x), by Danskin's theorem. Rows that move with x enter through their duals."""
        self._search.counts["gradient_calls"] += 1
        pattern, n = self._function.jacobian_pattern, len(at.x)
        weights = np.zeros(len(self.problem.formulas))
        weights[0] = 1.0
        if at.duals is not None:
            weights[1:] = -at.duals
        entries = np.nan_to_num(self._function.jacobian(np.concatenate([at.y, at.x])))
        return np.bincount(pattern.columns, entries * weights[pattern.rows], 2 * n)[n:].astype(
            float
        )


def projector(search: Search) -> Gap:
    """Its y is the feasible profile nearest to x."""
    return Gap(search, GapProblem(search.snapshot.form, "distance", 1.0))


def steepness(form: StandardForm, x: Array) -> float:
    """An estimate of the Lipschitz constant of the marginal costs near x."""
    function = VectorFunction(list(form.marginal_costs.values()), form.size)
    entries = np.abs(np.nan_to_num(function.jacobian(x), posinf=0.0, neginf=0.0))
    sums = np.bincount(function.jacobian_pattern.rows, entries, 1)
    slopes = np.abs(np.nan_to_num(function.values(x), posinf=0.0, neginf=0.0))
    return float(sums.max() or slopes.max(initial=0.0) / (1 + np.abs(x).max()) or 1.0)


def conclude(search: Search, x: Array, *, common: bool) -> None:
    """Submit the last point, without the inner solver's error where its active set allows that."""
    exact = finished(search.snapshot.form, x, common=common)
    if exact is None or not search.is_wanted(search.submit(exact)):
        search.submit(x)
