"""The global search of Strekalovsky and Orlov (2007, section 5.3), for polymatrix games."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.finite.landscape import DIRECTIONS, GameLandscape
from nashopt.algorithms.finite.mountain_climbing import PROCEDURES
from nashopt.algorithms.finite.support import EXACT, polish
from nashopt.algorithms.finite.units import PAPER_SPREAD, normalized
from nashopt.algorithms.global_search import search_in_rounds
from nashopt.algorithms.search import Search
from nashopt.errors import InputError
from nashopt.games.stacked import StackedGame
from nashopt.games.validation import as_list
from nashopt.options import checked_count, checked_positive, checked_switch, checked_word

_WORTH_POLISHING = 1e-3
_PATIENCE = 50
"""Further local searches for an exact equilibrium, once one within the tolerance is known."""


def global_search(
    search: Search,
    *,
    q: int = 2,
    ascending: bool = False,
    nu: float = 0.1,
    directions: Sequence[str] | str = DIRECTIONS,
    points: int | None = 10,
    procedure: str = "x",
    rounds: int | None = None,
    max_iterations: int = 10_000,
) -> None:
    """Climb from points on level surfaces of h, until Φ reaches its known maximum 0.

    Args:
        q: the number of parts into which the grid cuts [γ−, γ+].
        ascending: start at γ−, as the paper does. High levels need fewer local searches.
        nu: ν of Step 3.
        directions: some of "dir1", "dir2" and "dir3".
        points: how many directions of each set to draw for one γ; None takes them all.
        procedure: "x" solves for the first player's strategy last, and "y" solves for it first.
        rounds: stop after this many γ grids in a row bring nothing; 0 is the local search alone.
            The first grid is the paper's, and later ones draw other levels and directions.
        max_iterations: the most local searches.
    """
    q, nu = checked_count("q", q, least=1), checked_positive("nu", nu, or_zero=True)
    listed = [directions] if isinstance(directions, str) else as_list(directions, "directions")
    if not listed:
        raise InputError(f"directions must name some of {', '.join(DIRECTIONS)}")
    ascending = checked_switch("ascending", ascending)
    idle_rounds = math.inf if rounds is None else checked_count("rounds", rounds)
    max_iterations = checked_count("max_iterations", max_iterations)
    assert search.snapshot.polymatrix is not None
    landscape = GameLandscape(
        StackedGame(normalized(search.snapshot.polymatrix, PAPER_SPREAD)),
        search,
        directions=[checked_word("directions", name, DIRECTIONS) for name in listed],
        points=None if points is None else checked_count("points", points, least=1),
        first=PROCEDURES[checked_word("procedure", procedure, PROCEDURES)][0],
    )
    judge = _Judge(search)
    if judge.is_done(landscape.game.on_simplices(search.default_start())):
        return
    critical_points = _critical_points(landscape, search, q, nu, ascending, idle_rounds)
    for sigma in islice(critical_points, max_iterations):
        if judge.is_done(sigma[: landscape.game.size]):
            return
    if search.counts["local_searches"] >= max_iterations:
        search.limit = "the iteration limit"
    search.remark = f"at a critical point with Φ = {search.history[-1]['phi']:.6g}"


def _critical_points(
    landscape: GameLandscape, search: Search, q: int, nu: float, ascending: bool, rounds: float
) -> Iterator[Array]:
    yield (centre := landscape.local_search(landscape.game.completed(search.default_start())))
    low, high = landscape.gamma_range()

    def plan(centre: Array, number: int) -> tuple[Sequence[float], float]:
        if number == 0:
            return sorted(np.linspace(low, high, q + 1).tolist(), reverse=not ascending), nu
        search.counts["refinements"] += 1
        landscape.vary()
        return (low + (high - low) * 10 ** search.rng.uniform(-2, 1, q + 1)).tolist(), math.inf

    yield from search_in_rounds(landscape, centre, plan, rounds, search)


class _Judge:
    """The stop at zero. It keeps the best point, by Φ in the user's units."""

    def __init__(self, search: Search) -> None:
        assert search.snapshot.polymatrix is not None
        self._search = search
        self._given = StackedGame(search.snapshot.polymatrix)
        self._game = StackedGame(normalized(search.snapshot.polymatrix))
        self._best: tuple[float, Array] | None = None
        self._patience = _PATIENCE if search.tol <= 1e-6 else 0

    def is_done(self, x: Array) -> bool:
        search = self._search
        if self._game.regrets(x).max() <= _WORTH_POLISHING:
            x = polish(self._game, x)
        regret = self._game.regrets(x).max()
        phi = -float(self._given.regrets(x).sum())
        if self._best is None or phi > self._best[0]:
            self._best = phi, x
        search.record(self._best[1], phi=self._best[0], critical_phi=phi)
        if regret <= max(search.tol, EXACT):
            search.submit(x)
        if search.best is not None and search.is_wanted(search.best):
            self._patience -= 1
        return bool(regret <= EXACT) or self._patience < 0
