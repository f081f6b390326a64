"""Pure equilibria of finite games."""

from collections.abc import Iterator

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.games.finite import FiniteGame, NormalFormGame, PolymatrixGame
from nashopt.running import Run

_ROUNDING = 4 * np.finfo(float).eps


def pure_profiles(game: FiniteGame, run: Run) -> Iterator[tuple[int, ...]]:
    """The profiles at which no player gains more than rounding explains."""
    if isinstance(game, NormalFormGame):
        tensors = list(game.tensors)
    else:
        assert isinstance(game, PolymatrixGame)
        if len(game.sizes) > 2:
            return _by_backtracking(game, run)
        tensors = list(game._two_tables(game.matrices))
    is_stable = np.ones(game.sizes, dtype=bool)
    for i, tensor in enumerate(tensors):
        best = tensor.max(axis=i, keepdims=True)
        is_stable &= tensor >= best - _ROUNDING * np.abs(best)
    return (tuple(profile.tolist()) for profile in np.argwhere(is_stable))


def _by_backtracking(game: PolymatrixGame, run: Run) -> Iterator[tuple[int, ...]]:
    """Fixes the players in order, and judges each as soon as all who matter to it are fixed."""
    count, against = len(game.sizes), list(map(game._against, range(len(game.sizes))))
    due: list[list[int]] = [[] for _ in range(count)]
    for i in range(count):
        due[max([i, *(j for j, _ in against[i])])].append(i)
    errors = [count * _ROUNDING * sum(np.abs(m).max() for _, m in links) for links in against]
    pending: list[tuple[int, ...]] = [()]
    while pending:
        run.check_time()
        if (last := len(chosen := pending.pop())) == count:
            yield chosen
            continue
        options = np.arange(game.sizes[last])
        for i in reversed(due[last]):
            earned = np.zeros((game.sizes[i], len(options)))
            for j, matrix in against[i]:
                earned += matrix[:, options] if j == last else matrix[:, chosen[j], None]
            own = earned[options, np.arange(len(options))] if i == last else earned[chosen[i]]
            options = options[own >= earned.max(axis=0) - errors[i]]
        pending += [(*chosen, a) for a in reversed(options.tolist())]


def as_point(sizes: tuple[int, ...], profile: tuple[int, ...]) -> Array:
    x = np.zeros(sum(sizes))
    x[np.cumsum([0, *sizes[:-1]]) + profile] = 1.0
    return x
