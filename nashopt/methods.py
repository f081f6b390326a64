"""The method table."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from nashopt.algorithms.finite import (
    global_search,
    logit,
    minimax,
    mountain_climbing,
    pivoting,
    scip,
    slsm,
    units,
)
from nashopt.algorithms.generalized import (
    best_response,
    constrained_equation,
    fixed_point,
    gap_minimization,
    interior_point,
    restarting,
    semismooth_newton,
)
from nashopt.algorithms.quadratic import cuts, dc_gap, minorant
from nashopt.algorithms.search import Search
from nashopt.auto import auto
from nashopt.errors import InputError, UnsupportedError
from nashopt.games.snapshot import Snapshot

SHARED_OPTIONS = [
    "tol",
    "time_limit",
    "start",
    "seed",
    "progress",
    "variational",
    "weights",
    "option_files",
]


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


def _fits_all(snapshot: Snapshot) -> None:
    return None


METHODS = {
    "auto": Method(auto, _fits_all),
    "semismooth_newton": Method(semismooth_newton.semismooth_newton, restarting.misfit),
    "constrained_equation": Method(constrained_equation.constrained_equation, restarting.misfit),
    "interior_point": Method(interior_point.interior_point, interior_point.misfit),
    "fixed_point": Method(fixed_point.fixed_point, fixed_point.misfit),
    "gap_minimization": Method(gap_minimization.gap_minimization, restarting.misfit),
    "best_response": Method(best_response.best_response, _fits_all),
    "pivoting": Method(pivoting.pivoting, units.misfit),
    "minimax": Method(minimax.minimax, minimax.misfit),
    "logit": Method(logit.logit, logit.misfit),
    "scip": Method(scip.scip, units.misfit),
    "slsm": Method(slsm.slsm, units.misfit),
    "mountain_climbing": Method(mountain_climbing.mountain_climbing, units.misfit),
    "global_search": Method(global_search.global_search, units.misfit),
    "minorant": Method(minorant.minorant, minorant.misfit),
    "dc_gap": Method(dc_gap.dc_gap, minorant.misfit),
    "cuts": Method(cuts.cuts, _fits_all),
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
            raise InputError(
                f"unknown option {option!r} for method {name!r}, "
                f"which takes {', '.join(SHARED_OPTIONS + method.options)}"
            )


def _what_fits(snapshot: Snapshot) -> str:
    fitting = [name for name, method in METHODS.items() if method.misfit(snapshot) is None]
    return f"the methods that fit are {', '.join(fitting)}"
