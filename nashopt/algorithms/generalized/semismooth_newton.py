"""Semismooth Newton on the players' KKT conditions, as in Dutang's benchmark of GNE."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.generalized.complementarity import ComplementarityEquation
from nashopt.algorithms.generalized.starts import Starts
from nashopt.algorithms.linear import solve_damped, solve_linear
from nashopt.algorithms.search import Search
from nashopt.certificate.units import variable_units
from nashopt.games.quadratic_view import why_not_continuous
from nashopt.games.snapshot import Snapshot
from nashopt.options import checked_count
from nashopt.reformulations.kkt import KKTSystem

_CONVERGED = 1e-10
_ARMIJO = 1e-4
_MEMORY = 5
_PATIENCE = 12
_ROUNDS = 4


def misfit(snapshot: Snapshot) -> str | None:
    return why_not_continuous(snapshot.form) if snapshot.has_integers else None


def semismooth_newton(search: Search, *, max_iterations: int = 300, restarts: int = 0) -> None:
    """Solve Φ(z) = 0, where Φ is the Fischer–Burmeister form of the KKT system.

    A zero of Φ is only stationary, so for a nonconvex player the certificate may refute it.

    Args:
        max_iterations: Newton steps from each start.
        restarts: further starts to try while the certificate refutes the point.
    """
    max_iterations = checked_count("max_iterations", max_iterations)
    restarts = checked_count("restarts", restarts)
    newton = _Newton(search, max_iterations)
    starts = Starts(search, newton.is_defined)
    start: Array | None = starts.first()
    for attempt in range(restarts + 1):
        if start is None:
            return
        search.check_time()
        z, ran_out = newton.run(start)
        verdict = search.submit(z[: len(start)], newton.system.multipliers(z))
        if verdict is search.best:
            search.limit = "the iteration limit" if ran_out else None
        if search.is_wanted(verdict):
            return
        starts.learn(verdict)
        if search.proof_of_emptiness or attempt == restarts:
            return
        search.counts["restarts"] += 1
        start = starts.next()


class _Newton:
    def __init__(self, search: Search, max_iterations: int) -> None:
        self._search = search
        self._max_iterations = max_iterations
        self._form = form = search.snapshot.form
        self.system = KKTSystem(form, common=search.variational is not False)
        self._equation = ComplementarityEquation(self.system, form.size)

    def is_defined(self, x: Array) -> bool:
        return self._equation.is_defined(self._with_zero_multipliers(x))

    def _with_zero_multipliers(self, x: Array) -> Array:
        return np.concatenate([x, np.zeros(self.system.size - len(x))])

    def run(self, start: Array) -> tuple[Array, bool]:
        """The last point, and whether the iteration limit ended the run."""
        z, left = self._with_zero_multipliers(start), self._max_iterations
        with np.errstate(all="ignore"):
            # Scales chosen at a far start misjudge the solution, so each round chooses them anew.
            for round_number in range(_ROUNDS):
                self._rescale(z)
                norm = self._norm(z)
                if round_number == 0:
                    self._search.record(z[: len(start)], residual=norm)
                elif norm <= 1e-14:
                    break
                z, used = self._descend(z, left)
                left -= used
                if used == 0 or left == 0:
                    break
            return self._equation.snapped(z), left == 0 and not self._norm(z) <= _CONVERGED

    def _rescale(self, z: Array) -> None:
        form = self._form
        x = np.clip(z[: form.size], form.lower, form.upper)
        sizes = np.maximum(np.minimum(np.abs(x), form.widths()), variable_units(form, x))
        self._equation.rescale(z, sizes, np.array(form.owner))

    def _norm(self, z: Array) -> float:
        return float(np.linalg.norm(self._equation.residual(z)))

    def _descend(self, z: Array, most: int) -> tuple[Array, int]:
        """Steps under a non-monotone line search, until they stop helping. Returns the best z."""
        norm = self._norm(z)
        best, lowest, idle, steps = z, norm, 0, 0
        recent = deque([norm], maxlen=_MEMORY)
        while steps < most and idle < _PATIENCE and 1e-30 < norm < np.inf:
            is_close = norm <= _CONVERGED
            moved = self._step(z, norm if is_close else max(recent))
            if moved is None:
                break
            z, norm = moved
            steps += 1
            recent.append(norm)
            idle = 0 if norm < 0.95 * lowest else idle + (_PATIENCE if is_close else 1)
            if norm < lowest:
                best, lowest = z, norm
            self._search.counts["iterations"] += 1
            self._search.record(best[: self._form.size], residual=norm)
        return best, steps

    def _step(self, z: Array, reference: float) -> tuple[Array, float] | None:
        """The first trial point that passes Armijo's test against the reference norm."""
        equation = self._equation
        residual, jacobian = equation.residual(z), equation.jacobian(z)
        for direction, halvings in _directions(jacobian, residual):
            slope = float(residual @ (jacobian @ direction))
            for length in 0.5 ** np.arange(halvings) if slope < 0 else ():
                free = z + length * direction * equation.units
                # Within the bounds the functions are most likely to be defined.
                held = np.clip(free, equation.lower, equation.upper)
                for trial in (held,) if np.array_equal(held, free) else (held, free):
                    norm = self._norm(trial)
                    if norm < reference and norm**2 <= reference**2 + 2 * _ARMIJO * length * slope:
                        return trial, norm
        return None


def _directions(jacobian: Any, residual: Array) -> Iterator[tuple[Array, int]]:
    """Newton's direction, then Levenberg–Marquardt's if that fails, each with its halvings."""
    norm = float(np.linalg.norm(residual))
    newton = solve_linear(jacobian, -residual)
    if newton is not None and np.abs(newton).max() <= 1e8:
        yield newton, 1 if norm <= _CONVERGED else 10
    for damping in (1e-3 * min(norm, 1.0) ** 2, norm):
        if (damped := solve_damped(jacobian, -residual, max(damping, 1e-20))) is not None:
            yield damped, 1 if norm <= _CONVERGED else 20
        if norm <= _CONVERGED:
            return
