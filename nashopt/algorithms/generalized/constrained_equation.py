"""Interior methods for the KKT system, as in Dutang's benchmark of GNE."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.equations import dogleg, resized
from nashopt.algorithms.generalized.restarting import run_with_restarts, scaled_system
from nashopt.algorithms.generalized.scaled import ScaledSystem
from nashopt.algorithms.generalized.slack_system import SlackSystem
from nashopt.algorithms.line_search import backtrack
from nashopt.algorithms.search import Search
from nashopt.options import checked_count, checked_word

ALGORITHMS = ("potential_reduction", "trust_region")
_CONVERGED = 1e-12
_CENTRING = 0.1
_INSIDE = 0.9995
_PATIENCE = 25


def constrained_equation(
    search: Search,
    *,
    algorithm: str = "potential_reduction",
    max_iterations: int = 300,
    restarts: int = 0,
) -> None:
    """Solve H(x, λ, w) = (∇L, g + w, λ∘w) = 0 from inside λ > 0 and w > 0.

    Args:
        algorithm: "potential_reduction", or "trust_region" with affine scaling.
        max_iterations: steps from each start.
        restarts: further starts to try while the certificate refutes the point.
    """
    scaled = scaled_system(search)
    algorithm = checked_word("algorithm", algorithm, ALGORITHMS)
    method = InteriorMethod(
        search, scaled, algorithm, checked_count("max_iterations", max_iterations)
    )
    restarts = checked_count("restarts", restarts)
    run_with_restarts(search, scaled, [("constrained_equation", method)], restarts)


class InteriorMethod:
    def __init__(
        self,
        search: Search,
        scaled: ScaledSystem,
        algorithm: str = "potential_reduction",
        most: int = 300,
    ) -> None:
        self._search, self._scaled, self._most = search, scaled, most
        self._steps = self._reduce_potential if algorithm == ALGORITHMS[0] else self._trust

    def __call__(self, start: Array) -> tuple[Array, bool]:
        search, self._system = self._search, SlackSystem(self._scaled)
        y = self._system.enter(start)
        self._lower, self._upper = self._system.box()
        lowest, idle, steps = math.inf, 0, 0
        search.record(start, residual=float(np.linalg.norm(self._residual(y))))
        for y, residual in islice(self._steps(y), self._most):  # noqa: B020
            norm, steps = float(np.linalg.norm(residual)), steps + 1
            search.counts["iterations"] += 1
            search.record(self._system.point(y)[: len(start)], residual=norm)
            lowest, idle = (norm, 0) if norm < 0.99 * lowest else (lowest, idle + 1)
            if norm <= _CONVERGED or idle >= (_PATIENCE if norm > 1e-9 else 2):
                break
        z = self._scaled.snapped(self._system.point(y), 1e-7)
        return z, steps == self._most and lowest > 1e-9

    def _residual(self, y: Array) -> Array:
        self._search.counts["function_calls"] += 1
        return self._system.residual(y)

    def _room(self, y: Array, step: Array) -> float:
        """The longest multiple of the step that stays inside."""
        lengths = np.where(step < 0, self._lower - y, self._upper - y) / step
        return _INSIDE * float(lengths[step != 0].min(initial=math.inf))

    def _reduce_potential(self, y: Array) -> Iterator[tuple[Array, Array]]:
        """Centred Newton steps, which must lower ζ·log‖H‖² − Σ log H_k over the positive parts."""
        system, positive = self._system, self._system.positive
        zeta = max(2.0 * len(positive), 1.0)

        def potential(h: Array) -> float:
            if not (h[positive] > 0).all():
                return math.inf
            return float(zeta * np.log(h @ h) - np.log(h[positive]).sum())

        residual, centring = self._residual(y), _CENTRING
        while np.isfinite(residual).all():
            self._search.counts["jacobian_calls"] += 1
            at, target = system.linearize(y), np.zeros(len(y))
            # The floor keeps the positive parts from vanishing long before the rest of H does.
            floor = 1e-2 * float(np.linalg.norm(residual)) / len(y)
            target[positive] = centring * max(residual[positive].sum() / (zeta / 2), floor)
            if (step := system.solve(y, at, target - residual)) is None:
                return
            slopes = 2 * zeta * residual / (residual @ residual)
            slopes[positive] -= 1 / residual[positive]

            def attempt(length: float) -> tuple[tuple[Array, Array], float]:
                h = self._residual(trial := y + length * step)  # noqa: B023
                return (trial, h), potential(h)

            slope, longest = float(slopes @ (at.jacobian @ step)), min(self._room(y, step), 1.0)
            if (found := backtrack(attempt, potential(residual), slope, length=longest)) is None:
                return
            taken = float(np.abs(found[0][0] - y).max() / np.abs(step).max())
            centring = max(_CENTRING, 0.9 * (1 - taken) ** 2)
            y, residual = found[0]
            yield y, residual

    def _trust(self, y: Array) -> Iterator[tuple[Array, Array]]:
        """Doglegs from the Cauchy point, in Coleman and Li's scaling, to a Newton step inside."""
        system, residual, radius = self._system, self._residual(y), 1.0
        while np.isfinite(residual).all() and radius > 1e-14:
            self._search.counts["jacobian_calls"] += 1
            at, merit = system.linearize(y), float(residual @ residual) / 2
            gradient = at.jacobian.T @ residual
            distance = np.where(gradient > 0, y - self._lower, self._upper - y)
            descent = -np.where(np.isfinite(distance), distance, 1.0) * gradient
            if not (bend := float(np.linalg.norm(at.jacobian @ descent)) ** 2) > 0:
                return
            cauchy = descent * min(-float(gradient @ descent) / bend, self._room(y, descent))
            steps = [cauchy]
            if (newton := system.solve(y, at, -residual)) is not None:
                share = max(0.995, 1 - merit**0.5)
                projected = np.clip(newton, share * (self._lower - y), share * (self._upper - y))
                steps += [projected, newton * min(self._room(y, newton), 1.0)]

            def promise(step: Array) -> float:
                return merit - float(np.linalg.norm(residual + at.jacobian @ step)) ** 2 / 2  # noqa: B023

            ratio = -1.0
            while not ratio > 1e-4 and radius > 1e-14:
                step = max((dogleg(cauchy, end, radius) for end in steps), key=promise)
                trial = self._residual(y + step)
                fall = merit - float(trial @ trial) / 2
                ratio = fall / promise(step) if promise(step) > 0 else -1.0
                radius = resized(radius, float(np.linalg.norm(step)), ratio)
            if ratio > 1e-4:
                y, residual = y + step, trial
                yield y, residual
