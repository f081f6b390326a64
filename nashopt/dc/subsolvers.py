"""Two ways to solve the nonsmooth linearized problem (3.6) of a system of equations."""

import math
from collections import deque
from functools import cached_property
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.shor import r_algorithm
from nashopt.backends.convex import ConvexSolver
from nashopt.problems.surface import Surface
from nashopt.problems.system import System
from nashopt.reformulations.dc_linearized import place_slope
from nashopt.reformulations.equations_linearized import epigraph_model, epigraph_point
from nashopt.running import Run

_ACCURACY = 1e-5
_IPOPT = {"max_iter": 300}


class Epigraph:
    def __init__(self, system: System, surface: Surface, run: Run) -> None:
        self._system, self._surface, self._run = system, surface, run

    @cached_property
    def _subproblem(self) -> tuple[Any, ConvexSolver]:
        model = epigraph_model(self._system)
        if self._system.cores:
            return model, ConvexSolver(model, "ipopt", _IPOPT)
        return model, ConvexSolver(model, "highs")

    def solve(self, y: Array) -> Array | None:
        """Any point will do that Ipopt ends at, since Σ|f_i| decides whether it is kept."""
        self._run.check_time()
        model, solver = self._subproblem
        place_slope(model, self._surface, y)
        for var, value in zip(model.x.values(), epigraph_point(self._system, y), strict=True):
            var.set_value(value, skip_validation=True)
        values = self._run.resolve(solver, "linearized").values
        return None if values is None or not np.isfinite(values).all() else values[: len(y)]


class Shor:
    def __init__(self, system: System, surface: Surface, run: Run) -> None:
        self._system, self._surface, self._run = system, surface, run
        self._delta = math.inf

    def solve(self, y: Array) -> Array | None:
        system, surface, run = self._system, self._surface, self._run
        run.counts["linearized"] += 1
        tangent = surface.gradient(y)
        inside = np.clip(y, system.lower, system.upper)
        if not math.isfinite(system.value(inside)):
            return None

        best, steepness = inside, 1.0
        # δ of (2.3) shrinks with the least Σ|f_i| met so far.
        delta = self._delta = min(self._delta, _ACCURACY * system.value(inside))
        recent: deque[float] = deque(maxlen=20 + 4 * len(y))

        def oracle(x: Array) -> tuple[float, Array]:
            """G = Σ|f_i| + H."""
            nonlocal inside, steepness
            outward = x - np.clip(x, system.lower, system.upper)
            if not outward.any():
                residuals = system.residuals(x)
                value = float(np.abs(residuals).sum() + surface.value(x) - tangent @ x)
                slope = system.gradient(x, np.sign(residuals)) + surface.gradient(x) - tangent
                if math.isfinite(value) and np.isfinite(slope).all():
                    inside, steepness = x, float(np.linalg.norm(slope))
                    return value, slope
                outward = x - inside
            return math.inf, outward * (2 * steepness / (np.linalg.norm(outward) or 1.0))

        with np.errstate(all="ignore"):
            for best, least in r_algorithm(oracle, inside):  # noqa: B007
                run.counts["shor_steps"] += 1
                run.check_time()
                recent.append(least)
                if len(recent) == recent.maxlen and recent[0] - least < delta:
                    break
        return best


SUBSOLVERS: dict[str, type[Epigraph] | type[Shor]] = {"epigraph": Epigraph, "shor": Shor}
