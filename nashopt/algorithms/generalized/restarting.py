"""Runs a local method on the KKT system, and again from other starts while it is refuted."""

from collections.abc import Callable, Sequence

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.generalized.scaled import ScaledSystem
from nashopt.algorithms.generalized.starts import Starts
from nashopt.algorithms.search import Search
from nashopt.games.quadratic_view import why_not_continuous
from nashopt.games.snapshot import Snapshot

LocalMethod = Callable[[Array], tuple[Array, bool]]
"""From a start x to the last z = (x, λ), and whether the iteration limit ended the run."""


def misfit(snapshot: Snapshot) -> str | None:
    return why_not_continuous(snapshot.form) if snapshot.has_integers else None


def scaled_system(search: Search) -> ScaledSystem:
    return ScaledSystem(search.snapshot.form, common=search.variational is not False)


def run_with_restarts(
    search: Search, scaled: ScaledSystem, methods: Sequence[tuple[str, LocalMethod]], restarts: int
) -> None:
    """Each named method gets the first start, and then they take the further ones in turn."""
    starts = Starts(search, scaled.is_defined)
    start = starts.first()
    for attempt in range(len(methods) + restarts):
        search.check_time()
        if attempt >= len(methods):
            search.counts["restarts"] += 1
            start = starts.next()
        search.method, method = methods[attempt % len(methods)]
        with np.errstate(all="ignore"):
            z, ran_out = method(start)
        verdict = search.submit(z[: len(start)], scaled.system.multipliers(z))
        if verdict is search.best:
            search.limit = "the iteration limit" if ran_out else None
        if search.is_wanted(verdict):
            return
        starts.learn(verdict)
        if search.proof_of_emptiness:
            return
