"""Bounds a convex player's regret by weak duality, trusting no solver.

For any y in the box and any multipliers μ, the Lagrangian L is convex, so every feasible z has

    cost(z) ≥ L(z) ≥ L(y) + min over the box of ∇L(y)·(z − y).

Solvers only supply good y and μ. Newton steps on the active set then drive ∇L(y) down to rounding,
which is what keeps the minimum finite where the box is open.
"""

import math
from functools import cached_property

import numpy as np

from nashopt.algebra.calculus import gradient
from nashopt.algebra.evaluation import CANCELLATION, ROUNDING, Evaluator
from nashopt.algebra.formula import Array, Formula
from nashopt.certificate.response import Response
from nashopt.certificate.scale import MOST_OVER_GENTLEST
from nashopt.clock import Deadline

_NEWTON_STEPS = 12
_LARGEST_SYSTEM = 1500
_ACTIVE = 1e-9
_HARMLESS = 1e-9


class DualBound:
    def __init__(self, response: Response) -> None:
        self._response = response
        self._program = program = response.program
        self._gradients = [gradient(program.objective), *(gradient(r.body) for r in program.rows)]
        self._lower = np.array([row.lower for row in program.rows])
        self._upper = np.array([row.upper for row in program.rows])
        self._floor, self._ceiling = np.array(program.box).T

    def improve(self, y: Array, multipliers: Array, deadline: Deadline) -> None:
        """Tighten the response from (y, μ) and from the Newton steps that follow it."""
        response = self._response
        for _ in range(_NEWTON_STEPS):
            y = np.clip(y, self._floor, self._ceiling)
            multipliers = np.clip(
                multipliers,
                np.where(np.isfinite(self._lower), -math.inf, 0.0),
                np.where(np.isfinite(self._upper), math.inf, 0.0),
            )
            at = Evaluator(y)
            with np.errstate(all="ignore"):
                slopes, magnitudes = self._lagrangian_gradient(at, multipliers)
                if not np.isfinite(slopes).all():
                    return
                response.tighten(self._bound(y, at, multipliers, slopes, magnitudes))
                if y is not response.x:
                    response.consider(y)
                if response.is_settled or deadline.passed:
                    return
                step = self._newton_step(y, at, multipliers, slopes)
            if step is None:
                return
            y, multipliers = step

    def _weighted(self, multipliers: Array) -> list[tuple[int, float]]:
        """(position in `_gradients`, weight) of each function in the Lagrangian."""
        return [(k, w) for k, w in enumerate([1.0, *multipliers.tolist()]) if w]

    def _lagrangian_gradient(self, at: Evaluator, multipliers: Array) -> tuple[Array, Array]:
        slopes, magnitudes = np.zeros((2, self._program.size))
        for k, weight in self._weighted(multipliers):
            for j, partial in self._gradients[k].items():
                slopes[j] += weight * at(partial)
                magnitudes[j] += abs(weight) * at.magnitude(partial)
        return slopes, magnitudes

    def _bound(
        self, y: Array, at: Evaluator, multipliers: Array, slopes: Array, magnitudes: Array
    ) -> float:
        response = self._response
        bound = sum(response.saving(at))
        for row, multiplier in zip(self._program.rows, multipliers.tolist(), strict=True):
            if multiplier:
                side = row.upper if multiplier > 0 else row.lower
                bound += multiplier * (side - at(row.body))
                bound += ROUNDING * abs(multiplier) * sum(map(abs, at.terms(row.body)))
        room = np.where(slopes > 0, y - self._floor, self._ceiling - y)
        steepness = np.abs(slopes)
        is_rounding = (steepness <= CANCELLATION * magnitudes) & (
            steepness * response.sizes <= _HARMLESS * response.scale
        )
        room = np.where(is_rounding, np.minimum(room, response.sizes), room)
        return float(bound + steepness @ room + self._lost_in_a_valley(magnitudes))

    def _lost_in_a_valley(self, magnitudes: Array) -> float:
        """What rounding in the slopes may hide: 10¹⁷·(x − y)² swallows the slope along x = y.

        The loss is of second order, against the gentlest curvature that the payoff scale allows.
        """
        response = self._response
        mixed = [j for j, partial in self._gradients[0].items() if len(partial.variables) > 1]
        error = ROUNDING * float(magnitudes[mixed] @ response.sizes[mixed])
        if error * MOST_OVER_GENTLEST >= response.scale:
            return error
        return error**2 * MOST_OVER_GENTLEST / response.scale

    @cached_property
    def _hessians(self) -> list[list[tuple[int, int, Formula]]]:
        return [
            [
                (j, k, second)
                for j, first in partials.items()
                for k, second in gradient(first).items()
            ]
            for partials in self._gradients
        ]

    def _newton_step(
        self, y: Array, at: Evaluator, multipliers: Array, slopes: Array
    ) -> tuple[Array, Array] | None:
        """One primal-dual active-set step, in units where sizes and the payoff scale are 1."""
        program, sizes = self._program, self._response.sizes
        scale = self._response.scale or 1.0
        if program.size > _LARGEST_SYSTEM:
            return None
        jacobian = np.zeros((len(program.rows), program.size))
        for normal, partials in zip(jacobian, self._gradients[1:], strict=True):
            normal[list(partials)] = [at(partial) for partial in partials.values()]
        lengths = np.abs(jacobian * sizes).max(axis=1)
        lengths[lengths == 0] = 1.0
        levels = np.array([at(row.body) for row in program.rows])

        pull = levels + multipliers * lengths**2 / scale
        at_upper = pull >= self._upper - _ACTIVE * lengths
        active = at_upper | (pull <= self._lower + _ACTIVE * lengths)
        kept = np.where(active, multipliers, 0.0)
        slopes = slopes + (kept - multipliers) @ jacobian
        pushed = y - slopes * sizes**2 / scale
        free = (program.lower < pushed) & (pushed < program.upper)
        target = np.where(free, y, np.clip(pushed, program.lower, program.upper))
        if free.sum() + active.sum() > _LARGEST_SYSTEM:
            return None

        hessian = np.zeros((program.size, program.size))
        for position, weight in self._weighted(kept):
            for j, k, second in self._hessians[position]:
                hessian[j, k] += weight * at(second)
        hessian[~np.isfinite(hessian)] = 0.0
        gaps = levels - np.where(at_upper, self._upper, self._lower) + jacobian @ (target - y)
        residual = np.concatenate(
            [((slopes + hessian @ (target - y)) * sizes / scale)[free], (gaps / lengths)[active]]
        )
        curvature = (hessian * np.outer(sizes, sizes) / scale)[np.ix_(free, free)]
        normals = (jacobian * sizes / lengths[:, None])[np.ix_(active, free)]
        matrix = np.block([[curvature, normals.T], [normals, np.zeros((len(normals),) * 2)]])
        if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
            return None
        step = np.linalg.lstsq(matrix, -residual)[0] if residual.size else residual
        target[free] = _moved(y[free], step[: free.sum()] * sizes[free])
        kept[active] = _moved(kept[active], step[free.sum() :] * scale / lengths[active])
        return target, kept


def _moved(values: Array, step: Array) -> Array:
    """values + step, where a step that all but cancels a value leaves exactly zero."""
    moved = values + step
    return np.where(np.abs(moved) < 1e-10 * np.abs(values), 0.0, moved)
