"""The global search of Strekalovsky and Orlov (2007), stages a) to d), for any problem."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from itertools import count, cycle

from nashopt.algebra.formula import Array
from nashopt.running import Run


class Landscape(ABC):
    """A problem min F = g − h, with what the search needs to know about it.

    Attributes:
        progress: the least fall in F that counts as an improvement.
    """

    progress: float

    @abstractmethod
    def value(self, x: Array) -> float: ...

    @abstractmethod
    def g(self, x: Array) -> float: ...

    @abstractmethod
    def local_search(self, x: Array) -> Array:
        """A critical point, from a feasible x."""

    @abstractmethod
    def level_points(self, centre: Array, level: float) -> Iterable[Array]:
        """Stage a): points y with h(y) = level, which may depend on the current point."""

    @abstractmethod
    def escape(self, y: Array) -> Array | None:
        """Stage b): a feasible point from y, by the linearized problem or by a local search."""

    def improvement(self, u: Array, y: Array, gamma: float, zeta: float) -> float:
        """Stages c) and d): η, a lower bound on ζ − F(u), for the u that y led to.

        By default it is the direct comparison. With the level problem it is
        γ − g(u) + max ∇h(v)·(u − v) over h(v) = γ − ζ.
        """
        return zeta - self.value(u)


def global_search(
    landscape: Landscape, centre: Array, gammas: Sequence[float], nu: float, run: Run
) -> Generator[Array, None, Array]:
    """Yields every point reached from a critical one, and returns the last that was accepted.

    It ends when no γ improves on the current point. The caller may stop it sooner, as at a known
    optimum.

    Args:
        gammas: the grid on [γ−, γ+]; just infinity where the points are not bound to a level.
        nu: a point y of the level surface is tried only if g(y) ≤ γ + ν|γ|.
    """
    failures = 0
    for gamma in cycle(gammas):
        while (better := (yield from _improve(landscape, centre, gamma, nu, run))) is not None:
            run.counts["improvements"] += 1
            yield (centre := landscape.local_search(better))
            failures = 0
        failures += 1
        if failures == len(gammas):
            break
    return centre


def search_in_rounds(
    landscape: Landscape,
    centre: Array,
    plan: Callable[[Array, int], tuple[Sequence[float], float]],
    rounds: float,
    run: Run,
) -> Iterator[Array]:
    """`global_search` on one grid after another, until `rounds` in a row bring nothing.

    A search ends with a pass that brings nothing, so its grid is the first of such a row.

    Args:
        plan: the grid and ν, from the current point and the number of the round.
    """
    idle = 0
    for number in count():
        if idle >= rounds:
            return
        before = centre
        centre = yield from global_search(landscape, centre, *plan(centre, number), run)
        idle = idle + 1 if centre is before else 1


def _improve(
    landscape: Landscape, centre: Array, gamma: float, nu: float, run: Run
) -> Generator[Array, None, Array | None]:
    zeta = landscape.value(centre)
    for y in _timed(landscape.level_points(centre, gamma - zeta), run):
        if landscape.g(y) > gamma + nu * abs(gamma) or (u := landscape.escape(y)) is None:
            continue
        yield u
        if landscape.improvement(u, y, gamma, zeta) > landscape.progress:
            return u
    return None


def _timed(points: Iterable[Array], run: Run) -> Iterator[Array]:
    for point in points:
        run.check_time()
        yield point


def form_level_problem(height: float, level: float) -> float:
    """The level problem where h is a quadratic form, and h(u) is the height.

    The maximum is at the multiple of u that lies on the surface.
    """
    return 2 * (math.sqrt(max(height, 0.0) * level) - level)
