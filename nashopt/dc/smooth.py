"""What `minimize` and `solve_equations` share: stages a) to d) where h is a formula."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pyomo.core as pyo

from nashopt.algebra.formula import Array
from nashopt.algebra.reading import active_data
from nashopt.algorithms.local_search import special_local_search
from nashopt.dc.levels import Directions, users_points
from nashopt.dc.result import ModelResult
from nashopt.dc.search import Hunt, Terrain
from nashopt.errors import InputError
from nashopt.options import checked_count, checked_switch
from nashopt.problems.statement import Statement, nearby_points
from nashopt.problems.surface import Surface

_PROBES = 20


@dataclass(frozen=True)
class Settings:
    supply: Any
    directions: Directions
    q: int
    rounds: int
    level_problem: bool
    polish: bool

    @classmethod
    def checked(
        cls, approximation: Any, points: Any, q: Any, rounds: Any, level_problem: Any, polish: Any
    ) -> "Settings":
        supply = approximation if callable(approximation) else None
        return cls(
            supply,
            Directions.checked("random" if supply else approximation, points),
            checked_count("q", q, least=1),
            checked_count("rounds", rounds),
            checked_switch("level_problem", level_problem),
            checked_switch("polish", polish),
        )


class SmoothTerrain(Terrain):
    def __init__(self, hunt: Hunt, settings: Settings, surface: Surface, box: Array) -> None:
        if settings.level_problem and not surface.is_quadratic:
            raise InputError("level_problem needs a quadratic h; leave it out to compare directly")
        self.hunt, self.settings, self.surface, self.box = hunt, settings, surface, box
        self._directions = settings.directions
        self._tried: set[bytes] = set()

    @abstractmethod
    def solve_linearized(self, y: Array) -> Array | None:
        """A feasible point; None if the solver fails."""

    def g(self, x: Array) -> float:
        return self.value(x) + self.surface.value(x)

    def h_gradient(self, x: Array) -> Array:
        return self.surface.gradient(x)

    def descent(self, x: Array, tau: float, most: int) -> Iterator[Array]:
        """The special local search. It stops where rounding or a rough split lets F rise."""
        value = self.value(x)
        for following in islice(special_local_search(self, self.solve_linearized, x, tau), most):
            before, value = value, self.value(following)
            if not value < before:
                return
            yield following

    def grid(self, centre: Array, round_number: int) -> Sequence[float]:
        """[γ−, γ+] is estimated from random points, as g may have no maximum."""
        probes = nearby_points(self.box, centre, self.hunt.rng, _PROBES)
        zeta, parts = self.value(centre), self.settings.q + 1
        if round_number == 0:
            heights = [g for g in map(self.g, [centre, *probes]) if math.isfinite(g)]
            return sorted(set(np.linspace(min(heights), max(heights), parts).tolist()))
        self._directions = replace(self._directions, names=["random"])
        levels = [h for h in map(self.surface.value, [*probes, centre]) if math.isfinite(h)]
        return [zeta + level for level in levels[:parts]]

    def level_points(self, centre: Array, level: float) -> Iterator[Array]:
        if self.settings.supply:
            yield from self.supplied_points(centre, level)
            return
        for direction in self._directions.draw(self.surface, self.box, centre, self.hunt.rng):
            yield from self.surface.crossings(centre, direction, level, self.box)

    def supplied_points(self, centre: Array, level: float) -> Iterator[Array]:
        return users_points(self.settings.supply, centre, level)

    def escape(self, y: Array) -> Array | None:
        """Many trial points share a slope, or lead to one vertex."""
        if not self._is_new(self.surface.gradient(y)):
            return None
        u = self.solve_linearized(y)
        if u is None or not self._is_new(np.r_[u, 0.0]) or not math.isfinite(self.value(u)):
            return None
        return self.pursue(u)

    def pursue(self, u: Array) -> Array:
        """What follows the linearized problem at a trial point."""
        return self.local_search(u)

    def _is_new(self, vector: Array) -> bool:
        mantissas, exponents = np.frexp(vector.round(9))
        key = mantissas.round(5).tobytes() + exponents.tobytes()
        is_new = key not in self._tried
        self._tried.add(key)
        return is_new

    def improvement(self, u: Array, y: Array, gamma: float, zeta: float) -> float:
        if not self.settings.level_problem:
            return zeta - self.value(u)
        return gamma - self.g(u) + self.surface.level_problem(u, gamma - zeta)


def model_result(hunt: Hunt, statement: Statement) -> ModelResult:
    variables = statement.reading.variables
    x = (statement.start if hunt.best is None else hunt.best[: len(variables)]) + 0.0
    fixed = [(var, var.value) for var in active_data(statement.model, pyo.Var) if var.fixed]
    return ModelResult(
        x=x,
        variable_names=[var.name for var in variables],
        _values=pyo.ComponentMap([*fixed, *zip(variables, x.tolist(), strict=True)]),
        **hunt.summary(),
    )
