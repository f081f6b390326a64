"""A KKT system in units in which each variable, player and constraint has a size of about 1."""

from typing import Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.backends.derivatives import VectorFunction
from nashopt.certificate.units import variable_units
from nashopt.games.form import StandardForm
from nashopt.reformulations.kkt_system import KKTSystem


class ScaledSystem:
    """H(z)·weights, as a function of z / units. `rescale` chooses both, and moves no solution."""

    def __init__(self, form: StandardForm, *, common: bool) -> None:
        self.form, self.system = form, KKTSystem(form, common=common)
        self.lower, self.upper, self.size = self.system.lower, self.system.upper, self.system.size
        self.is_fixed = self.lower == self.upper
        self._function = VectorFunction(self.system.equations, self.size)
        self.pattern = self._function.jacobian_pattern
        self.units, self.weights = np.ones((2, self.size))

    def with_multipliers(self, x: Array, value: float = 0.0) -> Array:
        return np.concatenate([x, np.full(self.size - len(x), value)])

    def is_defined(self, x: Array) -> bool:
        return bool(np.isfinite(self.values(self.with_multipliers(x))).all())

    def values(self, z: Array) -> Array:
        return np.where(self.is_fixed, 0.0, self._function.values(z)) * self.weights

    def entries(self, z: Array) -> Array:
        """The scaled Jacobian, at the positions of `pattern`."""
        # x^1.5 has no second derivative at 0, yet the step needs some slope there.
        raw = np.nan_to_num(self._function.jacobian(z), posinf=0.0, neginf=0.0)
        return np.asarray(raw * self.weights[self.pattern.rows] * self.units[self.pattern.columns])

    def rescale(self, z: Array) -> None:
        form, n, rows, columns = self.form, self.form.size, self.pattern.rows, self.pattern.columns
        x, owner = np.clip(z[:n], form.lower, form.upper), np.array(form.owner)
        sizes = np.maximum(np.minimum(np.abs(x), form.widths()), variable_units(form, x))
        self.units, self.weights = np.ones((2, self.size))
        entries = np.abs(self.entries(z))
        values = np.abs(np.nan_to_num(self.values(z), posinf=0.0, neginf=0.0))
        units = np.concatenate([sizes, np.zeros(self.size - n)])

        reach = _largest(rows, entries * units[columns], self.size)
        scales = _largest(owner, np.maximum(reach, values)[:n] * sizes, len(form.sizes))
        scales[scales == 0] = scales.max() or 1.0
        lengths = np.where(reach[n:] > 0, reach[n:], np.maximum(values[n:], 1.0))
        self.weights = np.concatenate([sizes / scales[owner], 1 / lengths])

        effects = _largest(columns, entries * self.weights[rows], self.size)[n:]
        units[n:] = np.where(effects > 0, 1 / effects, scales.min() / lengths)
        self.units = units

    def snapped(self, z: Array, error: float = 1e-9) -> Array:
        """z, with each entry that has converged to a bound placed exactly on it."""
        pushed = z - self.values(z) * self.units
        onto = np.clip(pushed, self.lower, self.upper)
        is_held = (onto != pushed) & (np.abs(onto - z) <= error * self.units)
        moved = np.clip(np.where(is_held, onto, z), self.lower, self.upper)
        return moved if np.isfinite(self.values(moved)).all() else z


def _largest(groups: Any, values: Array, count: int) -> Array:
    largest = np.zeros(count)
    np.maximum.at(largest, groups, values)
    return largest
