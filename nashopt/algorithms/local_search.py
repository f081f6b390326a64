"""The two local searches of Strekalovsky and Orlov (2007), for any problem.

Each yields its iterates and ends at a critical point. The caller keeps the history and the limits.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from nashopt.algebra.formula import Array

_ROUNDING = 1e-12


class Split(Protocol):
    def g(self, x: Array) -> float: ...

    def h_gradient(self, x: Array) -> Array: ...


def special_local_search(
    split: Split, solve_linearized: Callable[[Array], Array | None], x: Array, tau: float
) -> Iterator[Array]:
    """(2.2)–(2.4): minimize g less the tangent of h at x, until that gains at most τ/2.

    x must be feasible. g − h falls at each step by at least what the linearized problem gains.
    """
    while (following := solve_linearized(x)) is not None:
        gain = split.g(x) - split.g(following) - float(split.h_gradient(x) @ (x - following))
        if gain > 0:
            yield (x := following)
        if not gain > tau / 2:
            return


def climb_blocks(
    value: Callable[[Array], float],
    blocks: Sequence[Callable[[Array], Array]],
    x: Array,
    allowances: Sequence[float],
    *,
    is_feasible: bool = True,
) -> Iterator[Array]:
    """Mountain climbing: maximize over each block of variables in turn, and yield each sweep.

    It ends after a sweep in which no block gains more than its allowance. A start outside the
    feasible set will do, if one sweep through the blocks leads into it.
    """
    if not is_feasible:
        for maximize in blocks:
            x = maximize(x)
        yield x
    level, excess = value(x), math.inf
    while excess > 0:
        excess = -math.inf
        for maximize, allowance in zip(blocks, allowances, strict=True):
            trial = maximize(x)
            gain = value(trial) - level
            excess = max(excess, gain - allowance)
            if gain >= -_ROUNDING * abs(level):
                x, level = trial, level + gain
        yield x
