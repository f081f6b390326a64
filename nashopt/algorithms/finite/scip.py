"""Problem (P) of Orlov and Strekalovsky (2016), solved globally by SCIP."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nashopt.algorithms.finite.support import normalized, polish, stacked
from nashopt.algorithms.search import OutOfTime, Search
from nashopt.backends import Scip, Stop
from nashopt.errors import InputError
from nashopt.games.snapshot import Snapshot
from nashopt.reformulations import bilinear


def misfit(snapshot: Snapshot) -> str | None:
    return "it needs a bimatrix or polymatrix game" if snapshot.polymatrix is None else None


def scip(
    search: Search, *, solver_options: Mapping[str, Any] | None = None, verbose: bool = False
) -> None:
    """Maximize Φ until it reaches its known optimum 0, then finish on the support.

    Args:
        solver_options: SCIP's own parameters.
        verbose: print SCIP's log.
    """
    if not isinstance(solver_options, Mapping | None):
        raise InputError("solver_options must be a dictionary of SCIP parameters")
    assert search.snapshot.polymatrix is not None
    game = normalized(search.snapshot.polymatrix)
    model = bilinear(game)
    strategies = list(model.x.values())
    for i, alpha in model.alpha.items():
        highest = sum(matrix.max(axis=1) for _, matrix in game._against(i))
        alpha.bounds = (0, float(np.max(highest)))

    x = polish(game, np.maximum(search.default_start(), 1e-12))
    # SCIP's points are feasible only to its tolerance, so a second, stricter run may be needed.
    for accuracy in (1e-6, 1e-9):
        search.check_time()
        model.x.set_values(dict(zip(model.x, x.tolist(), strict=True)), skip_validation=True)
        for i, earned in enumerate(search.snapshot.split(stacked(game) @ x)):
            model.alpha[i].set_value(float(earned.max()), skip_validation=True)
        # The backend minimizes −Φ.
        options = {"numerics/feastol": accuracy, "limits/primal": min(accuracy, search.tol) / 2}
        backend = Scip(model, options | dict(solver_options or {}), verbose=verbose)
        solution = backend.solve(search.deadline.remaining)
        search.counts["scip"] += 1
        if solution.objective is not None:
            x = polish(game, solution[strategies])
            search.history.append({"phi": solution.objective})
        if search.is_wanted(search.submit(x)):
            return
        if solution.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        if solution.stop is Stop.TIME_LIMIT:
            raise OutOfTime
        if solution.stop is Stop.OTHER_LIMIT and solution.message != "primallimit":
            search.limit = f"SCIP's {solution.message}"
            return
