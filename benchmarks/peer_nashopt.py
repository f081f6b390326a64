"""Runs in the peer's own environment: times `dr_daqp` of Bemporad's NashOpt on saved games."""

import sys
from time import perf_counter

import numpy as np

from nashopt import GNEP_LQ


def solve(path: str) -> tuple[np.ndarray, float, float]:
    game = np.load(path)
    Q, d, sizes, n = game["Q"], game["d"], game["sizes"].tolist(), len(game["d"])
    costs, slopes = [], []
    for first, size in zip(np.cumsum([0, *sizes[:-1]]), sizes, strict=True):
        own, cost = slice(first, first + size), np.zeros((n, n))
        cost[:, own], cost[own] = Q[own].T, Q[own]
        costs.append(cost)
        slopes.append(d)
    box, A, b = np.ones(n), game["A"], game["b"]
    began = perf_counter()
    peer = GNEP_LQ(
        sizes, costs, slopes, lb=-box, ub=box, A=A, b=b, variational=True, solver="dr_daqp"
    )
    built = perf_counter()
    x = peer.solve().x
    return x, built - began, perf_counter() - built


if __name__ == "__main__":
    solve(sys.argv[1])
    for path in sys.argv[1:]:
        x, building, solving = solve(path)
        np.savez(path + ".out.npz", x=x, building=building, solving=solving)
