"""Seeded games whose every claim is checked by an oracle. The exit code is 1 if one is false."""

import sys
from collections import Counter
from pathlib import Path
from time import perf_counter

from common import arguments, heading, row

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from audit.trial import Trial

GAMES = {
    "bimatrix": 7000,
    "polymatrix": 1300,
    "normal_form": 300,
    "convex": 400,
    "nonconvex": 300,
    "shared_convex": 160,
    "shared_nonconvex": 120,
    "integer": 200,
    "mixed_integer": 120,
    "nonlinear": 40,
    "loose_bounds": 100,
}
CLAIMS = [
    "equilibrium",
    "not_equilibrium",
    "no_equilibrium",
    "infeasible",
    "complete",
    "optimal",
    "unproved",
]


def series(label: str, trials: list[Trial], seconds: float) -> None:
    counts = sum((trial.counts for trial in trials), Counter())
    faults = sum(len(trial.faults) for trial in trials)
    row(label, len(trials), *(counts[claim] for claim in CLAIMS), faults, f"{seconds:.0f}")


def main() -> int:
    share = 20 if arguments(__doc__).quick else 1
    heading("Claims against oracles", ["family", "games", *CLAIMS, "false claims", "s"])
    everything, start = [], perf_counter()
    for family, games in GAMES.items():
        began = perf_counter()
        trials = [Trial(family, seed).run() for seed in range(max(games // share, 4))]
        series(family, trials, perf_counter() - began)
        for fault in (fault for trial in trials for fault in trial.faults):
            print(fault, file=sys.stderr)
        everything += trials
    series("all", everything, perf_counter() - start)
    runs = sum((trial.methods for trial in everything), Counter())
    print("\nSolves by method:", ", ".join(f"{name} {n}" for name, n in runs.most_common()))
    return int(any(trial.faults for trial in everything))


if __name__ == "__main__":
    sys.exit(main())
