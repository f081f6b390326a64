"""Constant-sum games of two players, by one linear program."""

import numpy as np

from nashopt.algorithms.finite.exact import exact_near
from nashopt.algorithms.finite.support import polish
from nashopt.algorithms.finite.units import normalized
from nashopt.algorithms.search import Search
from nashopt.backends import Highs
from nashopt.games.finite import PolymatrixGame
from nashopt.games.snapshot import Snapshot
from nashopt.games.stacked import StackedGame
from nashopt.options import checked_switch
from nashopt.reformulations.minimax import is_constant_sum, minimax_model


def misfit(snapshot: Snapshot) -> str | None:
    fits = snapshot.polymatrix is not None and is_constant_sum(snapshot.polymatrix)
    return None if fits else "it needs two players whose payoffs add up to a constant"


def minimax(search: Search, *, exact: bool = False) -> None:
    """The LP gives the first player's strategy, and its duals the second's.

    Args:
        exact: give fractions, verified in exact arithmetic.
    """
    exact, game = checked_switch("exact", exact), search.snapshot.polymatrix
    assert game is not None
    A = game.matrices[0, 1]
    A = (A - (A.min() + A.max()) / 2) / (np.ptp(A) or 1.0)
    model = minimax_model(A)
    solution = search.resolve(Highs(model), "lp")
    if not solution.is_optimal:
        search.limit = f"HiGHS, which ended with {solution.message!r}"
        return
    stacked = StackedGame(normalized(PolymatrixGame({(0, 1): A, (1, 0): -A.T})))
    x = polish(stacked, np.concatenate([solution[model.x], np.abs(solution.dual(model.secured))]))
    if not exact:
        search.submit(x)
    elif (fractions := exact_near(game, x)) is None or not search.submit_exactly(fractions):
        search.limit = "rounding, as no exact equilibrium lies on the LP's support; use pivoting"
