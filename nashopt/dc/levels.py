"""Approximations of the level surface h(y) = γ − ζ, for problems that are stated in formulas."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.linear import solve_regularized
from nashopt.errors import InputError
from nashopt.games.validation import as_list, finite_array
from nashopt.options import checked_count, checked_word
from nashopt.problems.statement import nearby_points
from nashopt.problems.surface import Surface

PAPER_SETS = ("r1", "r2", "r3")
Approximation: TypeAlias = str | Iterable[str] | Callable[[Array, float], Iterable[Any]]


@dataclass(frozen=True)
class Directions:
    """The lines through the current point on which the trial points lie."""

    names: list[str]
    points: int | None

    @classmethod
    def checked(cls, approximation: Any, points: Any) -> "Directions":
        is_one = isinstance(approximation, str)
        listed = [approximation] if is_one else as_list(approximation, "approximation")
        if not listed:
            raise InputError("approximation must name some of 'r1', 'r2', 'r3' and 'random'")
        return cls(
            [checked_word("approximation", name, (*PAPER_SETS, "random")) for name in listed],
            None if points is None else checked_count("points", points, least=1),
        )

    def draw(
        self, surface: Surface, box: Array, centre: Array, rng: np.random.Generator
    ) -> Iterator[Array]:
        """The sets take turns, so that none waits for a long one to end."""
        size = len(centre)
        count = self.points or size
        probes = nearby_points(box, centre, rng, count) - centre
        length = float(np.median(np.linalg.norm(probes, axis=1)))
        columns = cache(lambda: _shifted_columns(surface, centre))
        order = {name: rng.permutation(size) for name in self.names}
        if "r3" in order:
            # The last of R3 moves all variables alike, which a draw among many would miss.
            order["r3"] = np.r_[size - 1, rng.permutation(size - 1)]
        for turn in range(count):
            for name in self.names:
                if name == "random":
                    yield probes[turn]
                elif turn < size:
                    i = int(order[name][turn])
                    if name == "r2":
                        direction = columns()(i)
                    else:
                        places = np.arange(size)
                        direction = 1.0 * (places == i) if name == "r1" else 1 - 2.0 * (places <= i)
                    if 0 < (norm := float(np.linalg.norm(direction))) < np.inf:
                        yield direction * (length / norm)


def _shifted_columns(surface: Surface, centre: Array) -> Callable[[int], Array]:
    """s^i + ½S⁻¹q of R2, for h = ½y·S·y − q·y; with the Hessian at the centre for any other h."""
    S = surface.hessian(centre).tocsc()
    shift = solve_regularized(S, S @ centre - surface.gradient(centre))
    return lambda i: np.asarray(S[:, [i]].toarray().ravel() + (0.0 if shift is None else shift / 2))


def users_points(supply: Any, centre: Array, level: float) -> Iterator[Array]:
    points = supply(centre.copy(), level)
    if not isinstance(points, Iterable):
        raise InputError(f"approximation must return points, not {type(points).__name__}")
    for point in points:
        y = finite_array(np.atleast_1d(point), "a point from approximation", 1)
        if len(y) != len(centre):
            raise InputError(f"a point from approximation needs {len(centre)} values, not {len(y)}")
        yield y
