"""Finishes an approximate equilibrium of a polymatrix game on its support."""

import numpy as np

from nashopt.algebra.formula import Array, Indices, Mask
from nashopt.games.finite import PolymatrixGame


def normalized(game: PolymatrixGame) -> PolymatrixGame:
    """A game with the same equilibria, in which every player's payoffs span at most 1."""
    shifted = {pair: matrix - matrix.min(axis=0) for pair, matrix in game.matrices.items()}
    spans = PolymatrixGame(shifted)._payoff_ranges
    return PolymatrixGame(
        {(i, j): matrix / (spans[i] or 1.0) for (i, j), matrix in shifted.items()}
    )


def stacked(game: PolymatrixGame) -> Array:
    """The matrix M of all blocks M_ij, so that M·x holds every pure strategy's payoff."""
    ends = np.cumsum([0, *game.sizes])
    matrix = np.zeros((ends[-1], ends[-1]))
    for (i, j), block in game.matrices.items():
        matrix[ends[i] : ends[i + 1], ends[j] : ends[j + 1]] = block
    return matrix


def polish(game: PolymatrixGame, x: Array) -> Array:
    """The point near x with the least regret, among x and the exact solutions on its supports.

    The game must be normalized. Several cut-offs are tried, since a solver's point does not tell
    a small probability from a zero.
    """
    matrix = stacked(game)
    owner = np.repeat(np.arange(len(game.sizes)), game.sizes)
    firsts = np.cumsum([0, *game.sizes[:-1]])

    def on_simplices(point: Array) -> Array:
        clipped = np.where(point > 1e-15, point, 0.0)
        with np.errstate(invalid="ignore"):
            return np.asarray(clipped / np.add.reduceat(clipped, firsts)[owner])

    def losses(point: Array) -> Array:
        earned = matrix @ point
        return np.asarray(np.maximum.reduceat(earned, firsts)[owner] - earned)

    x = on_simplices(x)
    loss, candidates = losses(x), []
    for cutoff in (1e-3, 1e-5, 1e-7):
        played = (x > loss) & (x > cutoff**2)
        for support in (played & (x > cutoff), played):
            tied = support | (loss < cutoff / 10)
            candidates.append(on_simplices(_equalize(matrix, owner, x, support, tied)))
    candidates.append(x)
    regrets = np.array([point @ losses(point) for point in candidates])
    return candidates[int(np.nanargmin(np.maximum(regrets, 1e-15)))]


def _equalize(matrix: Array, owner: Indices, x: Array, support: Mask, tied: Mask) -> Array:
    """The least change of x on the support that makes each player's tied strategies earn alike."""
    members = (owner[:, None] == np.arange(owner[-1] + 1)).astype(float)
    players = members.shape[1]
    system = np.block(
        [
            [matrix[np.ix_(tied, support)], -members[tied]],
            [members[support].T, np.zeros((players, players))],
        ]
    )
    target = np.concatenate([np.zeros(tied.sum()), np.ones(players)])
    guess = np.concatenate([x[support], members.T @ (x * (matrix @ x))])
    solution = guess + np.linalg.lstsq(system, target - system @ guess)[0]
    point = np.zeros(len(x))
    point[support] = solution[: support.sum()]
    return point
