"""Follows the equilibria of a game with a bonus on marked strategies, as the bonus falls to 0."""

from collections.abc import Iterator

import numpy as np

from nashopt.algorithms.finite import kernel
from nashopt.algorithms.finite.paths import Pivoter
from nashopt.algorithms.search import Search
from nashopt.games.finite import PolymatrixGame
from nashopt.options import checked_count, checked_switch
from nashopt.running import Run

_FIRST_CAP = 6
_GROWTH = 1.02
_PIVOTS_PER_STRATEGY = 4
_MOST_SHARE = 30.0
_MOST_FAILURES = 30


def pivoting(
    search: Search,
    *,
    exact: bool = False,
    short_paths: bool = True,
    max_iterations: int | None = None,
) -> None:
    """Short paths from many random starts, beside one path that is never given up.

    With two players the short ones are the paths of Lemke and Howson (1964).

    Args:
        exact: give fractions, verified in exact arithmetic.
        short_paths: False follows only the uncapped path.
        max_iterations: the most pivots.
    """
    exact, short_paths = checked_switch("exact", exact), checked_switch("short_paths", short_paths)
    most = np.inf if max_iterations is None else checked_count("max_iterations", max_iterations)
    game = search.snapshot.polymatrix
    assert game is not None
    # Rounding can derail a path. In fractions none fails, so those have the last word.
    for pivoter in (Pivoter(game, exact=in_fractions) for in_fractions in (False, True)):
        for failures, path in enumerate(path_ends(pivoter, search, short_paths, most)):
            if path is not None and _accepts(search, game, pivoter, path, exact):
                return
            if failures == _MOST_FAILURES:
                break
        else:
            search.limit = "the iteration limit"
            return
        search.counts["exact_paths"] += 1


def _accepts(
    search: Search, game: PolymatrixGame, pivoter: Pivoter, path: kernel.Path, exact: bool
) -> bool:
    x = pivoter.point(path)
    if exact and x.dtype != object:
        x = Pivoter(game, exact=True).on_basis(path)
    if exact:
        return x is not None and search.submit_exactly(x)
    return search.is_wanted(search.submit(x.astype(float)))


def path_ends(
    pivoter: Pivoter, run: Run, short_paths: bool = True, most: float = np.inf
) -> Iterator[kernel.Path | None]:
    """Each path that ends, or None for one that rounding has derailed, until `most` pivots.

    Where short paths exist, a few pivots per strategy find one. The longer none does, the larger
    the share of the uncapped path.
    """
    short, uncapped = pivoter.new_path(), pivoter.new_path()
    cap, spent, credit = float(_FIRST_CAP * len(pivoter.sizes)), 0.0, 0.0
    budget, status = _PIVOTS_PER_STRATEGY * float(pivoter.firsts[-1]), kernel.SOLVED
    while run.counts["pivots"] < most:
        if short_paths:
            run.counts["paths"] += 1
            end, short = _follow(
                pivoter, short, pivoter.begin_marked(short, run.rng), cap, run, most
            )
            if end != kernel.RUNNING:
                yield short if end == kernel.SOLVED else None
            spent, cap = spent + cap, cap * _GROWTH
        credit += cap * (min((spent / budget) ** 4, _MOST_SHARE) if short_paths else _MOST_SHARE)
        if credit >= cap:
            if status != kernel.RUNNING:
                run.counts["paths"] += 1
                status = pivoter.begin_traced(uncapped, run.rng)
            (status, uncapped), credit = _follow(pivoter, uncapped, status, credit, run, most), 0.0
            if status != kernel.RUNNING:
                yield uncapped if status == kernel.SOLVED else None
        run.show(pivots=run.counts["pivots"])


def _follow(
    pivoter: Pivoter, path: kernel.Path, status: int, pivots: float, run: Run, most: float
) -> tuple[int, kernel.Path]:
    last = min(run.counts["pivots"] + int(pivots), most)
    while status == kernel.RUNNING and run.counts["pivots"] < last:
        run.check_time()
        before = int(path.state[kernel.PIVOTS])
        stretch = int(min(last - run.counts["pivots"], 300 if pivoter.is_fast else 4))
        status, path = pivoter.advance(path, stretch)
        run.counts["pivots"] += int(path.state[kernel.PIVOTS]) - before
    return status, path
