"""`auto` and `equilibria` on finite games, beside QuantEcon, Gambit and Nashpy."""

import json
import resource
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import permutations
from pathlib import Path
from time import perf_counter

import numpy as np
from common import arguments, heading, peer_python, row

import nashopt

GAMES = 10
SECONDS = {"quantecon": 50, "gambit": 20, "nashpy": 20, "enummixed": 120, "enummixed_float": 60}


def uniform(size: int, seed: int, players: int = 2) -> dict:
    rng = np.random.default_rng(seed)
    return {pair: rng.random((size, size)) for pair in permutations(range(players), 2)}


def correlated(rho: float, seed: int) -> dict:
    A, noise = np.random.default_rng(seed).standard_normal((2, 100, 100))
    return {(0, 1): A, (1, 0): (rho * A + (1 - rho**2) ** 0.5 * noise).T.copy()}


def one(matrices: dict) -> int:
    return int(
        nashopt.solve(nashopt.PolymatrixGame(matrices), progress=False).status == "equilibrium"
    )


def every(matrices: dict) -> int:
    found = nashopt.equilibria(nashopt.PolymatrixGame(matrices), progress=False)
    return len(found) * found.complete


def peer(name: str, paths: list[str], ours: float, limit: float) -> str:
    """Its total seconds, how many equilibria it got right, and its time over ours."""
    python = peer_python("finite", "quantecon", "nashpy", "pygambit>=17.0.0b2")
    command = [python, Path(__file__).with_name("peer_finite.py"), name, *paths]
    try:
        output = subprocess.run(command, capture_output=True, timeout=limit, check=False).stdout
    except subprocess.TimeoutExpired as stopped:
        output = stopped.stdout or b""
    lines = [json.loads(line) for line in output.splitlines()]
    seconds, right = (sum(line[key] for line in lines) for key in ("seconds", "right"))
    if len(lines) < len(paths):
        return f"{len(lines)} done in {limit:.0f} s ({right} right)"
    return f"{seconds:.3g} ({right} right), {seconds / ours:.3g}×"


def compare(label: str, make: Callable, solve: Callable, peers: list, patience: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths, seconds, right = [f"{folder}/{seed}.npz" for seed in range(GAMES)], 0.0, 0
        for seed, path in enumerate(paths):
            matrices = make(seed)
            np.savez(path, **{f"{i}{j}": matrix for (i, j), matrix in matrices.items()})
            began = perf_counter()
            right += solve(matrices)
            seconds += perf_counter() - began
        cells = [name and peer(name, paths, seconds, patience * SECONDS[name]) for name in peers]
        row(label, f"{seconds:.3g} ({right} right)", *cells)


def main() -> None:
    quick = arguments(__doc__).quick
    one(correlated(-0.7, GAMES))  # Long enough to load the compiled kernel.
    began, is_solved = perf_counter(), one(uniform(2000, 0))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"2000×2000: solved {bool(is_solved)} in {perf_counter() - began:.2f} s, peak {peak:.0f} MB"
    )

    heading(f"Total seconds for {GAMES} games", ["games", "ours", "QuantEcon", "Gambit", "Nashpy"])
    peers = ["quantecon", *(["", ""] if quick else ["gambit", "nashpy"])]
    patience = 0.5 if quick else 1.0
    compare("uniform 1000×1000", partial(uniform, 1000), one, peers, patience)
    compare(
        "uniform 200+200+200", partial(uniform, 200, players=3), one, [peers[0], "", ""], patience
    )
    compare("uniform 200×200", partial(uniform, 200), one, peers, patience)
    for rho in (-0.7, -0.9):
        compare(f"100×100, correlation {rho}", partial(correlated, rho), one, peers, patience)
    heading("All equilibria", ["games", "ours", "enummixed, exact", "enummixed, floats"])
    compare(
        "uniform 12×12", partial(uniform, 12), every, ["enummixed", "enummixed_float"], patience
    )


if __name__ == "__main__":
    main()
