"""The method table, and what `auto` does with it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from nashopt.algorithms.finite import global_search, mountain_climbing, scip, slsm, units
from nashopt.algorithms.generalized import semismooth_newton
from nashopt.algorithms.search import Search
from nashopt.errors import InputError, UnsupportedError
from nashopt.games.snapshot import Snapshot
from nashopt.options import checked_count
from nashopt.status import Status


@dataclass(frozen=True)
class Method:
    """`run(search, **options)` proposes points; `misfit` says why a game is not for it, or None."""

    run: Callable[..., None]
    misfit: Callable[[Snapshot], str | None]

    @property
    def options(self) -> list[str]:
        return list(inspect.signature(self.run).parameters)[1:]


def run_method(name: str, search: Search, **options: Any) -> None:
    search.method = name
    METHODS[name].run(search, **options)


def _auto(search: Search, *, restarts: int = 40) -> None:
    restarts = checked_count("restarts", restarts)
    if search.snapshot.polymatrix is not None:
        run_method("global_search", search)
        return
    run_method("semismooth_newton", search, restarts=restarts)
    is_refuted = search.best is not None and search.best.status is Status.NOT_EQUILIBRIUM
    may_settle = search.snapshot.has_shared and search.variational is None
    if is_refuted and may_settle and not search.proof_of_emptiness:
        search.variational = False
        run_method("semismooth_newton", search, restarts=restarts // 2)


METHODS = {
    "auto": Method(_auto, semismooth_newton.misfit),
    "semismooth_newton": Method(semismooth_newton.semismooth_newton, semismooth_newton.misfit),
    "scip": Method(scip.scip, units.misfit),
    "slsm": Method(slsm.slsm, units.misfit),
    "mountain_climbing": Method(mountain_climbing.mountain_climbing, units.misfit),
    "global_search": Method(global_search.global_search, units.misfit),
}


def check_choice(name: Any, options: dict[str, Any], snapshot: Snapshot) -> None:
    """Refuse an unknown method or option, or a method that does not fit the game."""
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"unknown method {name!r}; {_what_fits(snapshot)}")
    method = METHODS[name]
    if reason := method.misfit(snapshot):
        raise UnsupportedError(
            f"method {name!r} does not fit this game: {reason}; {_what_fits(snapshot)}"
        )
    for option in options:
        if option not in method.options:
            known = ["tol", "time_limit", "start", "seed", "progress", "variational"]
            raise InputError(
                f"unknown option {option!r} for method {name!r}, "
                f"which takes {', '.join(known + method.options)}"
            )


def _what_fits(snapshot: Snapshot) -> str:
    fitting = [name for name, method in METHODS.items() if method.misfit(snapshot) is None]
    if not fitting:
        return "no method fits it, but verify can check a point of it"
    return f"the methods that fit are {', '.join(fitting)}"
