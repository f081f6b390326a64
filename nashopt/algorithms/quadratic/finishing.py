"""Finishes a nearly stationary point on its active set: solvers leave errors of about 10⁻⁶."""

import numpy as np

from nashopt.algebra.formula import Array, Mask
from nashopt.backends.derivatives import VectorFunction
from nashopt.games.form import StandardForm
from nashopt.reformulations.kkt import KKTSystem

_STEPS = 8
_LARGEST = 1500


class Finisher:
    """The form must be in working units. Integers stay as they are."""

    def __init__(self, form: StandardForm, *, common: bool) -> None:
        self._form = form
        self._system = KKTSystem(form, common=common)
        self._function = VectorFunction(self._system.equations, self._system.size)

    def nearest(self, x: Array) -> Array | None:
        """`finish`, for a point whose error is not known."""
        finished = (self.finish(x, error) for error in (1e-6, 1e-3, 2e-2))
        return next((point for point in finished if point is not None), None)

    def finish(self, x: Array, error: float) -> Array | None:
        """A feasible point about `error` from x, at which the limits that close are tight and the
        players are stationary; None if there is none."""
        form, system, n = self._form, self._system, self._form.size
        if system.size > _LARGEST:
            return None
        start = np.clip(np.where(form.integer, np.round(x), x), form.lower, form.upper)
        point = np.where(start - form.lower <= error, form.lower, start)
        point = np.where(form.upper - point <= error, form.upper, point)
        z = np.concatenate([point, np.zeros(system.size - n)])
        free = (form.lower < point) & (point < form.upper) & ~form.integer
        unknown = np.concatenate([free, np.abs(self._function.values(z)[n:]) <= error])
        # Multipliers first, since the step in x depends on them.
        self._step(z, unknown & (np.arange(system.size) < n), unknown & (np.arange(len(z)) >= n))
        for _ in range(_STEPS):
            if self._step(z, unknown, unknown) <= 1e-15:
                break
        is_near = np.abs(z[:n] - start).max() <= 10 * error
        is_solved = np.abs(self._function.values(z)[unknown]).max(initial=0.0) <= 1e-10
        return z[:n] if is_near and is_solved and form.feasible_set.holds(z[:n], 1e-10) else None

    def _step(self, z: Array, equations: Mask, unknowns: Mask) -> float:
        """One Gauss–Newton step, in place. Returns its length."""
        pattern, jacobian = self._function.jacobian_pattern, np.zeros((len(z), len(z)))
        jacobian[pattern.rows, pattern.columns] = self._function.jacobian(z)
        matrix, residual = (
            jacobian[np.ix_(equations, unknowns)],
            self._function.values(z)[equations],
        )
        if not (matrix.size and np.isfinite(matrix).all() and np.isfinite(residual).all()):
            return 0.0
        step = np.linalg.lstsq(matrix, -residual, rcond=1e-12)[0]
        z[unknowns] += step
        return float(np.abs(step).max())
