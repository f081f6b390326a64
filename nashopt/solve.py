"""The verbs `solve` and `verify`."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

from nashopt.alarm import OutOfTime, alarm
from nashopt.algorithms.search import LAST_SECONDS, Search, Unjudged, unjudged
from nashopt.algorithms.warm_start import warm_start
from nashopt.algorithms.weighting import Weighting
from nashopt.backends.base import tuned
from nashopt.certificate.judge import certify
from nashopt.certificate.verdict import Verdict
from nashopt.clock import Deadline, checked_time_limit
from nashopt.errors import InputError, printable
from nashopt.games.base import BaseGame
from nashopt.games.snapshot import Snapshot
from nashopt.io.option_files import read_option_files
from nashopt.methods import check_choice, run_method
from nashopt.options import checked_count, checked_maybe, checked_positive, checked_solver_options
from nashopt.progress import Progress
from nashopt.result import Result, result_of
from nashopt.status import Status
from nashopt.text import explain


def solve(
    game: BaseGame,
    method: str = "auto",
    *,
    tol: float = 1e-6,
    time_limit: float | None = None,
    start: Any = None,
    seed: int | None = 0,
    progress: bool | None = None,
    variational: bool | None = None,
    weights: Any = None,
    option_files: Any = None,
    **options: Any,
) -> Result:
    """Search for a Nash equilibrium, and certify the point that the search ends at.

    Args:
        game: a `Game` or an array game. It is not changed.
        method: "auto", or the name of a method in the manual.
        tol: the regret allowed, relative to each player's payoff scale.
        time_limit: seconds for the search and the certificate together.
        start: one array per player, or a `Result`. By default a `Game` starts from its variables'
            values, where they are set. If only its parameters have changed since `auto` last solved
            it, `auto` starts from that equilibrium.
        seed: for the random restarts.
        progress: show a progress line; by default only for a long run on a terminal.
        variational: True insists on common multipliers for the shared constraints, and False gives
            each player their own. By default common ones are tried first.
        weights: one positive number r_i per player, for Rosen's normalized equilibrium: player i's
            multiplier of a shared constraint is a common one divided by r_i.
        option_files: a native option file of HiGHS, Ipopt or SCIP, or a list of them, each with
            its solver in its name. They steer the search, and no proof rests on them.
        options: the method's own.

    Raises:
        InputError: the game, the start, the method or an option is wrong.

    >>> from nashopt import BimatrixGame
    >>> result = solve(BimatrixGame([[2, -1], [-1, 1]], [[-2, 1], [1, -1]]))
    >>> print(result.status, result.strategies[0].round(6))
    equilibrium [0.4 0.6]
    """
    search = open_search(
        game,
        tol=tol,
        time_limit=time_limit,
        start=start,
        seed=seed,
        progress=progress,
        variational=variational,
    )
    return run_search(search, method, options, weights, option_files, is_warm=start is None)


def run_search(
    search: Search,
    method: str,
    options: dict[str, Any],
    weights: Any = None,
    option_files: Any = None,
    *,
    is_warm: bool = False,
) -> Result:
    """`solve`, on a search that is open. `is_warm` lets `auto` go on from the last equilibrium."""
    check_choice(method, options, search.snapshot)
    if weights is not None and search.variational is False:
        raise InputError("weights tie the players' multipliers, and variational=False frees them")
    weighting = Weighting(search, weights)
    with warm_start(search, is_wanted=method == "auto" and is_warm), search.running():
        _run_tuned(method, search, option_files, options)
    verdict = search.conclude()
    is_missed = search.variational is True and verdict.variational is False
    return concluded_result(search, weighting.undone(verdict), is_missed=is_missed)


def _run_tuned(method: str, search: Search, option_files: Any, options: dict[str, Any]) -> None:
    explicit = checked_solver_options(options.get("solver_options"))
    tuning = read_option_files(option_files).without(explicit)
    try:
        with tuned(tuning):
            run_method(method, search, **options)
    finally:
        # A master problem proves absence, and a file's tolerances could have misled it.
        if is_in_doubt := bool(tuning and search.proof_of_absence):
            search.proof_of_absence = None
    if is_in_doubt:
        search.history.clear()
        run_method(method, search, **options)


def open_search(
    game: BaseGame,
    *,
    tol: float = 1e-6,
    time_limit: float | None = None,
    start: Any = None,
    seed: int | None = 0,
    progress: bool | None = False,
    variational: bool | None = None,
) -> Search:
    """Check the arguments that the verbs share, and start the clock."""
    deadline = Deadline(checked_time_limit(time_limit))
    tol = checked_positive("tol", tol)
    progress = checked_maybe("progress", progress)
    variational = checked_maybe("variational", variational)
    snapshot = Snapshot(game)
    return Search(
        snapshot,
        start=snapshot.initial() if start is None else snapshot.join(start, "start"),
        tol=tol,
        seed=None if seed is None else checked_count("seed", seed),
        variational=variational,
        deadline=deadline,
        progress=Progress(progress),
    )


def certified_result(search: Search, verdict: Verdict) -> Result:
    """The result with the certificate's own status."""
    return result_of(
        search.snapshot,
        verdict,
        status=_status(verdict),
        message=_explain(search.snapshot, verdict),
        method=search.method,
        history=search.history,
        counts=dict(search.counts),
        time=search.deadline.elapsed,
    )


def concluded_result(search: Search, verdict: Verdict, *, is_missed: bool = False) -> Result:
    """The result with the claim of the whole search. `is_missed` says it is not variational."""
    status, message = _claim(search, verdict, is_missed=is_missed)
    proof = search.proof_of_absence if status is Status.NO_EQUILIBRIUM else None
    result = certified_result(search, verdict)
    bound = proof[1] if proof else None
    return replace(result, status=status, message=printable(message), lower_bound=bound)


def verify(
    game: BaseGame, point: Any, *, tol: float = 1e-6, time_limit: float | None = None
) -> Result:
    """Prove or refute that a point is a Nash equilibrium.

    A point within the tolerance of its bounds or of whole numbers is moved onto them first, and
    the result speaks of the moved point.

    Args:
        game: a `Game` or an array game. It is not changed.
        point: one array per player, or a `Result`.
        tol: the regret allowed, relative to each player's payoff scale.
        time_limit: seconds in all. Without it, each global proof gets 30 seconds. The status is
            `limit` if they do not suffice to set up the players' problems.

    >>> from nashopt import BimatrixGame
    >>> dilemma = BimatrixGame([[3, 0], [5, 1]], [[3, 5], [0, 1]])
    >>> verify(dilemma, [[1, 0], [0, 1]]).message
    "'player 1' gains 1 by playing s2"
    """
    deadline = Deadline(checked_time_limit(time_limit))
    tol = checked_positive("tol", tol)
    snapshot = Snapshot(game)
    counts: Counter[str] = Counter(certificates=1)
    x = snapshot.join(point, "the point")
    try:
        with alarm(math.inf if snapshot.is_tabular else deadline.remaining, LAST_SECONDS):
            verdict = certify(snapshot, x, tol, deadline, counts)
    except OutOfTime:
        verdict = unjudged(snapshot, x)
    return result_of(
        snapshot,
        verdict,
        status=_status(verdict),
        message=_explain(snapshot, verdict),
        method="verify",
        counts=dict(counts),
        time=deadline.elapsed,
    )


def _claim(search: Search, verdict: Verdict, *, is_missed: bool) -> tuple[Status, str]:
    """The certificate's status, weakened where the search was cut short or missed its aim."""
    reason = _explain(search.snapshot, verdict)
    if search.proof_of_emptiness and verdict.violation:
        return Status.INFEASIBLE, search.proof_of_emptiness
    if search.proof_of_absence and verdict.is_rejected:
        return Status.NO_EQUILIBRIUM, f"proved that there is none: {search.proof_of_absence[0]}"
    if is_missed:
        return Status.LIMIT, f"found no variational equilibrium; at the point returned, {reason}"
    if search.limit and verdict.status is not Status.EQUILIBRIUM:
        return Status.LIMIT, f"stopped by {search.limit}; {reason}"
    if verdict.status is Status.NOT_EQUILIBRIUM:
        place = search.remark or "at its best point"
        return verdict.status, f"the search found no equilibrium; {place}, {reason}"
    return _status(verdict), reason


def _status(verdict: Verdict) -> Status:
    return Status.LIMIT if isinstance(verdict, Unjudged) else verdict.status


def _explain(snapshot: Snapshot, verdict: Verdict) -> str:
    if isinstance(verdict, Unjudged):
        return "no time was left to judge the point, which need not even be feasible"
    return explain(verdict, snapshot.names_by_player, is_mixed=snapshot.is_tabular)
