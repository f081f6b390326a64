"""The verb `best_equilibrium`."""

from dataclasses import replace
from typing import Any

from nashopt.algebra.formula import Array
from nashopt.algorithms.finite.best import BestFinite
from nashopt.algorithms.search import Search, unjudged
from nashopt.algorithms.selection import Selection
from nashopt.clock import Deadline, checked_time_limit
from nashopt.errors import InputError
from nashopt.games.base import BaseGame, check_game
from nashopt.games.finite import FiniteGame
from nashopt.games.leader import LeaderGame
from nashopt.games.pyomo_game import Game
from nashopt.games.restated import FormGame
from nashopt.games.snapshot import Snapshot
from nashopt.reformulations.equilibrium_milp import goal_weights
from nashopt.result import Result
from nashopt.running import CTRL_C, TIME_LIMIT
from nashopt.solve import certified_result, concluded_result, open_search
from nashopt.status import Status
from nashopt.text import number


def best_equilibrium(
    game: BaseGame,
    *,
    minimize: Any = None,
    maximize: Any = None,
    design: Any = (),
    constraints: Any = (),
    tol: float = 1e-6,
    time_limit: float | None = None,
    seed: int | None = 0,
    progress: bool | None = None,
    variational: bool | None = None,
) -> Result:
    """The equilibrium that is best for an objective, among all those of all designs.

    The result's `objective` is the value reached, and `optimal` says whether it is proved best.
    That is tried for quadratic and integer games; in others the search is local.

    Args:
        minimize, maximize: give one: a Pyomo expression, a player's name for that player's own
            objective, or "welfare" for the sum of the payoffs less the costs.
        design: variables of the model that no player owns. A leader chooses them.
        constraints: what the chosen equilibrium must satisfy, though no player is bound by it.
            Constraints on design variables alone need not be listed.
        variational: True looks only at equilibria with common multipliers.
        tol, time_limit, seed, progress: as for `solve`.

    >>> from nashopt import BimatrixGame
    >>> stag_hunt = BimatrixGame([[4, 0], [3, 3]], [[4, 3], [0, 3]])
    >>> result = best_equilibrium(stag_hunt, maximize="welfare")
    >>> round(result.objective, 9), result.optimal
    (8.0, True)
    """
    check_game(game)
    if (minimize is None) == (maximize is None):
        raise InputError("best_equilibrium needs exactly one of minimize= and maximize=")
    goal = minimize if maximize is None else maximize
    settings: dict[str, Any] = {"tol": tol, "time_limit": time_limit, "seed": seed}
    settings |= {"progress": progress, "variational": variational}
    is_plain = all(isinstance(part, tuple | list) and not part for part in (design, constraints))
    if isinstance(game, FiniteGame) and is_plain:
        return _best_of_tables(
            open_search(game, **settings), goal, 1.0 if minimize is None else -1.0
        )
    deadline = Deadline(checked_time_limit(time_limit))
    leader = LeaderGame(game, goal, maximize is not None, design, constraints)
    search = open_search(FormGame(leader.form), **settings)
    search.deadline = deadline  # Reading the game counts too.
    selection = Selection(search, leader)
    with search.running():
        selection.run()
    if (best := selection.best) is None:
        return _failure(search, leader, selection)
    search.snapshot = best.snapshot if isinstance(game, Game) else Snapshot(game)
    verdict = (
        replace(best.verdict, multipliers=None) if search.snapshot.is_tabular else best.verdict
    )
    doubt = None if selection.is_optimal else search.limit or selection.doubt
    result = _ranked(certified_result(search, verdict), leader.sign * best.cost + 0.0, doubt)
    return replace(result, design=_design(leader, best.x))


def _best_of_tables(search: Search, goal: Any, sign: float) -> Result:
    weights = goal_weights(goal, search.snapshot.player_names)
    selection = BestFinite(search, sign * weights)
    with search.running():
        selection.run()
    if selection.best is None:
        return replace(concluded_result(search, search.conclude()), optimal=False)
    result = certified_result(search, selection.best)
    doubt = None if selection.is_optimal else search.limit or selection.doubt
    return _ranked(result, float(weights @ result.payoffs), doubt)


def _ranked(result: Result, objective: float, doubt: str | None) -> Result:
    claim = "proved best" if doubt is None else f"local: {doubt}"
    message = f"{result.message}; its objective {number(objective)} is {claim}"
    return replace(result, message=message, objective=objective, optimal=doubt is None)


def _failure(search: Search, leader: LeaderGame, selection: Selection) -> Result:
    """The players' game at the best point, under the status of the whole search."""
    if search.limit in (TIME_LIMIT, CTRL_C):  # There is time for one certificate only.
        verdict = search.best or unjudged(search.snapshot, search.default_start())
    else:
        verdict = search.conclude()
    whole = concluded_result(search, verdict)
    search.snapshot, search.best = Snapshot(FormGame(leader.followers(verdict.point))), None
    result = certified_result(search, search.submit(verdict.point[: leader.design.start]))
    status, message = whole.status, whole.message
    if status not in (Status.NO_EQUILIBRIUM, Status.INFEASIBLE):
        status = Status.LIMIT
        message = f"found no equilibrium that meets the demands: {search.limit or selection.doubt}"
    elif any(row.players == (leader.leader,) for row in leader.form.constraints):
        message += "; that includes the leader's constraints"
    return replace(
        result,
        status=status,
        message=message,
        lower_bound=whole.lower_bound,
        optimal=False,
        design=_design(leader, verdict.point),
    )


def _design(leader: LeaderGame, x: Array) -> dict[str, float]:
    names = leader.form.variable_names
    return {names[j]: float(x[j]) for j in leader.design}
