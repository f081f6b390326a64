"""Continues from a game's last equilibrium after its parameters have changed."""

from collections.abc import Iterator
from contextlib import contextmanager

from nashopt.algorithms.search import Search
from nashopt.games.memory import LastEquilibrium
from nashopt.games.pyomo_game import Game
from nashopt.status import Status


@contextmanager
def warm_start(search: Search, *, is_wanted: bool) -> Iterator[None]:
    """An unchanged game starts as it did before, so that solving twice gives one answer."""
    game = search.snapshot.game
    if not is_wanted or not isinstance(game, Game):
        yield
        return
    form, last = search.snapshot.form, game._memory.last
    origin = None
    if last is not None and last.continues_to(form):
        origin = last.origin if last.is_unchanged(form) else (last.point, last.multipliers)
    if origin is not None:
        search.start, search.hint = origin
        search.counts["warm_starts"] += 1
    yield
    if (best := search.best) is not None and best.status is Status.EQUILIBRIUM:
        game._memory.last = LastEquilibrium(form, best.point, best.multipliers, origin)
