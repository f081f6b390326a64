"""The exact equilibrium of a polymatrix game on the support of an approximate one."""

from fractions import Fraction

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.finite.units import normalized
from nashopt.games.finite import PolymatrixGame
from nashopt.games.rational import Fractions, fractions_of
from nashopt.games.stacked import StackedGame

_TIGHT = 1e-10


def exact_near(game: PolymatrixGame, x: Array) -> Fractions | None:
    """The strategies that tie at x tie exactly. What that leaves free is rounded from x."""
    stacked = StackedGame(normalized(game))
    support, tied = np.flatnonzero(x > _TIGHT), np.flatnonzero(stacked.losses(x) <= _TIGHT)
    players, owner = len(game.sizes), stacked.owner
    system = np.full((players + len(tied), players + len(support) + 1), Fraction(0), dtype=object)
    system[owner[support], players + np.arange(len(support))] = Fraction(1)
    system[:players, -1] = Fraction(1)
    system[players + np.arange(len(tied)), owner[tied]] = Fraction(-1)
    for (i, j), matrix in game._given.items():
        rows, columns = np.flatnonzero(owner[tied] == i), np.flatnonzero(owner[support] == j)
        part = matrix[np.ix_(tied[rows] - stacked.firsts[i], support[columns] - stacked.firsts[j])]
        system[np.ix_(players + rows, players + columns)] = fractions_of(part)
    guess = [Fraction(0)] * players + [Fraction(p).limit_denominator(10**6) for p in x[support]]
    if (solution := _solved(system, np.array(guess, dtype=object))) is None:
        return None
    point = np.full(len(x), Fraction(0), dtype=object)
    point[support] = solution[players:]
    return point


def _solved(system: Fractions, guess: Fractions) -> Fractions | None:
    """Gauss–Jordan elimination on [matrix | right side], with the guess for the free unknowns."""
    pivots: list[int] = []
    for column in range(len(guess)):
        row = len(pivots)
        if len(candidates := np.flatnonzero(system[row:, column] != 0)):
            system[[row, row + candidates[0]]] = system[[row + candidates[0], row]]
            system[row] /= system[row, column]
            for other in np.flatnonzero(system[:, column] != 0):
                if other != row:
                    system[other, column:] -= system[other, column] * system[row, column:]
            pivots.append(column)
    if (system[len(pivots) :, -1] != 0).any():
        return None
    guess[pivots] = Fraction(0)
    guess[pivots] = system[: len(pivots), -1] - system[: len(pivots), :-1] @ guess
    return guess
