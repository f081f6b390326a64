"""A search for deviations along each axis, at every magnitude. It needs no solver.

It reaches where solvers do not look: beyond their infinity, and closer to a pole than they go.
"""

import numpy as np

from nashopt.algebra.variation import changes
from nashopt.certificate.response import Response

_POWERS = np.concatenate([np.arange(-6, 3, 0.5), np.arange(3, 21), [30, 50, 100, 300]])
_GRID = np.linspace(0, 1, 65)
_MOST_TRIED = 40
_FAR = 1e20


def probe_axes(response: Response) -> None:
    program, x = response.program, response.x[:, None]
    lower, upper = program.lower[:, None], program.upper[:, None]
    inward = 10.0 ** -_POWERS[_POWERS > 0]
    with np.errstate(all="ignore"):
        outward = response.sizes[:, None] * 10.0**_POWERS
        across = lower + (upper - lower) * _GRID
        near_bounds = [bound + (x - bound) * inward for bound in (lower, upper)]
        targets = np.hstack([x + outward, x - outward, across, *near_bounds])
    targets = np.where(program.integer[:, None], np.round(targets), targets)
    targets = np.clip(np.where(np.isfinite(targets), targets, x), lower, upper)
    gains = np.nan_to_num(-changes(program.objective, response.x, targets - x), posinf=0.0)

    worthwhile = np.argwhere(gains > max(response.threshold, response.gain))
    if not len(worthwhile):
        return
    # The long steps gain most and the short ones are most often feasible, so sample both.
    ranked = worthwhile[np.argsort(gains[tuple(worthwhile.T)])]
    for j, s in ranked[np.unique(np.linspace(0, len(ranked) - 1, _MOST_TRIED).astype(int))]:
        if abs(targets[j, s]) > _FAR * response.sizes[j] and response.is_refuted:
            continue
        trial = response.x.copy()
        trial[j] = targets[j, s]
        response.consider(trial)
