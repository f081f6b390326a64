"""The speed-up of `solve_many` on two workers, with the time to start them included.

python benchmarks/batch.py [--quick]
"""

from time import perf_counter

import numpy as np
from common import arguments, heading, row

import nashopt
from nashopt.generators import network_cournot

FIRMS = 200
"""A game of this size takes about a second."""


def main() -> None:
    count = 4 if arguments(__doc__).quick else 40
    # This process has loaded its solvers before it is timed, and the workers have not.
    nashopt.solve_many([network_cournot(FIRMS)])
    columns = ["workers", "seconds", "seconds per game", "speed-up", "proved", "same answers"]
    heading(f"{count} Cournot games of {FIRMS} firms", columns)
    runs = []
    for workers in (None, 1, 2):
        games = [network_cournot(FIRMS, seed=seed) for seed in range(count)]
        began = perf_counter()
        batch = nashopt.solve_many(games, workers=workers)
        runs.append((perf_counter() - began, batch))
        (first_seconds, first), (seconds, _) = runs[0], runs[-1]
        proved = sum(result.status == "equilibrium" for result in batch)
        is_same = all(
            np.array_equal(np.concatenate(a.strategies), np.concatenate(b.strategies))
            for a, b in zip(first, batch, strict=True)
        )
        figures = (f"{value:.2f}" for value in (seconds, seconds / count, first_seconds / seconds))
        row(workers or "none", *figures, proved, "yes" if is_same else "NO")


if __name__ == "__main__":
    main()
