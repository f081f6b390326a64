"""The speed-up of `solve_many` on two workers, with the time to start them included.

python benchmarks/batch.py [--quick]
"""

from time import perf_counter

import numpy as np
from common import arguments, heading, row

import nashopt


def main() -> None:
    count = 4 if arguments(__doc__).quick else 40
    games = [nashopt.generators.knapsack(20, seed=seed) for seed in range(count)]
    nashopt.solve_many(games[:1])  # This process has loaded its solvers before it is timed.
    columns = ["workers", "seconds", "seconds per game", "speed-up", "proved", "same answers"]
    heading(f"{count} knapsack games", columns)
    runs = []
    for workers in (None, 1, 2):
        began = perf_counter()
        batch = nashopt.solve_many(games, workers=workers)
        runs.append((perf_counter() - began, batch))
        (first_seconds, first), (seconds, _) = runs[0], runs[-1]
        proved = sum(result.status in ("equilibrium", "no_equilibrium") for result in batch)
        is_same = all(
            np.array_equal(np.concatenate(a.strategies), np.concatenate(b.strategies))
            for a, b in zip(first, batch, strict=True)
        )
        figures = (f"{value:.2f}" for value in (seconds, seconds / count, first_seconds / seconds))
        row(workers or "none", *figures, proved, "yes" if is_same else "NO")


if __name__ == "__main__":
    main()
