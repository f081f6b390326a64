"""The iterates of a search, which a result does not keep."""

from typing import Any

from nashopt.algebra.formula import Array
from nashopt.algorithms.search import Search
from nashopt.certificate.verdict import Verdict
from nashopt.errors import InputError
from nashopt.games.base import BaseGame
from nashopt.games.form import Multipliers
from nashopt.methods import SHARED_OPTIONS, check_choice, run_method
from nashopt.progress import Progress
from nashopt.result import Result
from nashopt.solve import concluded_result, open_search


class _TracedSearch(Search):
    def __init__(self, search: Search) -> None:
        super().__init__(
            search.snapshot,
            start=search.start,
            tol=search.tol,
            seed=None,
            variational=search.variational,
            deadline=search.deadline,
            progress=Progress(False),
        )
        self.rng = search.rng
        self.path = [self.default_start()]

    def record(self, point: Array, **figures: float) -> None:
        self.path.append(point.copy())
        super().record(point, **figures)

    def submit(self, point: Array, multipliers: Multipliers | None = None) -> Verdict:
        self.path.append(point.copy())
        return super().submit(point, multipliers)


def traced_solve(game: BaseGame, method: str, **options: Any) -> tuple[Result, list[Array]]:
    """As `solve`, with the start and every point that the method noted or had certified.

    Ctrl-C is passed on, since it is meant for the whole figure and not for one search of many.
    """
    if "weights" in options:
        raise InputError("a figure's search takes no weights=; scale the players' payoffs instead")
    shared = {name: options.pop(name) for name in SHARED_OPTIONS if name in options}
    search = _TracedSearch(open_search(game, **shared))
    check_choice(method, options, search.snapshot)
    with search.running():
        run_method(method, search, **options)
    if search.limit == "Ctrl-C":
        raise KeyboardInterrupt
    verdict = search.conclude()
    is_missed = search.variational is True and verdict.variational is False
    return concluded_result(search, verdict, is_missed=is_missed), search.path
