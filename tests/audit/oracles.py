"""Small games that know their own answers. Every player maximizes, and nothing imports nashopt.

`regrets` never exceeds the true regrets. `equilibria` holds only true ones, and may miss some.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
from scipy.optimize import brentq

EXACT = 1e-10


@dataclass
class Row:
    """normal·x ≤ side, or = side. It binds these players."""

    normal: np.ndarray
    side: float
    players: tuple
    is_equality: bool = False

    def excess(self, x):
        excess = self.normal @ x - self.side
        return abs(excess) if self.is_equality else excess


class Oracle:
    radius = None
    """If set, all players share the constraint ‖x‖ ≤ radius."""

    def __init__(self, sizes, lower, upper, rows=(), integer=False):
        self.size, self.rows = sum(sizes), list(rows)
        self.blocks = np.split(np.arange(self.size), np.cumsum(sizes)[:-1])
        self.players = range(len(sizes))
        self.lower, self.upper = np.full(self.size, lower, float), np.full(self.size, upper, float)
        self.integer = np.full(self.size, integer)

    def violation(self, x, player=None):
        """Of the whole game's limits, or of those that bind one player."""
        rows = [row.excess(x) for row in self.rows if player is None or player in row.players]
        ball = np.linalg.norm(x) - self.radius if self.radius else 0.0
        fractions = abs(x - np.round(x))[self.integer]
        return max(0.0, ball, *rows, *(self.lower - x), *(x - self.upper), *fractions)

    def regrets(self, x):
        return np.array([self.best_payoff(i, x) - self.payoff(i, x) for i in self.players])

    def random_point(self, rng):
        x = rng.uniform(np.maximum(self.lower, -2), np.minimum(self.upper, 2))
        return np.where(self.integer, np.round(x), x)

    @cached_property
    def spreads(self):
        """Each player's range of payoffs over a sample of profiles."""
        rng = np.random.default_rng(0)
        points = [self.random_point(rng) for _ in range(20)]
        return np.array([np.ptp([self.payoff(i, x) for x in points]) or 1.0 for i in self.players])

    @cached_property
    def equilibria(self):
        found = []
        for x in self.candidates():
            is_new = all(abs(x - other).max() > 1e-7 for other in found)
            if is_new and self.violation(x) <= EXACT and self.regrets(x).max() <= EXACT:
                found.append(x)
        return found

    def is_feasible(self):
        return True


class Tables(Oracle):
    """A finite game. `pairs` holds its polymatrix form, if it has one."""

    def __init__(self, tensors, pairs=None):
        super().__init__(tensors[0].shape, 0, 1)
        self.tensors, self.pairs = tensors, pairs
        self.spreads = np.array([np.ptp(tensor) or 1.0 for tensor in tensors])
        for i, own in enumerate(self.blocks):
            self.rows.append(Row(np.isin(range(self.size), own) * 1.0, 1.0, (i,), True))

    def _against(self, kept, x):
        """The first kept player's payoffs, by the kept players' pure strategies."""
        table = np.moveaxis(self.tensors[kept[0]], kept, range(len(kept)))
        for j in reversed([j for j in self.players if j not in kept]):
            table = table @ x[self.blocks[j]]
        return table

    def payoff(self, i, x, functions=np):
        return self._against([i], x) @ x[self.blocks[i]]

    def best_payoff(self, i, x):
        return self._against([i], x).max()

    def random_point(self, rng):
        return np.concatenate([rng.dirichlet(np.ones(len(own))) for own in self.blocks])

    def candidates(self):
        """The one solution, where there is one, on each support with linear conditions."""
        for supports in product(*(_subsets(own, 1, len(own)) for own in self.blocks)):
            mixers = [i for i in self.players if len(supports[i]) > 1]
            counts = [len(supports[i]) for i in mixers]
            if 2 * max(counts, default=0) > sum(counts) or (len(mixers) > 2 and not self.pairs):
                continue
            played = np.concatenate(supports)
            x = np.isin(range(self.size), played) * 1.0
            if mixers:
                slopes = np.zeros((self.size, self.size))
                for (i, j), table in self._linear_parts(mixers, x).items():
                    slopes[np.ix_(self.blocks[i], self.blocks[j])] = table
                sums = np.array([row.normal[played] for row in self.rows])
                zeros = np.zeros((len(sums),) * 2)
                matrix = np.block([[slopes[np.ix_(played, played)], sums.T], [sums, zeros]])
                if abs(np.linalg.det(matrix)) < 1e-9:
                    continue
                sides = np.r_[np.zeros(len(played)), np.ones(len(sums))]
                x[played] = np.linalg.solve(matrix, sides)[: len(played)]
            yield x

    def _linear_parts(self, mixers, x):
        return self.pairs or {(i, j): self._against([i, j], x) for i, j in (mixers, mixers[::-1])}


class Quadratic(Oracle):
    """Player i earns ½x_i·Q_ii·x_i + Σ x_i·Q_ij·x_j + d_i·x_i. Any variable may be an integer."""

    def __init__(self, sizes, Q, d, lower, upper, rows=(), integer=False):
        super().__init__(sizes, lower, upper, rows, integer)
        self.Q, self.d = Q, d

    def payoff(self, i, x, functions=np):
        own = self.blocks[i]
        return x[own] @ (self.Q[own] @ x - self.Q[np.ix_(own, own)] @ x[own] / 2 + self.d[own])

    def best_payoff(self, i, x):
        own = self.blocks[i]
        rows = [row for row in self.rows if i in row.players and row.normal[own].any()]
        points = np.vstack([x, self._stationary(self.Q, self.d, own, x, rows)])
        bend, y = self.Q[np.ix_(own, own)], points[:, own]
        return (y * (points @ self.Q[own].T - y @ bend / 2 + self.d[own])).sum(axis=1).max()

    def candidates(self):
        """Weights on the players reach equilibria with different multipliers of a shared row."""
        is_coupled = any(len(row.players) > 1 for row in self.rows) and not self.integer.all()
        for tilt in (1.0, 0.2, 5.0) if is_coupled else (1.0,):
            weights = np.where(np.isin(range(self.size), self.blocks[0]), tilt, 1.0)
            yield from self._everywhere(weights[:, None] * self.Q, weights * self.d)

    def is_feasible(self):
        """The point nearest to the origin is stationary on some face."""
        return len(self._everywhere(np.eye(self.size), np.zeros(self.size))) > 0

    def _everywhere(self, Q, d):
        return self._stationary(Q, d, np.arange(self.size), np.zeros(self.size), self.rows)

    def _stationary(self, Q, d, moved, x, rows):
        """Where Q·x + d is normal to a face, for each face and each choice of the integers."""
        whole, free = moved[self.integer[moved]], moved[~self.integer[moved]]
        choices = list(product(*(np.arange(self.lower[j], self.upper[j] + 1) for j in whole)))
        bases = np.tile(x, (len(choices), 1))
        bases[:, whole], bases[:, free] = choices, 0.0
        axes, sums = np.eye(self.size)[free], [row for row in rows if row.is_equality]
        normals = np.vstack([axes, -axes, *(r.normal for r in rows), *(-r.normal for r in sums)])
        sides = np.r_[
            self.upper[free], -self.lower[free], [r.side for r in rows], [-r.side for r in sums]
        ]
        normals, sides = normals[np.isfinite(sides)], sides[np.isfinite(sides)]
        points, n = [] if len(free) else [bases], len(free)
        for count in range(min(n, len(sides)) + 1) if n else ():
            faces = np.array(_subsets(range(len(sides)), count, count), dtype=int)
            matrices = np.zeros((len(faces), n + count, n + count))
            matrices[:, :n, :n] = Q[np.ix_(free, free)]
            matrices[:, n:, :n] = normals[:, free][faces]
            matrices[:, :n, n:] = normals[:, free][faces].transpose(0, 2, 1)
            is_regular = abs(np.linalg.det(matrices)) > 1e-11
            faces, matrices = faces[is_regular], matrices[is_regular]
            for base in bases:
                slopes = np.tile((Q @ base + d)[free], (len(faces), 1))
                targets = np.hstack([-slopes, (sides - normals @ base)[faces]])
                points.append(np.tile(base, (len(faces), 1)))
                points[-1][:, free] = np.linalg.solve(matrices, targets[..., None])[:, :n, 0]
        points = np.vstack(points)
        return points[(points @ normals.T <= sides + 1e-12).all(axis=1)]


class Curves(Oracle):
    """Two players with one variable each. `terms[i](own, rival, functions)` is a payoff."""

    def __init__(self, terms, lower, upper, radius=None):
        super().__init__([1, 1], lower, upper)
        self.terms, self.radius = terms, radius

    def payoff(self, i, x, functions=np):
        return self.terms[i](x[i], x[1 - i], functions)

    def best_payoff(self, i, x):
        return max(self.payoff(i, x), self.terms[i](self._response(i, x[1 - i]), x[1 - i], np))

    def _response(self, i, rival):
        reach = np.sqrt(max(self.radius**2 - rival**2, 0.0)) if self.radius else np.inf
        low, high = max(self.lower[i], -reach), min(self.upper[i], reach)
        for _ in range(4):
            grid = low + (high - low) * _GRID
            best = int(np.argmax(self.terms[i](grid, rival, np)))
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        return grid[best]

    def candidates(self):
        def drift(t):
            return self._response(0, self._response(1, t)) - t

        grid = np.linspace(self.lower[0], min(self.upper[0], self.radius or np.inf), 12)
        drifts = np.array([drift(t) for t in grid])
        roots = list(grid[abs(drifts) < 1e-12])
        for k in np.flatnonzero(drifts[:-1] * drifts[1:] < 0):
            roots.append(brentq(drift, grid[k], grid[k + 1], xtol=1e-10, maxiter=15, disp=False))
        return [np.array([t, self._response(1, t)]) for t in roots]


_GRID = np.linspace(0, 1, 601)


def _subsets(items, least, most):
    return [list(c) for count in range(least, most + 1) for c in combinations(items, count)]
