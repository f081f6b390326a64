"""A KKT system as the nonsmooth equation Φ(z) = 0, through the Fischer–Burmeister function."""

from typing import Any

import numpy as np

from nashopt.algebra.formula import Array, Indices
from nashopt.algorithms.linear import assemble
from nashopt.backends.derivatives import VectorFunction
from nashopt.reformulations.kkt import KKTSystem


def fischer_burmeister(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """φ = √(a² + b²) − a − b, zero exactly where a ≥ 0, b ≥ 0 and ab = 0, and its two slopes."""
    norm = np.hypot(a, b)
    # The second form avoids cancellation where both are positive.
    value = np.where(a + b > 0, -2 * a * (b / (norm + a + b)), norm - a - b)
    corner = 0.5**0.5
    return value, np.where(norm > 0, a / norm, corner) - 1, np.where(norm > 0, b / norm, corner) - 1


class ComplementarityEquation:
    """Φ_j = φ(z_j − l_j, φ(u_j − z_j, −H_j)), less the parts for infinite bounds.

    z and H enter in scaled units, which `rescale` chooses at a point. Scaling moves no zero.
    """

    def __init__(self, system: KKTSystem, variables: int) -> None:
        self.lower, self.upper = system.lower, system.upper
        self.size = system.size
        self._variables = variables
        self._function = VectorFunction(system.equations, system.size)
        self._is_fixed = self.lower == self.upper
        self.units, self._weights = np.ones((2, self.size))

    def is_defined(self, z: Array) -> bool:
        return bool(np.isfinite(self._values(z)).all())

    def rescale(self, z: Array, sizes: Array, owner: Indices) -> None:
        """Give each variable its size, and each player, constraint and multiplier a scale of 1."""
        n, pattern = self._variables, self._function.jacobian_pattern
        rows, columns = pattern.rows, pattern.columns
        entries = np.abs(self._jacobian_entries(z))
        values = np.abs(np.nan_to_num(self._values(z), posinf=0.0, neginf=0.0))
        units = np.concatenate([sizes, np.zeros(self.size - n)])

        reach = _largest(rows, entries * units[columns], self.size)
        scales = _largest(owner, np.maximum(reach, values)[:n] * sizes, int(owner.max()) + 1)
        scales[scales == 0] = scales.max() or 1.0
        lengths = np.where(reach[n:] > 0, reach[n:], np.maximum(values[n:], 1.0))
        self._weights = np.concatenate([sizes / scales[owner], 1 / lengths])

        effects = _largest(columns, entries * self._weights[rows], self.size)[n:]
        units[n:] = np.where(effects > 0, 1 / effects, scales.min() / lengths)
        self.units = units

    def residual(self, z: Array) -> Array:
        return self._parts(z)[0]

    def jacobian(self, z: Array) -> Any:
        """An element of Φ's generalized Jacobian with respect to z / units."""
        _, by_z, by_h = self._parts(z)
        pattern, diagonal = self._function.jacobian_pattern, np.arange(self.size)
        entries = self._jacobian_entries(z) * (by_h * self._weights)[pattern.rows]
        return assemble(
            np.concatenate([pattern.rows, diagonal]),
            np.concatenate([pattern.columns, diagonal]),
            np.concatenate([entries * self.units[pattern.columns], by_z]),
            self.size,
        )

    def snapped(self, z: Array) -> Array:
        """z, with each entry that has converged to a bound placed exactly on it."""
        pushed = z - self._values(z) * self._weights * self.units
        onto = np.clip(pushed, self.lower, self.upper)
        is_held = (onto != pushed) & (np.abs(onto - z) <= 1e-9 * self.units)
        moved = np.clip(np.where(is_held, onto, z), self.lower, self.upper)
        return moved if self.is_defined(moved) else z

    def _values(self, z: Array) -> Array:
        return np.where(self._is_fixed, 0.0, self._function.values(z))

    def _jacobian_entries(self, z: Array) -> Array:
        # x^1.5 has no second derivative at 0, yet the step needs some slope there.
        return np.nan_to_num(self._function.jacobian(z), posinf=0.0, neginf=0.0)

    def _parts(self, z: Array) -> tuple[Array, Array, Array]:
        """Φ, and its slopes in the scaled z and the scaled H."""
        h = self._values(z) * self._weights
        below, above = (z - self.lower) / self.units, (self.upper - z) / self.units

        capped = np.isfinite(above)
        value, by_a, by_b = fischer_burmeister(above, -h)
        inner = np.where(capped, value, h)
        inner_z, inner_h = np.where(capped, -by_a, 0.0), np.where(capped, -by_b, 1.0)

        floored = np.isfinite(below)
        value, by_a, by_b = fischer_burmeister(below, inner)
        by_a, by_b = np.where(floored, by_a, 0.0), np.where(floored, by_b, -1.0)
        fixed = self._is_fixed
        return (
            np.where(fixed, below, np.where(floored, value, -inner)),
            np.where(fixed, 1.0, by_a + by_b * inner_z),
            np.where(fixed, 0.0, by_b * inner_h),
        )


def _largest(groups: Any, values: Array, count: int) -> Array:
    largest = np.zeros(count)
    np.maximum.at(largest, groups, values)
    return largest
