"""The bilinear problem of a polymatrix game, as the global search sees it: minimize −Φ = g − h."""

import math
from collections import deque
from collections.abc import Iterator
from functools import cached_property
from itertools import islice, product
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.finite.mountain_climbing import BlockStep
from nashopt.algorithms.global_search import Landscape, form_level_problem
from nashopt.algorithms.local_search import climb_blocks
from nashopt.backends import Highs
from nashopt.games.stacked import StackedGame
from nashopt.reformulations import tangent_lp
from nashopt.reformulations.block_lp import Block
from nashopt.reformulations.linearized import QuadraticSplit
from nashopt.reformulations.polymatrix import sigma_variables
from nashopt.running import Run

DIRECTIONS = ("dir1", "dir2", "dir3")
_PRIMAL_SIMPLEX = {"simplex_strategy": 4}
"""For an LP in which only the costs change, so that the last basis stays feasible."""
_TAU = 1e-6
_ROUGH_TAU = 0.03
_MOST_STEPS = 200
_ESTIMATE_STEPS = 50
_HEADROOM = 10


class GameLandscape(Landscape):
    """`first` is the player whose LP starts each sweep."""

    progress = 1e-7

    def __init__(
        self, game: StackedGame, run: Run, *, directions: list[str], points: int | None, first: int
    ) -> None:
        self.game, self._run = game, run
        self._directions, self._points = directions, points
        self._split = QuadraticSplit.by_pair(game)
        options = _PRIMAL_SIMPLEX if len(game.sizes) == 2 else {}
        self._steps = deque(
            BlockStep(game, Block(game, i, [j for j in game.players if j != i]), run, options)
            for i in game.players
        )
        self._first = 0
        self._rotate(first)
        self._tried: set[int] = set()

    def vary(self) -> None:
        """Start the sweeps with the next player, and add random directions."""
        self._rotate(1)
        self._tried.clear()
        if "random" not in self._directions:
            self._directions = [*self._directions, "random"]

    def _rotate(self, places: int) -> None:
        self._steps.rotate(-places)
        self._first = (self._first + places) % len(self._steps)

    def value(self, x: Array) -> float:
        return -self.game.phi(x)

    def g(self, x: Array) -> float:
        return self._split.g(x)

    def gamma_range(self) -> tuple[float, float]:
        """γ− and γ+. As α may rise, g has no upper bound; γ+ is a multiple of one for least α."""
        game, blocks = self.game, self.game.blocks
        high = sum(game.matrix[blocks[i], blocks[j]].max() for i, j in game.pairs)
        for matrix in self._split.terms.values():
            high += (1 - 2 * matrix + (matrix**2).sum(axis=0)).max() / 4
        return self._least_g(), _HEADROOM * float(high)

    def _least_g(self) -> float:
        """An estimate from above, by Frank–Wolfe steps: the exact QP outlasts the whole search."""
        game = self.game
        x = game.on_simplices(np.ones(game.size))
        least = self.g(sigma := game.completed(x))
        for step in range(_ESTIMATE_STEPS):
            slopes = (self._split.g_hessian @ sigma)[: game.size]
            slopes += game.matrix[game.best(game.matrix @ x)].sum(axis=0)
            x *= 1 - (length := 2 / (step + 3))
            x[game.best(-slopes)] += length
            least = min(least, self.g(sigma := game.completed(x)))
        return least

    def level_points(self, centre: Array, level: float) -> Iterator[Array]:
        """λ·direction, with the current α. Since h is a quadratic form, λ is a square root."""
        size = self.game.size
        for name in self._directions if level > 0 else ():
            for pure in self._pure_profiles():
                point = centre.copy()
                point[:size] = self._direction(name, pure, centre[:size])
                if (height := self._split.h(point)) > 0:
                    point[:size] *= math.sqrt(level / height)
                    yield point

    def _pure_profiles(self) -> Iterator[Array]:
        game = self.game
        if self._points is None or math.prod(game.sizes) <= self._points:
            return (game.firsts + pure for pure in product(*map(range, game.sizes)))
        draws = self._run.rng.integers(game.sizes, size=(self._points, len(game.sizes)))
        return (game.firsts + pure for pure in draws)

    def _direction(self, name: str, pure: Any, x: Array) -> Array:
        game = self.game
        unit = np.zeros(game.size)
        unit[pure] = 1.0
        match name:
            case "dir1":
                return unit
            case "dir2":
                return unit + x
            case "dir3":
                return game.matrix @ unit + 1
        return game.on_simplices(self._run.rng.gamma(self._run.rng.uniform(0.1, 1), size=game.size))

    def improvement(self, u: Array, y: Array, gamma: float, zeta: float) -> float:
        return gamma - self.g(u) + self.level_problem(u, gamma - zeta)

    def level_problem(self, u: Array, level: float) -> float:
        return form_level_problem(self._split.h(u), level)

    def escape(self, y: Array) -> Array | None:
        # The first LP does not look at its own player's part, so many directions coincide.
        seen = y[: self.game.size].round(9)
        seen[self.game.blocks[self._first]] = 0.0
        if (key := hash(seen.tobytes())) in self._tried:
            return None
        self._tried.add(key)
        return self.local_search(y)

    def local_search(self, x: Array) -> Array:
        game, count = self.game, len(self._steps)
        self._run.counts["local_searches"] += 1
        allowances = [math.inf, _TAU] if count == 2 else [_ROUGH_TAU] * count
        sweeps = climb_blocks(game.phi, self._steps, x, allowances, is_feasible=False)
        sigma = self._tightened(deque(islice(sweeps, _MOST_STEPS), maxlen=1)[0])
        return sigma if count == 2 else self._climb_jointly(sigma)

    def _tightened(self, sigma: Array) -> Array:
        return self.game.completed(self.game.on_simplices(sigma[: self.game.size]))

    def _climb_jointly(self, sigma: Array) -> Array:
        """Move all players at once, towards the vertex that is best for the tangent of Φ.

        With three players the constraints tie the blocks together, so that climbing by blocks
        stops at points that are not even stationary.
        """
        game, (model, variables, backend) = self.game, self._tangent
        for _ in range(_MOST_STEPS):
            if game.phi(sigma) > -_TAU:
                break
            tangent_lp.place(game, model, sigma)
            solution = self._run.resolve(backend, "lp")
            if not solution.is_optimal:
                break
            step = solution[variables] - sigma
            move = step[: game.size]
            bend = move @ game.matrix @ move
            slope = move @ game.coupling @ sigma[: game.size] - step[game.size :].sum()
            length = np.clip(slope / (-2 * bend), 0.0, 1.0) if bend < 0 else 1.0
            before, sigma = sigma, self._tightened(sigma + length * step)
            if game.phi(sigma) - game.phi(before) <= max(_TAU, -0.01 * game.phi(sigma)):
                break
        return sigma

    @cached_property
    def _tangent(self) -> tuple[Any, list[Any], Highs]:
        model = tangent_lp.tangent_model(self.game)
        return model, sigma_variables(model), Highs(model, _PRIMAL_SIMPLEX)
