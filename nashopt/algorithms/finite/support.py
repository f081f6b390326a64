"""Finishes an approximate equilibrium of a polymatrix game on its support."""

import numpy as np

from nashopt.algebra.formula import Array, Mask
from nashopt.games.stacked import StackedGame

EXACT = 1e-13
"""The regret that rounding explains, in a normalized game."""


def polish(game: StackedGame, x: Array) -> Array:
    """The point near x with the least regret, among x and the exact solutions on its supports.

    The game must be normalized. Several cut-offs are tried, since a solver's point does not tell
    a small probability from a zero.
    """
    x = game.on_simplices(x)
    loss, candidates, tried = game.losses(x), [], set()
    for cutoff in (1e-7, 1e-5, 1e-3):
        played = (x > loss) & (x > cutoff**2)
        for support in (played & (x > cutoff), played):
            tied = support | (loss < cutoff / 10)
            if (key := (support.tobytes(), tied.tobytes())) not in tried:
                tried.add(key)
                candidates.append(game.on_simplices(_equalize(game, x, support, tied)))
                if game.regrets(candidates[-1]).max() <= EXACT:
                    return candidates[-1]
    return min([x, *candidates], key=lambda point: float(game.regrets(point).sum()))


def _equalize(game: StackedGame, x: Array, support: Mask, tied: Mask) -> Array:
    """The least change of x on the support that makes each player's tied strategies earn alike."""
    players = len(game.sizes)
    members = (game.owner[:, None] == np.arange(players)).astype(float)
    system = np.block(
        [
            [game.matrix[np.ix_(tied, support)], -members[tied]],
            [members[support].T, np.zeros((players, players))],
        ]
    )
    target = np.concatenate([np.zeros(tied.sum()), np.ones(players)])
    guess = np.concatenate([x[support], members.T @ (x * (game.matrix @ x))])
    solution = guess + np.linalg.lstsq(system, target - system @ guess)[0]
    point = np.zeros(len(x))
    point[support] = solution[: support.sum()]
    return point
