"""The iterates of a search, which a result does not keep."""

from typing import Any

from nashopt.algebra.formula import Array
from nashopt.errors import InputError
from nashopt.games.base import BaseGame
from nashopt.methods import SHARED_OPTIONS
from nashopt.result import Result
from nashopt.running import CTRL_C
from nashopt.solve import open_search, run_search


def traced_solve(game: BaseGame, method: str, **options: Any) -> tuple[Result, list[Array]]:
    """As `solve`, with the start and every point that the method noted or had certified.

    Ctrl-C is passed on, since it is meant for the whole figure and not for one search of many.
    """
    if "weights" in options:
        raise InputError("a figure's search takes no weights=; scale the players' payoffs instead")
    option_files = options.pop("option_files", None)
    shared = {name: options.pop(name) for name in SHARED_OPTIONS if name in options}
    search = open_search(game, **shared)
    search.path = path = [search.default_start()]
    result = run_search(search, method, options, option_files=option_files)
    if search.limit == CTRL_C:
        raise KeyboardInterrupt
    return result, path
