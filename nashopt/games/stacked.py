"""A polymatrix game as one matrix, and the points σ = (x, α) of its bilinear problem."""

from functools import cached_property

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.games.finite import PolymatrixGame


class StackedGame:
    """`matrix` holds all blocks M_ij, so that matrix·x is every pure strategy's payoff."""

    def __init__(self, game: PolymatrixGame) -> None:
        self.sizes = game.sizes
        self.pairs = sorted(game.matrices)
        self.players = range(len(game.sizes))
        ends = np.cumsum([0, *game.sizes])
        self.size = int(ends[-1])
        self.firsts = ends[:-1]
        self.blocks = [slice(int(ends[i]), int(ends[i + 1])) for i in self.players]
        self.owner = np.repeat(self.players, game.sizes)
        self.matrix = np.zeros((self.size, self.size))
        for (i, j), block in game.matrices.items():
            self.matrix[self.blocks[i], self.blocks[j]] = block

    @cached_property
    def coupling(self) -> Array:
        """M + Mᵀ, the Hessian of Φ."""
        return self.matrix + self.matrix.T

    def pure_strategies(self, players: list[int] | range) -> list[tuple[int, int]]:
        return [(i, a) for i in players for a in range(self.sizes[i])]

    def highest(self, values: Array) -> Array:
        """Each player's largest entry."""
        return np.maximum.reduceat(values, self.firsts)

    def best(self, values: Array) -> list[int]:
        """The position of each player's largest entry."""
        return [block.start + int(values[block].argmax()) for block in self.blocks]

    def losses(self, x: Array) -> Array:
        """What each pure strategy earns less than its player's best one."""
        earned = self.matrix @ x
        return np.asarray(self.highest(earned)[self.owner] - earned)

    def regrets(self, x: Array) -> Array:
        return np.add.reduceat(x * self.losses(x), self.firsts)

    def completed(self, x: Array) -> Array:
        """σ, with the least α that x allows."""
        return np.concatenate([x, self.highest(self.matrix @ x)])

    def repaired(self, sigma: Array) -> Array:
        """A solver's σ, moved into the feasible set."""
        exact = self.completed(self.on_simplices(sigma[: self.size]))
        exact[self.size :] = np.maximum(exact[self.size :], sigma[self.size :])
        return exact

    def on_simplices(self, x: Array) -> Array:
        """x without its negative entries, rescaled; the barycentre where nothing is left."""
        clipped = np.where(x > 1e-15, x, 0.0)
        clipped[(self.highest(clipped) == 0)[self.owner]] = 1.0
        return np.asarray(clipped / np.add.reduceat(clipped, self.firsts)[self.owner])

    def phi(self, sigma: Array) -> float:
        x = sigma[: self.size]
        return float(x @ self.matrix @ x - sigma[self.size :].sum())
