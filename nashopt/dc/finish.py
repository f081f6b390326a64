"""Newton-type steps from a critical point of Σ|f_i|."""

import math
from itertools import islice
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.equations import Equation, EquationSolver
from nashopt.algorithms.linear import dense_if_better
from nashopt.problems.system import System
from nashopt.running import Run

_MOST_STEPS = 300
_PATIENCE = 12
"""Steps in a row that may pass before Σ|f_i| falls by a further tenth."""


def newton_finish(system: System, x: Array, run: Run) -> Array:
    """The point with the least Σ|f_i| on the way."""
    direction = "newton" if len(system.affine) == system.size else "levenberg_marquardt"
    solver = EquationSolver(_Bounded(system), run.counts, direction)
    least = mark = system.value(x)
    waited = 0
    with np.errstate(all="ignore"):
        for z, _ in islice(solver.steps(x), _MOST_STEPS):
            run.counts["newton_steps"] += 1
            if (value := system.value(z)) < least:
                x, least = z, value
            mark, waited = (value, 0) if value < 0.9 * mark else (mark, waited + 1)
            if waited == _PATIENCE or run.deadline.passed:
                break
    return system.completed(x)


class _Bounded(Equation):
    def __init__(self, system: System) -> None:
        self._system = system

    @property
    def units(self) -> Array:
        return np.ones(self._system.size)

    def held(self, z: Array) -> Array:
        return np.clip(z, self._system.lower, self._system.upper)

    def residual(self, z: Array) -> Array:
        if np.array_equal(z, self.held(z)):
            return self._system.residuals(z)
        return np.full(len(self._system.affine), math.inf)

    def jacobian(self, z: Array) -> Any:
        """A variable that presses against its bound is left out."""
        system = self._system
        matrix = system.jacobian(z)
        matrix.data = np.nan_to_num(matrix.data, posinf=1e8, neginf=-1e8)
        slopes = matrix.T @ system.residuals(z)
        is_held = ((z <= system.lower) & (slopes > 0)) | ((z >= system.upper) & (slopes < 0))
        return dense_if_better(matrix * ~is_held if is_held.any() else matrix)
