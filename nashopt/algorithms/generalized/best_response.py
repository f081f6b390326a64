"""Best-response dynamics."""

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.search import Search


def follow_deviations(search: Search, x: Array, most: int) -> None:
    """Let the players who can gain move in turn, until none can or a profile comes back."""
    seen, last = set(), -1
    for _ in range(most):
        verdict = search.submit(x)
        movers = [i for i, regret in enumerate(verdict.regrets) if regret.is_refuted]
        search.note(gain=max((r.deviation.gain for r in verdict.regrets), default=np.nan))
        if not movers or (key := x.round(9).tobytes()) in seen:
            return
        seen.add(key)
        last = next((i for i in movers if i > last), movers[0])
        x = verdict.with_deviations([last])
