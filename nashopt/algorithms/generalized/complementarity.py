"""A KKT system as the nonsmooth equation Φ(z) = 0, through a complementarity function.

Each function φ is zero exactly where a ≥ 0, b ≥ 0 and ab = 0, and has the sign of −min(a, b). It
returns its value and its two slopes.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.equations import Equation
from nashopt.algorithms.generalized.scaled import ScaledSystem
from nashopt.algorithms.linear import assemble

Function = Callable[[Array, Array], tuple[Array, Array, Array]]


def minimum(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """−min(a, b)."""
    share = np.where(a == b, 0.5, a < b)
    return -np.minimum(a, b), -share, share - 1


def mangasarian(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """f(|a − b|) − f(a) − f(b), with f(t) = t³."""
    low, high, gap = np.minimum(a, b), np.maximum(a, b), 3 * (a - b) * np.abs(a - b)
    return -low * (3 * high * (high - low) + 2 * low**2), gap - 3 * a**2, -gap - 3 * b**2


def luo_tseng(a: Array, b: Array, q: float = 4.0) -> tuple[Array, Array, Array]:
    """‖(a, b)‖_q − a − b."""
    size = np.maximum(np.abs(a), np.abs(b))
    p, r = (np.where(size > 0, side / size, 1.0) for side in (a, b))
    norm = (np.abs(p) ** q + np.abs(r) ** q) ** (1 / q)
    by_a, by_b = (np.sign(side) * (np.abs(side) / norm) ** (q - 1) - 1 for side in (p, r))
    return (size * norm - np.maximum(a, b)) - np.minimum(a, b), by_a, by_b


def kanzow_kleinmichel(a: Array, b: Array, shape: float = 1.5) -> tuple[Array, Array, Array]:
    """(√((a − b)² + 2λab) − a − b) / (2 − λ). With λ = 1 it is Fischer–Burmeister's function."""
    root = np.sqrt((a - b) ** 2 + 2 * shape * a * b)
    # The first form avoids cancellation where both are positive.
    value = np.where(a + b > 0, -2 * a * (b / (root + a + b)), (root - a - b) / (2 - shape))
    corner = (shape / 2) ** 0.5
    by_a, by_b = (
        np.where(root > 0, (u + (shape - 1) * v) / root, corner) for u, v in ((a, b), (b, a))
    )
    return value, (by_a - 1) / (2 - shape), (by_b - 1) / (2 - shape)


FUNCTIONS: dict[str, Function] = {
    "fischer_burmeister": partial(kanzow_kleinmichel, shape=1.0),
    "min": minimum,
    "mangasarian": mangasarian,
    "luo_tseng": luo_tseng,
    "kanzow_kleinmichel": kanzow_kleinmichel,
}


class ComplementarityEquation(Equation):
    """Φ_j = φ(z_j − l_j, φ(u_j − z_j, −H_j)), less the parts for infinite bounds."""

    def __init__(self, scaled: ScaledSystem, function: Function) -> None:
        self._scaled, self._function = scaled, function

    @property
    def units(self) -> Array:
        return self._scaled.units

    def held(self, z: Array) -> Array:
        return np.asarray(np.clip(z, self._scaled.lower, self._scaled.upper))

    def residual(self, z: Array) -> Array:
        return self._parts(z)[0]

    def jacobian(self, z: Array) -> Any:
        """An element of Φ's generalized Jacobian."""
        _, by_z, by_h = self._parts(z)
        pattern, diagonal = self._scaled.pattern, np.arange(len(z))
        return assemble(
            np.concatenate([pattern.rows, diagonal]),
            np.concatenate([pattern.columns, diagonal]),
            np.concatenate([self._scaled.entries(z) * by_h[pattern.rows], by_z]),
            len(z),
        )

    def _parts(self, z: Array) -> tuple[Array, Array, Array]:
        """Φ, and its slopes in the scaled z and the scaled H."""
        scaled = self._scaled
        h = scaled.values(z)
        below, above = (z - scaled.lower) / scaled.units, (scaled.upper - z) / scaled.units

        capped = np.isfinite(above)
        value, by_a, by_b = self._function(above, -h)
        inner = np.where(capped, value, h)
        inner_z, inner_h = np.where(capped, -by_a, 0.0), np.where(capped, -by_b, 1.0)

        floored = np.isfinite(below)
        value, by_a, by_b = self._function(below, inner)
        by_a, by_b = np.where(floored, by_a, 0.0), np.where(floored, by_b, -1.0)
        fixed = scaled.is_fixed
        return (
            np.where(fixed, below, np.where(floored, value, -inner)),
            np.where(fixed, 1.0, by_a + by_b * inner_z),
            np.where(fixed, 0.0, by_b * inner_h),
        )
