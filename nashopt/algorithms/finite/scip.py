"""Problem (P) of Orlov and Strekalovsky (2016), solved globally by SCIP."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nashopt.algorithms.finite.support import polish
from nashopt.algorithms.finite.units import normalized
from nashopt.algorithms.search import Search
from nashopt.backends import Scip, Stop
from nashopt.games.stacked import StackedGame
from nashopt.options import checked_solver_options
from nashopt.reformulations import bilinear
from nashopt.running import OutOfTime


def scip(
    search: Search, *, solver_options: Mapping[str, Any] | None = None, verbose: bool = False
) -> None:
    """Maximize Φ until it reaches its known optimum 0, then finish on the support.

    Args:
        solver_options: SCIP's own parameters.
        verbose: print SCIP's log.
    """
    solver_options = checked_solver_options(solver_options)
    assert search.snapshot.polymatrix is not None
    polymatrix = normalized(search.snapshot.polymatrix)
    game, model = StackedGame(polymatrix), bilinear(polymatrix)
    strategies = list(model.x.values())
    reach = game.highest(np.maximum.reduceat(np.abs(game.matrix), game.firsts, axis=1).sum(axis=1))
    for alpha, most in zip(model.alpha.values(), reach.tolist(), strict=True):
        alpha.bounds = (-most, most)

    x = polish(game, search.default_start())
    # SCIP's points are feasible only to its tolerance, so a second, stricter run may be needed.
    for accuracy in (1e-6, 1e-9):
        search.check_time()
        model.x.set_values(dict(zip(model.x, x.tolist(), strict=True)), skip_validation=True)
        for i, earned in enumerate(search.snapshot.split(game.matrix @ x)):
            model.alpha[i].set_value(float(earned.max()), skip_validation=True)
        # The backend minimizes −Φ.
        options = {"numerics/feastol": accuracy, "limits/primal": min(accuracy, search.tol) / 2}
        backend = Scip(model, options | solver_options, verbose=verbose)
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
        if solution.stop is Stop.FAILED:
            search.limit = f"SCIP, which ended with {solution.message!r}"
        if solution.stop is Stop.OTHER_LIMIT and solution.message != "primallimit":
            search.limit = f"SCIP's {solution.message}"
            return
