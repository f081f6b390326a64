"""States an oracle's game to nashopt, in ways that must not change any verdict."""

import numpy as np
import pyomo.environ as pyo

import nashopt
from audit.oracles import Curves, Row, Tables

CHANGES = ("order", "payoffs", "variables", "origin", "constraints", "redundant", "pyomo")


class Statement:
    """`game` has variables `units`·(x + `origin`) and payoffs `factors`·payoff + `constants`."""

    def __init__(self, oracle, changes=(), rng=None):
        self.oracle, self.changes = oracle, set(changes)
        count, self.rows = len(oracle.players), list(oracle.rows)
        self.order, self.blocks = list(oracle.players), oracle.blocks
        self.factors, self.constants, self.sign = np.ones(count), np.zeros(count), 1
        self.units, self.origin = np.ones(oracle.size), np.zeros(oracle.size)
        if "order" in changes:
            self.order = np.roll(self.order, rng.integers(1, count)).tolist()
            self.blocks = [rng.permutation(own) for own in oracle.blocks]
        if "payoffs" in changes:
            self.factors = 10 ** rng.uniform(-6, 9, count)
            self.constants = self.factors * rng.uniform(-100, 100, count)
            self.sign = 1 if isinstance(oracle, Tables) else int(rng.choice([-1, 1]))
        if "variables" in changes:
            self.units = np.where(oracle.integer, 1.0, 10 ** rng.uniform(-4, 4, oracle.size))
        if "origin" in changes:
            self.origin = np.round(rng.uniform(-1, 1, oracle.size) * 10 ** rng.uniform(0, 3))
        if "redundant" in changes:
            self.rows.append(self._redundant_row(rng))
        self.weights = np.ones(len(self.rows) + 1)
        if "constraints" in changes:
            self.weights = 10 ** rng.uniform(-6, 6, len(self.weights))
        self.columns = np.concatenate([self.blocks[i] for i in self.order])
        if self._needs_pyomo():
            self.game = self._as_pyomo()
        else:
            self.game = self._as_tables() if isinstance(oracle, Tables) else self._as_arrays()

    def strategies(self, x):
        return [(self.units * (x + self.origin))[self.blocks[i]] for i in self.order]

    def profile(self, strategies):
        x = np.zeros(self.oracle.size)
        x[self.columns] = np.concatenate(strategies)
        return x / self.units - self.origin

    def by_player(self, values):
        """Payoff differences, in the oracle's order and units."""
        return np.asarray(values)[np.argsort(self.order)] / self.factors

    def _redundant_row(self, rng):
        """A copy of a row, a bound, or a row that touches the box in a corner at most."""
        oracle, kind = self.oracle, rng.integers(3)
        if kind == 0 and self.rows:
            return self.rows[rng.integers(len(self.rows))]
        if kind == 1:
            i = int(rng.integers(len(oracle.players)))
            j = oracle.blocks[i][0]
            return Row(-np.eye(oracle.size)[j], -oracle.lower[j], (i,))
        normal = -rng.integers(1, 4, oracle.size).astype(float)
        return Row(normal, normal @ oracle.lower + rng.integers(2), tuple(oracle.players))

    def _needs_pyomo(self):
        oracle = self.oracle
        if isinstance(oracle, Tables):
            return bool(self.changes - {"order", "payoffs"})
        is_beyond_arrays = isinstance(oracle, Curves) or oracle.integer.any()
        return is_beyond_arrays or bool(self.changes & {"pyomo", "origin"})

    def _as_tables(self):
        oracle, place = self.oracle, np.argsort(self.order).tolist()
        picks = [own - own.min() for own in self.blocks]
        if oracle.pairs and len(place) > 2:
            return nashopt.PolymatrixGame(
                {
                    (place[i], place[j]): self.factors[i] * table[np.ix_(picks[i], picks[j])]
                    + self.constants[i] / (len(place) - 1)
                    for (i, j), table in oracle.pairs.items()
                }
            )
        tensors = [
            self.factors[i] * oracle.tensors[i][np.ix_(*picks)].transpose(self.order)
            + self.constants[i]
            for i in self.order
        ]
        return nashopt.NormalFormGame(tensors) if len(place) > 2 else nashopt.BimatrixGame(*tensors)

    def _as_arrays(self):
        oracle, columns, units = self.oracle, self.columns, self.units
        self.constants = np.zeros_like(self.constants)
        factors = self.sign * np.repeat(self.factors, list(map(len, self.blocks))) / units
        rows = {}
        for row, weight in zip(self.rows, self.weights, strict=False):
            suffix = "_eq" if row.is_equality else ""
            rows.setdefault(f"A{suffix}", []).append((weight * row.normal / units)[columns])
            rows.setdefault(f"b{suffix}", []).append(weight * row.side)
        return nashopt.QuadraticGame(
            [len(self.blocks[i]) for i in self.order],
            (factors[:, None] * oracle.Q / units)[np.ix_(columns, columns)],
            (factors * oracle.d)[columns],
            sense="max" if self.sign > 0 else "min",
            lower=(units * oracle.lower)[columns],
            upper=(units * oracle.upper)[columns],
            **rows,
        )

    def _as_pyomo(self):
        oracle, m = self.oracle, pyo.ConcreteModel()
        spans = (self.units * (self.origin + np.array([oracle.lower, oracle.upper]))).T.tolist()
        m.x = pyo.Var(
            range(oracle.size),
            bounds=lambda m, j: tuple(spans[j]),
            domain=lambda m, j: pyo.Integers if oracle.integer[j] else pyo.Reals,
        )
        m.rows, game = pyo.ConstraintList(), nashopt.Game(m)
        x = np.array([m.x[j] / unit for j, unit in enumerate(self.units.tolist())], dtype=object)
        x, stated = x - self.origin, []
        for row, weight in zip(self.rows, self.weights.tolist(), strict=False):
            body, side = weight * (row.normal @ x), float(weight * row.side)
            stated.append((m.rows.add(body == side if row.is_equality else body <= side), row))
        for i in self.order:
            payoff = float(self.factors[i]) * oracle.payoff(i, x, pyo) + float(self.constants[i])
            goal = {"maximize": payoff} if self.sign > 0 else {"minimize": -payoff}
            own = [constraint for constraint, row in stated if row.players == (i,)]
            game.add_player(f"p{i}", [m.x[j] for j in self.blocks[i]], constraints=own, **goal)
        game.add_shared([constraint for constraint, row in stated if len(row.players) > 1])
        if oracle.radius:
            weight = float(self.weights[-1])
            game.add_shared(m.rows.add(weight * (x @ x) <= weight * oracle.radius**2))
        return game
