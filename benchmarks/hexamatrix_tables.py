"""Tables 1 to 4 of Orlov and Strekalovsky (2016): local search on random hexamatrix games."""

import numpy as np
from common import arguments, heading, row

import nashopt

# n: (games here, printed subproblems per game, printed mean Φ)
TABLE_3 = {
    5: (2000, 10.0, -3.0153),
    10: (2000, 14.1, -1.9221),
    20: (1000, 21.6, -2.5504),
    30: (300, 27.7, -3.0342),
    40: (300, 36.1, -3.3164),
    50: (300, 46.7, -3.6867),
    75: (50, 53.5, -4.4565),
    100: (30, 77.8, -4.8479),
    125: (20, 73.9, -5.5732),
    150: (10, 87.0, -5.0982),
    175: (10, 177.3, -6.1977),
    200: (10, 147.9, -6.0895),
}
SLSM_GAMES = {5: 200, 10: 100, 20: 20, 30: 10, 40: 3, 50: 3}
TABLE_1 = [(167, -1.8737), (318, -2.1403), (1103, -4.1621), (2129, -5.5145), (4344, -6.9155)]
TABLE_1 += [(3388, -8.2039)]
TABLE_2 = [(7.3, -10.8737), (8.1, -8.4771), (15.5, -13.57), (37.0, -18.1116), (41.7, -19.5362)]
TABLE_2 += [(58.3, -24.0294)]
TABLE_4 = [(9.5, -10.0327), (8.2, -8.4828), (10.6, -13.82), (13.1, -18.0002), (16.0, -21.5384)]
TABLE_4 += [(16.8, -24.8071)]


def table(title: str, rows: dict, quick: bool, method: str, kind: str, **options: object) -> None:
    columns = ["n", "games", "mean Φ", "printed", f"{kind.upper()}s", "printed", "limit", "s/game"]
    heading(title, columns)
    for n, (games, printed_count, printed_phi) in rows.items():
        if quick and n > 20:
            return
        results = [
            nashopt.solve(
                nashopt.generators.hexamatrix(n, seed=seed, half_width=max(10, n) - 0.5),
                method,
                tau=1e-3,
                progress=False,
                **options,
            )
            for seed in range(games // 10 if quick else games)
        ]
        phi = np.array([result.history[-1]["phi"] for result in results])
        row(
            n,
            len(results),
            f"{phi.mean():.2f} ± {phi.std(ddof=1) / len(phi) ** 0.5:.2f}",
            f"{printed_phi:.2f}",
            f"{np.mean([result.counts[kind] for result in results]):.1f}",
            printed_count,
            sum(result.status == "limit" for result in results),
            f"{np.mean([result.time for result in results]):.3f}",
        )


def main() -> None:
    quick = arguments(__doc__).quick
    table("Table 3: mountain_climbing", TABLE_3, quick, "mountain_climbing", "lp")
    for number, printed, mu in [
        (1, TABLE_1, 0),
        (2, TABLE_2, "moderate"),
        (4, TABLE_4, "dominant"),
    ]:
        pairs = zip(SLSM_GAMES.items(), printed, strict=True)
        rows = {n: (games, *figures) for (n, games), figures in pairs}
        table(f"Table {number}: slsm, mu={mu!r}", rows, quick, "slsm", "qp", mu=mu)


if __name__ == "__main__":
    main()
