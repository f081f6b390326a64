"""Disjoint bilinear programs, by sections 5.2 and 5.3 of Strekalovsky and Orlov (2007)."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.global_search import form_level_problem
from nashopt.algorithms.local_search import climb_blocks
from nashopt.backends import Highs, Stop
from nashopt.dc.proof import prove_least
from nashopt.dc.result import BilinearResult, Status
from nashopt.dc.search import Concluded, Hunt, Terrain
from nashopt.errors import InputError
from nashopt.games.validation import as_list
from nashopt.options import checked_count, checked_positive, checked_switch, checked_word
from nashopt.problems.bilinear import Bilinear
from nashopt.reformulations.anchor import fill
from nashopt.reformulations.disjoint_lp import polytope_model

DIRECTIONS = ("dir1", "dir2", "dir3")
_PROBES = 5


def solve_bilinear(
    c: Any,
    Q: Any,
    d: Any,
    A: Any,
    a: Any,
    B: Any,
    b: Any,
    *,
    certify: bool = False,
    tol: float = 1e-6,
    start: Any = None,
    procedure: str = "x",
    directions: Sequence[str] | str = DIRECTIONS,
    points: int | None = 10,
    q: int = 2,
    nu: float | None = None,
    level_problem: bool = False,
    rounds: int = 10,
    time_limit: float | None = None,
    seed: int | None = 0,
    progress: bool | None = None,
) -> BilinearResult:
    """Maximize c·x + x·Q·y + d·y subject to Ax ≤ a, By ≤ b, x ≥ 0 and y ≥ 0.

    The arguments that are not listed here are those of `minimize`.

    Args:
        start: a pair (x, y), which need not be feasible; by default zeros.
        procedure: the X-procedure "x" starts from x and solves for y first; "y" is the reverse.
        directions: some of "dir1", "dir2" and "dir3".

    >>> result = solve_bilinear([-1], [[3]], [-1], [[1]], [1], [[1]], [1])
    >>> result.objective, result.x, result.y
    (1.0, array([1.]), array([1.]))
    """
    hunt = Hunt("solve_bilinear", time_limit, seed, progress)
    tol, certify = checked_positive("tol", tol), checked_switch("certify", certify)
    nu = math.inf if nu is None else checked_positive("nu", nu, or_zero=True)
    listed = [directions] if isinstance(directions, str) else as_list(directions, "directions")
    if not listed:
        raise InputError(f"directions must name some of {', '.join(DIRECTIONS)}")
    problem = Bilinear(c, Q, d, A, a, B, b)
    terrain = _Terrain(
        hunt,
        problem,
        first="yx".index(checked_word("procedure", procedure, ("x", "y"))),
        directions=[checked_word("directions", name, DIRECTIONS) for name in listed],
        points=None if points is None else checked_count("points", points, least=1),
        q=checked_count("q", q, least=1),
        level_problem=checked_switch("level_problem", level_problem),
        tol=tol,
    )
    point, rounds = problem.joined(start), checked_count("rounds", rounds)
    with hunt.stage():
        hunt.explore(terrain, point, rounds, nu)
    if certify and hunt.is_open and hunt.best is not None:
        with hunt.stage():
            prove_least(hunt, problem.program(), tol, terrain.local_search)
    x, y = ((point if hunt.best is None else hunt.best)[block] + 0.0 for block in problem.blocks)
    return BilinearResult(x=x, y=y, **hunt.summary())


class _Terrain(Terrain):
    """Minimizes −F = g − f. `first` is the block whose LP starts each sweep."""

    def __init__(
        self,
        hunt: Hunt,
        problem: Bilinear,
        *,
        first: int,
        directions: list[str],
        points: int | None,
        q: int,
        level_problem: bool,
        tol: float,
    ) -> None:
        hunt.unit, self.progress = -1.0, 0.0
        self._hunt, self._problem, self._first, self._tol = hunt, problem, first, tol
        self._directions, self._points, self._q = directions, points, q
        self._has_level_problem = level_problem
        self._models = [polytope_model(problem.with_unit_rows(), block) for block in (0, 1)]
        self._solvers = [Highs(model) for model in self._models]
        self._vertices: list[Array] = []
        self._tried: set[bytes] = set()

    def value(self, x: Array) -> float:
        return -self._problem.objective(x)

    def g(self, x: Array) -> float:
        return self.value(x) + self._problem.f(x)

    def local_search(self, x: Array) -> Array:
        hunt = self._hunt
        hunt.counts["local_searches"] += 1
        x = self._best_block(self._first, x)
        steps = [partial(self._best_block, block) for block in (1 - self._first, self._first)]
        hunt.offer(x := steps[0](x), self.value(x))
        tau = 1e-3 * self._tol * abs(hunt.least)
        x = deque(climb_blocks(self._problem.objective, steps[::-1], x, [math.inf, tau]), 1)[0]
        hunt.offer(x, self.value(x))
        self.progress = self._tol * abs(hunt.least)
        return x

    def _best_block(self, block: int, x: Array) -> Array:
        vertex = self._vertex(block, self._problem.slopes(block, x))
        if vertex is None:
            # The other block need not be feasible yet, and then the ray proves nothing.
            x = x.copy()
            x[self._problem.blocks[1 - block]] = self._any_vertex(1 - block, x)
            vertex = self._vertex(block, self._problem.slopes(block, x))
        if vertex is None:
            name = "xy"[block]
            raise Concluded(
                Status.UNBOUNDED, f"the objective grows without end along a ray in {name}"
            )
        x = x.copy()
        x[self._problem.blocks[block]] = vertex
        return x

    def _any_vertex(self, block: int, x: Array) -> Array:
        """The block as it is, if that is feasible."""
        own, (matrix, limits) = x[self._problem.blocks[block]], self._problem.polytopes[block]
        if own.min() >= 0 and (matrix @ own <= limits + 1e-9 * (np.abs(matrix) @ own)).all():
            return own
        vertex = self._vertex(block, -np.ones(len(own)))
        assert vertex is not None
        return vertex

    def _vertex(self, block: int, slopes: Array) -> Array | None:
        """The best vertex of the block's polytope; None if the LP is unbounded."""
        fill(self._models[block].slope, slopes / (np.abs(slopes).max() or 1.0))
        solution = self._hunt.resolve(self._solvers[block], "linearized")
        if solution.is_optimal and solution.values is not None:
            return np.maximum(solution.values, 0.0)
        is_bounded = slopes.max() <= 0
        if solution.stop is Stop.INFEASIBLE_OR_UNBOUNDED and not is_bounded:
            self._vertex(block, -np.ones(len(slopes)))
        elif solution.stop in (Stop.INFEASIBLE, Stop.INFEASIBLE_OR_UNBOUNDED):
            rows = ("x ≥ 0 satisfies Ax ≤ a", "y ≥ 0 satisfies By ≤ b")[block]
            raise Concluded(Status.INFEASIBLE, f"HiGHS proved that no {rows}")
        elif solution.stop is not Stop.UNBOUNDED:
            raise Concluded(Status.LIMIT, f"HiGHS failed: {solution.message}")
        return None

    def grid(self, centre: Array, round_number: int) -> Sequence[float]:
        """[γ−, γ+] is estimated from random vertices. Later rounds aim at such vertices too."""
        rng, self._vertices = self._hunt.rng, []
        for _ in range(self._points or _PROBES):
            point = centre.copy()
            for block, part in enumerate(self._problem.blocks):
                size = len(centre[part])
                vertex = self._vertex(block, rng.normal(rng.normal(), 1, size))
                point[part] = point[part] + rng.exponential(size=size) if vertex is None else vertex
            self._vertices.append(point)
        if round_number == 0:
            heights = [self.g(x) for x in (centre, *self._vertices)]
            return [float(gamma) for gamma in np.linspace(min(heights), max(heights), self._q + 1)]
        self._first, self._directions = 1 - self._first, ["vertices", *self._directions[-3:]]
        levels = [self._problem.f(x) for x in self._vertices[: self._q + 1]]
        return [self.value(centre) + level * 10 ** rng.uniform(-1, 2) for level in levels]

    def level_points(self, centre: Array, level: float) -> Iterator[Array]:
        """λ·direction. Since f is a quadratic form, λ is a square root."""
        for name in dict.fromkeys(self._directions) if level > 0 else ():
            for direction in (
                self._vertices if name == "vertices" else self._paper_set(name, centre)
            ):
                if (height := self._problem.f(direction)) > 0:
                    yield direction * math.sqrt(level / height)

    def _paper_set(self, name: str, centre: Array) -> Iterator[Array]:
        Q = self._problem.Q
        count = min(self._points or Q.size, Q.size)
        for place in self._hunt.rng.choice(Q.size, count, replace=False):
            i, j = divmod(int(place), Q.shape[1])
            unit = np.zeros(self._problem.size)
            unit[[i, len(Q) + j]] = 1.0
            yield {"dir1": unit, "dir2": unit + centre, "dir3": np.r_[Q[:, j], Q[i]] + 1}[name]

    def escape(self, y: Array) -> Array | None:
        """Step 4. Many trial points lead to one vertex, after which their searches coincide."""
        y = self._best_block(self._first, y)
        own = y[self._problem.blocks[self._first]]
        key = bytes([self._first]) + own.astype(np.float32).tobytes()
        if key in self._tried:
            return None
        self._tried.add(key)
        return self.local_search(y)

    def improvement(self, u: Array, y: Array, gamma: float, zeta: float) -> float:
        if not self._has_level_problem:
            return zeta - self.value(u)
        return gamma - self.g(u) + form_level_problem(self._problem.f(u), gamma - zeta)
