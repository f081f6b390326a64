"""What the modelling layer costs: mountain climbing beside the same loop on two other layers."""

import gc
import resource
import sys
from collections.abc import Callable
from functools import partial
from time import perf_counter

import highspy
import numpy as np
import pyomo.environ as pyo
from common import arguments, heading, row
from pyomo.contrib.solver.solvers.highs import Highs
from scipy.sparse import csr_array

import nashopt

TAU = 1e-3
REPEATS = 5
Solve = Callable[[np.ndarray, np.ndarray], np.ndarray]


def on_highspy(rows: np.ndarray) -> Solve:
    """max slope·x − α subject to rows·(x, α) ≤ room, with x in the simplex."""
    count, size = rows.shape[0], rows.shape[1] - 1
    solver, matrix = highspy.Highs(), csr_array(np.vstack([rows, np.r_[np.ones(size), 0]]))
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    solver.addVars(size + 1, np.r_[np.zeros(size), -np.inf], np.full(size + 1, np.inf))
    lower, upper = np.r_[np.full(count, -np.inf), 1], np.r_[np.zeros(count), 1]
    entries = matrix.indptr[:-1], matrix.indices, matrix.data
    solver.addRows(count + 1, lower, upper, matrix.nnz, *entries)

    def solve(slope: np.ndarray, room: np.ndarray) -> np.ndarray:
        solver.changeColsCost(size + 1, np.arange(size + 1), np.r_[-slope, 1])
        solver.changeRowsBounds(count, np.arange(count), lower[:-1], room)
        solver.run()
        return np.array(solver.getSolution().col_value)

    return solve


def on_pyomo(rows: np.ndarray) -> Solve:
    count, size = rows.shape[0], rows.shape[1] - 1
    m = pyo.ConcreteModel()
    m.v = pyo.Var(range(size + 1), bounds=lambda m, j: (0 if j < size else None, None))
    m.slope = pyo.Param(range(size), initialize=0.0, mutable=True)
    m.room = pyo.Param(range(count), initialize=0.0, mutable=True)
    m.simplex = pyo.Constraint(expr=sum(m.v[j] for j in range(size)) == 1)
    m.rows = pyo.Constraint(
        range(count),
        rule=lambda m, k: sum(c * m.v[j] for j, c in enumerate(rows[k].tolist()) if c) <= m.room[k],
    )
    m.cost = pyo.Objective(expr=m.v[size] - sum(m.slope[j] * m.v[j] for j in range(size)))
    solver = Highs()

    def solve(slope: np.ndarray, room: np.ndarray) -> np.ndarray:
        m.slope.store_values(dict(enumerate(slope.tolist())))
        m.room.store_values(dict(enumerate(room.tolist())))
        solver.solve(m, solver_options={"presolve": "off"})
        return np.array([var.value for var in m.v.values()])

    return solve


def climb(game: nashopt.PolymatrixGame, build: Callable[[np.ndarray], Solve]) -> float:
    n, M = game.sizes[0], game.matrices
    x = [np.full(n, 1 / n)] * 3
    alpha = [sum(M[i, j] @ x[j] for j in range(3) if j != i).max() for i in range(3)]
    turns = [(0, 1, 2), (1, 2, 0), (2, 0, 1)]
    lps = [
        build(np.block([[M[j, i], -np.ones((n, 1))], [M[k, i], np.zeros((n, 1))]]))
        for i, j, k in turns
    ]
    gains = [np.inf]
    while max(gains) > TAU / 3:
        gains = []
        for (i, j, k), solve in zip(turns, lps, strict=True):
            slope = (M[i, j] + M[j, i].T) @ x[j] + (M[i, k] + M[k, i].T) @ x[k]
            found = solve(slope, np.r_[-M[j, k] @ x[k], alpha[k] - M[k, j] @ x[j]])
            gains.append(slope @ (found[:n] - x[i]) - found[n] + alpha[j])
            x[i], alpha[j] = found[:n], found[n]
    return float(sum(x[i] @ matrix @ x[j] for (i, j), matrix in M.items()) - sum(alpha))


def ours(game: nashopt.PolymatrixGame) -> float:
    result = nashopt.solve(game, "mountain_climbing", tau=TAU, progress=False)
    return result.history[-1]["phi"]


def main() -> None:
    quick = arguments(__doc__).quick
    columns = ["n", "games", "peer", "its s/game", "ours", "ours / peer", "median gap in Φ"]
    heading("Mountain climbing, model building included; best of 5 series", columns)
    cases = [(10, 100, on_pyomo), (10, 100, on_highspy), (100, 10, on_highspy)]
    for n, count, build in cases if quick else [*cases, (200, 5, on_highspy)]:
        warm_up = nashopt.generators.hexamatrix(3)
        climb(warm_up, build), ours(warm_up)
        games = [nashopt.generators.hexamatrix(n, seed=seed) for seed in range(count)]
        seconds, ends = np.full(2, np.inf), np.zeros((2, count))
        for side, run in [(0, partial(climb, build=build)), (1, ours)] * REPEATS:
            gc.collect()
            began = perf_counter()
            ends[side] = list(map(run, games))
            seconds[side] = min(seconds[side], (perf_counter() - began) / count)
        gap = np.median(np.abs(ends[0] - ends[1]))
        figures = (f"{value:.3g}" for value in (*seconds, seconds[1] / seconds[0], gap))
        row(n, count, build.__name__[3:], *figures)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"\nPeak memory: {peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} MB")


if __name__ == "__main__":
    main()
