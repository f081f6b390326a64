"""A polymatrix game restated, with the same equilibria, in payoff units that suit the solvers."""

import numpy as np

from nashopt.games.finite import PolymatrixGame
from nashopt.games.snapshot import Snapshot

PAPER_SPREAD = 20.0
"""The papers' small games have entries between −10 and 10."""


def misfit(snapshot: Snapshot) -> str | None:
    return "it needs a bimatrix or polymatrix game" if snapshot.polymatrix is None else None


def normalized(game: PolymatrixGame, span: float = 1.0) -> PolymatrixGame:
    """Each player's payoffs lie around 0 and cover the span, unless nothing matters to them."""
    centred = {
        pair: matrix - (matrix.min(axis=0) + matrix.max(axis=0)) / 2
        for pair, matrix in game.matrices.items()
    }
    ranges = PolymatrixGame(centred)._payoff_ranges
    return PolymatrixGame(
        {(i, j): matrix / (ranges[i] or 1.0) * span for (i, j), matrix in centred.items()}
    )


def in_common_unit(game: PolymatrixGame) -> tuple[PolymatrixGame, float]:
    """The game as given where its entries are moderate; otherwise shifted, and divided by a unit.

    All players share the unit, so Φ in the given game is the unit times Φ in this one.
    """
    matrices = game.matrices
    largest = max(float(np.abs(matrix).max()) for matrix in matrices.values())
    if spread(game) >= 0.1 and largest <= 1000:
        return game, 1.0
    unit = spread(game) / PAPER_SPREAD or 1.0
    shifted = {pair: (m - (m.min() + m.max()) / 2) / unit for pair, m in matrices.items()}
    return PolymatrixGame(shifted), unit


def spread(game: PolymatrixGame) -> float:
    """The largest difference between two entries of one matrix."""
    return max(float(np.ptp(matrix)) for matrix in game.matrices.values())
