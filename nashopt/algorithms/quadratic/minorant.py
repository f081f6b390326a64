"""The method of Minarchenko (2023): minimize the total regret V through ever better minorants."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.feasible import bounded_box, feasible_start
from nashopt.algorithms.finishing import Finisher
from nashopt.algorithms.quadratic.quasiconcavity import PlayerCheck
from nashopt.algorithms.search import Search
from nashopt.backends import Ipopt, Scip
from nashopt.games.quadratic_view import QuadraticView, why_no_view
from nashopt.games.snapshot import Snapshot
from nashopt.games.working import WorkingGame
from nashopt.options import (
    checked_count,
    checked_positive,
    checked_solver_options,
    checked_switch,
)
from nashopt.reformulations.best_responses import place, responses_model
from nashopt.reformulations.minorant import add_cut, minorant_model

_PROOF_MARGIN = 1e-6
"""In working units, a bound that the solvers' tolerances cannot explain."""
_SCIP = {"numerics/feastol": 1e-8, "heuristics": "off"}


def misfit(snapshot: Snapshot) -> str | None:
    if snapshot.is_tabular and snapshot.polymatrix is not None:
        return None
    return why_no_view(snapshot.form)


def minorant(
    search: Search,
    *,
    eps1: float | None = None,
    eps2: float | None = None,
    early_stop: bool = True,
    polish: bool = True,
    max_iterations: int = 1000,
    solver_options: Mapping[str, Any] | None = None,
) -> None:
    """Alternate between the best responses (18) and the minorant's minimum (20)–(21).

    Args:
        eps1: stop when V is at most this, in payoff units; by default from `tol`.
        eps2: stop when the two bounds on V are this close; by default half of `eps1`.
        early_stop: stop as soon as the lower bound proves that there is no equilibrium.
        polish: also try the stationary point on each iterate's active set.
        solver_options: SCIP's own parameters, for (20)–(21).
    """
    early_stop, polish = checked_switch("early_stop", early_stop), checked_switch("polish", polish)
    most = checked_count("max_iterations", max_iterations)
    if (start := feasible_start(search)) is None:
        return
    working = WorkingGame(search.snapshot.form, bounded_box(search), alike=True)
    unit, view = float(working.scales.min()), QuadraticView(working.form)
    eps1 = search.tol / 10 if eps1 is None else checked_positive("eps1", eps1) / unit
    eps2 = eps1 / 2 if eps2 is None else min(checked_positive("eps2", eps2) / unit, eps1)
    model, respond = minorant_model(view), _Responses(search, working, view)
    master = Scip(
        model, _SCIP | {"limits/absgap": eps2 / 2} | checked_solver_options(solver_options)
    )
    finisher = Finisher(working.form, common=True)

    x = best = working.scaled(start)  # Step 1.
    upper, lower = math.inf, -math.inf
    for _ in range(most):
        for trial in (x, finisher.nearest(x)) if polish else (x,):
            if trial is None or upper <= eps1 / 100:
                continue
            y = respond(trial)  # Step 2.
            add_cut(view, model, y)
            if (gap := max(view.cost(trial, trial) - view.cost(trial, y), 0.0)) < upper:
                upper, best = gap, trial  # Step 3.
        search.counts["iterations"] += 1
        _conclude(search, min(lower, upper), unit)
        search.record(
            working.unscaled(best), upper=upper * unit, lower=min(max(lower, 0.0), upper) * unit
        )
        if upper <= eps1:  # Step 4.
            break
        solution = search.resolve(master, "master", only_parameters=False)  # Step 5.
        lower = max(lower, solution.bound) if solution.bound < math.inf else lower
        search.history[-1]["lower"] = min(max(lower, 0.0), upper) * unit
        _conclude(search, min(lower, upper), unit)  # Now, since a limit may end the next step.
        if upper - lower <= eps2 or (early_stop and lower > _PROOF_MARGIN):  # Step 6.
            break
        if solution.values is None:
            search.limit = f"SCIP, which ended problem (20) with {solution.message!r}"
            break
        x = np.clip(solution[model.x], working.form.lower, working.form.upper)
    else:
        search.limit = "the iteration limit"
    is_wanted = search.is_wanted(search.submit(working.unscaled(best)))
    if not is_wanted and (finished := finisher.nearest(best)) is not None:
        search.submit(working.unscaled(finished))


def _conclude(search: Search, lower: float, unit: float) -> None:
    """State what the bound proves, in place of what an earlier one did."""
    search.remark, search.proof_of_absence = "", None
    if lower <= _PROOF_MARGIN:
        return
    if search.snapshot.form.structure.coupled:
        search.remark = (
            "no normalized equilibrium exists, which does not rule out others (cuts decides that); "
            "at the best point"
        )
    else:
        bound = (lower - _PROOF_MARGIN / 10) * unit
        reason = (
            f"SCIP's bound shows that the players' regrets always add up to {bound:.6g} or more"
        )
        search.proof_of_absence = reason, bound


class _Responses:
    """Problem (18): by player unless constraints couple them, and locally where that is enough."""

    def __init__(self, search: Search, working: WorkingGame, view: QuadraticView) -> None:
        self._search, self._view, form = search, view, view.form
        self._parts = [range(form.size)] if form.structure.coupled else form.blocks
        self._models = [responses_model(view, part) for part in self._parts]
        self._global = [Scip(model, _SCIP) for model in self._models]
        self._local: dict[int, Ipopt] = {}
        for player in () if form.structure.coupled else range(len(form.sizes)):
            check = PlayerCheck(
                search.snapshot.form, working, player, search.deadline, search.counts
            )
            if check.positives <= 1 and check.run().verdict in ("concave", "quasiconcave"):
                self._local[player] = Ipopt(self._models[player])

    def __call__(self, x: Array) -> Array:
        y, form = x.copy(), self._view.form
        for k, (part, model) in enumerate(zip(self._parts, self._models, strict=True)):
            place(self._view, part, model, x)
            model.y.set_values(dict(zip(part, x[part].tolist(), strict=True)), skip_validation=True)
            if k in self._local:
                solution = self._search.resolve(self._local[k], "local_responses")
                if solution.is_optimal:
                    y[part] = solution[model.y]
                    if self._is_maximum(part, x, y):
                        continue
            solution = self._search.resolve(self._global[k], "global_responses")
            y[part] = x[part] if solution.values is None else solution[model.y]
        return np.asarray(np.clip(y, form.lower, form.upper))

    def _is_maximum(self, part: range, x: Array, y: Array) -> bool:
        """Theorem 3: a KKT point of a quasiconcave payoff is a maximum unless its gradient is 0."""
        view = self._view
        slope = (view.B @ y + view.C @ x + view.d)[part]
        is_concave = np.linalg.eigvalsh(view.B[np.ix_(part, part)])[0] >= 0
        return bool(is_concave or np.abs(slope).max() > 1e-4)
