"""Runs in the peers' own environment: times one peer on saved games, and checks its answers.

Usage: peer_finite.py PEER FILE...   It prints one line of JSON per game as soon as that is done.
"""

import json
import sys
import warnings
from time import perf_counter

import numpy as np


def quantecon(matrices: dict) -> list:
    from quantecon import game_theory as gt

    if len(matrices) > 2:
        return [gt.polym_lcp_solver(gt.PolymatrixGame(matrices))]
    game = gt.NormalFormGame([gt.Player(matrices[0, 1]), gt.Player(matrices[1, 0])])
    return [gt.lemke_howson(game, capping=10)]


def nashpy(matrices: dict) -> list:
    import nashpy

    return [nashpy.Game(matrices[0, 1], matrices[1, 0].T).lemke_howson(0)]


def gambit(matrices: dict, solver: str = "lcp_solve", **options: object) -> list:
    import pygambit

    game = pygambit.StrategicGame.from_arrays(matrices[0, 1], matrices[1, 0].T)
    found = getattr(pygambit.nash, solver)(game, **options).equilibria
    return [
        [np.array([float(p) for _, p in profile[player]]) for player in game.players]
        for profile in found
    ]


PEERS = {
    "quantecon": quantecon,
    "nashpy": nashpy,
    "gambit": lambda matrices: gambit(matrices, rational=False, stop_after=1),
    "enummixed": lambda matrices: gambit(matrices, "enummixed_solve", rational=True),
    "enummixed_float": lambda matrices: gambit(matrices, "enummixed_solve", rational=False),
}


def is_equilibrium(matrices: dict, x: list) -> bool:
    for i, own in enumerate(x):
        tables = {j: matrix for (player, j), matrix in matrices.items() if player == i}
        if any(len(x[j]) != matrix.shape[1] for j, matrix in tables.items()):
            return False
        earned = sum(matrix @ x[j] for j, matrix in tables.items())
        allowed = 1e-6 * sum(map(np.ptp, tables.values()))
        if not (own.min() > -1e-9 and earned.max() - own @ earned <= allowed):
            return False
    return True


def main() -> None:
    warnings.simplefilter("ignore")
    solve = PEERS[sys.argv[1]]
    for number, path in enumerate(sys.argv[2:]):
        matrices = {(int(key[0]), int(key[1])): value for key, value in np.load(path).items()}
        if number == 0:
            solve({pair: matrix[:3, :3].copy() for pair, matrix in matrices.items()})
        began = perf_counter()
        found = solve(matrices)
        seconds = perf_counter() - began
        right = sum(is_equilibrium(matrices, list(map(np.asarray, x))) for x in found)
        print(json.dumps({"seconds": seconds, "right": int(right)}), flush=True)


if __name__ == "__main__":
    main()
