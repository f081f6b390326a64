"""Seeded random games, of the families that the papers test on."""

from collections.abc import Iterable
from itertools import permutations

import numpy as np

from nashopt.errors import InputError
from nashopt.games.finite import BimatrixGame, PolymatrixGame
from nashopt.games.validation import as_list
from nashopt.options import checked_count, checked_positive

__all__ = ["bimatrix", "hexamatrix", "polymatrix"]


def polymatrix(
    sizes: Iterable[int], *, seed: int | None = 0, half_width: float | None = None
) -> PolymatrixGame:
    """The family of Orlov and Strekalovsky (2016), for any number of players.

    Entries are uniform on ±R and rounded to three decimals.

    Args:
        sizes: the number of strategies of each player.
        half_width: R; by default the least size, but at least 10. The paper's tables fit 0.5 less.

    >>> polymatrix([2, 3, 4, 5], seed=1)
    <PolymatrixGame 2 x 3 x 4 x 5>
    """
    counts = [checked_count("each size", size, least=1) for size in as_list(sizes, "sizes")]
    if len(counts) < 2:
        raise InputError("sizes must list at least two players")
    width = max(10, min(counts)) if half_width is None else half_width
    width, rng = checked_positive("half_width", width), _generator(seed)
    return PolymatrixGame(
        {
            (i, j): rng.uniform(-width, width, (counts[i], counts[j])).round(3)
            for i, j in permutations(range(len(counts)), 2)
        }
    )


def hexamatrix(
    m: int,
    n: int | None = None,
    l: int | None = None,  # noqa: E741
    *,
    seed: int | None = 0,
    half_width: float | None = None,
) -> PolymatrixGame:
    """`polymatrix` for three players. A missing size is m."""
    sizes = [m if size is None else size for size in (m, n, l)]
    return polymatrix(sizes, seed=seed, half_width=half_width)


def bimatrix(
    m: int, n: int | None = None, *, seed: int | None = 0, half_width: float | None = None
) -> BimatrixGame:
    """`polymatrix` for two players. A missing size is m."""
    matrices = polymatrix([m, m if n is None else n], seed=seed, half_width=half_width).matrices
    return BimatrixGame(matrices[0, 1], matrices[1, 0].T)


def _generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else checked_count("seed", seed))
