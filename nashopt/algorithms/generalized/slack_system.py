"""The constrained equation H(x, λ, w) = (∇L, g + w, λ∘w) = 0, with λ ≥ 0 and w ≥ 0.

A bound is its own slack. So x stays inside its bounds, where the functions are most likely defined.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.generalized.scaled import ScaledSystem
from nashopt.algorithms.linear import solve_regularized
from nashopt.backends.base import load

_MARGIN = 0.4
_FIRST_SLACK = 3.0
_FIRST_PRODUCT = 30.0


@dataclass(frozen=True)
class Linearization:
    jacobian: Any
    """Of the whole of H."""
    kkt: Any
    """Of the scaled KKT system."""


class SlackSystem:
    """The unknown is y = (z, w, μ) in scaled units, where μ holds the multipliers of the bounds.

    H has the same three parts: the KKT rows with w added, λ∘w, and μ∘(distance to the bound).
    """

    def __init__(self, scaled: ScaledSystem) -> None:
        self._scaled, n, size = scaled, scaled.form.size, scaled.size
        self._sparse = load("scipy.sparse")
        self._rows = n + np.flatnonzero(scaled.lower[n:] == 0)
        sides = np.array([scaled.lower[:n], scaled.upper[:n]])
        is_upper, self._bounded = np.nonzero(np.isfinite(sides) & ~scaled.is_fixed[:n])
        self._signs, self._sides = 1.0 - 2 * is_upper, sides[is_upper, self._bounded]
        self._w = size + np.arange(len(self._rows))
        self._mu = size + len(self._rows) + np.arange(len(self._bounded))
        self.size = size + len(self._w) + len(self._mu)
        self.positive = np.concatenate([self._rows, self._w, self._mu])
        """The entries of H that the potential keeps positive."""

    def enter(self, x: Array) -> Array:
        """A start strictly inside, at which g + w > 0. It sets the scales."""
        scaled, n = self._scaled, len(x)
        scaled.rescale(scaled.with_multipliers(x))
        room = _MARGIN * np.minimum(scaled.units[:n], scaled.upper[:n] - scaled.lower[:n])
        inside = np.clip(x, scaled.lower[:n] + room, scaled.upper[:n] - room)
        for share in (1.0, 1e-2, 1e-5):
            if scaled.is_defined(x + share * (inside - x)):
                break
        z = scaled.with_multipliers(x + share * (inside - x))
        scaled.rescale(z)
        y = np.concatenate([z / scaled.units, np.ones(self.size - scaled.size)])
        y[self._w] = np.maximum(np.nan_to_num(scaled.values(z)[self._rows]), 0.0) + _FIRST_SLACK
        y[self._rows] = _FIRST_PRODUCT / y[self._w]
        y[self._mu] = _FIRST_PRODUCT / self._gaps(y)
        return y

    def point(self, y: Array) -> Array:
        """z, in the game's own units."""
        return y[: self._scaled.size] * self._scaled.units

    def box(self) -> tuple[Array, Array]:
        scaled, more = self._scaled, self.size - self._scaled.size
        lower = np.where(scaled.is_fixed, -np.inf, scaled.lower / scaled.units)
        upper = np.where(scaled.is_fixed, np.inf, scaled.upper / scaled.units)
        return np.append(lower, np.zeros(more)), np.append(upper, np.full(more, np.inf))

    def _gaps(self, y: Array) -> Array:
        sides = self._sides / self._scaled.units[self._bounded]
        return np.asarray(self._signs * (y[self._bounded] - sides))

    def residual(self, y: Array) -> Array:
        h, size = self._scaled.values(self.point(y)), self._scaled.size
        h -= np.bincount(self._bounded, self._signs * y[self._mu], size)
        h[self._rows] = y[self._w] - h[self._rows]
        return np.concatenate([h, y[self._rows] * y[self._w], y[self._mu] * self._gaps(y)])

    def linearize(self, y: Array) -> Linearization:
        scaled, pattern, size = self._scaled, self._scaled.pattern, self._scaled.size
        moving = ~scaled.is_fixed
        entries = scaled.entries(self.point(y)) * moving[pattern.rows] * moving[pattern.columns]
        flips = np.ones(size)
        flips[self._rows] = -1.0
        fixed = np.flatnonzero(scaled.is_fixed)
        parts = [
            (pattern.rows, pattern.columns, entries * flips[pattern.rows]),
            (fixed, fixed, np.ones(len(fixed))),
            (self._bounded, self._mu, -self._signs),
            (self._rows, self._w, np.ones(len(self._w))),
            (self._w, self._rows, y[self._w]),
            (self._w, self._w, y[self._rows]),
            (self._mu, self._bounded, self._signs * y[self._mu]),
            (self._mu, self._mu, self._gaps(y)),
        ]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        whole = self._sparse.csr_array((values, (rows, columns)), shape=(self.size, self.size))
        return Linearization(whole, whole[:size, :size])

    def solve(self, y: Array, at: Linearization, right: Array) -> Array | None:
        """The d with jacobian·d = right, from a system in x and the equalities' λ alone."""
        sparse, size, rows = self._sparse, self._scaled.size, self._rows
        kept = np.setdiff1d(np.arange(size), rows)
        lam, w, mu, gaps = y[rows], y[self._w], y[self._mu], self._gaps(y)
        pulls, normals = at.kkt[kept][:, rows], at.kkt[rows][:, kept]
        barrier = np.bincount(self._bounded, mu / gaps, size)[kept].astype(float)
        matrix = at.kkt[kept][:, kept] + pulls @ sparse.diags_array(lam / w) @ normals
        free_lam = (right[self._w] - lam * right[rows]) / w
        pushes = np.bincount(self._bounded, self._signs * right[self._mu] / gaps, size)[kept]
        reduced = solve_regularized(
            matrix + sparse.diags_array(barrier), right[kept] - pulls @ free_lam + pushes
        )
        if reduced is None:
            return None
        step = np.zeros(self.size)
        step[kept] = reduced
        step[self._w] = right[rows] - normals @ reduced
        step[rows] = (right[self._w] - lam * step[self._w]) / w
        step[self._mu] = (right[self._mu] - mu * self._signs * step[self._bounded]) / gaps
        return step
