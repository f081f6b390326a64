"""All pure equilibria: by running the master problem of `cuts` dry, and from many starts."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import numpy as np

from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array
from nashopt.algorithms.feasible import feasible_start, master_box
from nashopt.algorithms.finishing import finished
from nashopt.algorithms.generalized.scaled import ScaledSystem
from nashopt.algorithms.generalized.semismooth_newton import Newton
from nashopt.algorithms.generalized.starts import Starts
from nashopt.algorithms.quadratic.cuts import RADIUS, CutSearch
from nashopt.algorithms.search import Listing, Search
from nashopt.certificate.verdict import Verdict
from nashopt.clock import Deadline
from nashopt.errors import UnsupportedError
from nashopt.games.extent import evident_box
from nashopt.games.working import WorkingGame
from nashopt.running import OutOfTime
from nashopt.status import Status

_TIGHT = 1e-7
_MOST_MASTERS = 100_000
_STARTS = 100
_PROOF_SECONDS = 10.0
"""For a finite or non-quadratic game, where the user sets no limit: SCIP need never end."""


def enumerate_pure(search: Search, listing: Listing, known: Iterable[Array] = ()) -> None:
    """Lists each isolated equilibrium, and one for each active set that holds a continuum.

    Args:
        known: likely equilibria of a bounded game, to list first.
    """
    form, search.method = search.snapshot.form, "cuts"
    if feasible_start(search) is None:
        listing.is_exhaustive = True
        return
    is_exact = form.is_quadratic or bool(form.integer.any())
    try:
        working = WorkingGame(form, master_box(search))
    except UnsupportedError as error:
        if form.integer.any():
            raise
        listing.doubt = str(error)
        _sample(_Collector(search, listing, WorkingGame(form, evident_box(form))))
        return
    collector = _Collector(search, listing, working)
    for x in known:
        is_new = not collector.is_repeat(working.scaled(x))
        if is_new and (verdict := search.submit(x)).status is Status.EQUILIBRIUM:
            collector.add(verdict)
    if is_exact and search.snapshot.finite is None:
        _exhaust(collector)
        return
    if not is_exact:
        _sample(collector)
    with proof_time(search):
        _exhaust(collector)
    if not (listing.is_exhaustive or listing.doubt):
        listing.doubt = "SCIP did not finish the proof in time"


@contextmanager
def proof_time(search: Search) -> Iterator[None]:
    """End the block quietly when the user's time is up, or else after `_PROOF_SECONDS`."""
    deadline = search.deadline
    if deadline.remaining == np.inf:
        search.deadline = Deadline(_PROOF_SECONDS)
    try:
        with suppress(OutOfTime):
            yield
    finally:
        search.deadline = deadline


class _Collector:
    """Sorts certified points into new ones, repeats, and further points of a continuum."""

    def __init__(self, search: Search, listing: Listing, working: WorkingGame) -> None:
        self.search, self.listing, self.working = search, listing, working
        self.is_variational = bool(search.variational) and search.snapshot.has_shared
        self.seen: list[Array] = []
        self._places: dict[bytes, list[int]] = {}

    def is_repeat(self, u: Array) -> bool:
        return any(np.abs(u - other).max() <= RADIUS for other in self.seen)

    def is_blurred_repeat(self, x: Array) -> bool:
        """Whether only SCIP's tolerance parts x from a known point: that is no continuum."""
        if self._active_set(self.working.scaled(x)) not in self._places:
            return False
        exact = finished(self.search.snapshot.form, x, common=self.is_variational)
        return exact is not None and self.is_repeat(self.working.scaled(exact))

    def add(self, verdict: Verdict) -> bool:
        """Whether the point is isolated, as far as is known. It must be no repeat."""
        listing, u = self.listing, self.working.scaled(verdict.point)
        self.seen.append(u)
        alike = self._places.setdefault(self._active_set(u), [])
        for place in alike:
            middle = self.search.submit((verdict.point + listing.verdicts[place].point) / 2)
            if middle.status is Status.EQUILIBRIUM:
                listing.has_continuum = True
                if middle.variational is not False or not self.is_variational:
                    listing.verdicts[place] = middle
                return False
        alike.append(len(listing.verdicts))
        listing.add(verdict)
        return True

    def _active_set(self, u: Array) -> bytes:
        form, at = self.working.form, Evaluator(u)
        levels = np.array([*u, *(at(row.body) for row in form.constraints)])
        lower = np.array([*form.lower, *(row.lower for row in form.constraints)])
        upper = np.array([*form.upper, *(row.upper for row in form.constraints)])
        tight = np.array([levels - lower <= _TIGHT, upper - levels <= _TIGHT])
        return tight.tobytes() + (np.round(u[form.integer]) + 0.0).tobytes()


def _exhaust(collector: _Collector) -> None:
    search, listing, working = collector.search, collector.listing, collector.working
    search.method = "cuts"
    loop = CutSearch(search, working, _MOST_MASTERS, {}, variational=collector.is_variational)
    for u in collector.seen:
        loop.master.exclude(u, RADIUS)
    while (verdict := loop.next_candidate()) is not None:
        u = working.scaled(verdict.point)
        if verdict.status is not Status.EQUILIBRIUM:
            loop.doubt = "the certificate left a point open"
        elif collector.is_repeat(u) or collector.is_blurred_repeat(verdict.point):
            loop.exclude_repeat(u)
            continue
        elif not collector.add(verdict):
            loop.master.exclude_active_set(u, _TIGHT, RADIUS)
            continue
        loop.master.exclude(u, RADIUS)
    listing.doubt = loop.doubt
    listing.is_exhaustive = loop.is_exhausted and _look_closer(collector)


def _look_closer(collector: _Collector) -> bool:
    """Search again where loose bounds made an excluded neighbourhood wide. Tell if that ended."""
    search, listing, working = collector.search, collector.listing, collector.working
    low, high = working.unscaled(np.array(working.box).T)
    for x in map(working.unscaled, collector.seen):
        is_coarse = working.fine_units(x) < working.units
        if listing.doubt or listing.has_continuum or not is_coarse.any():
            continue
        # One repeat widens a neighbourhood tenfold, and a second leaves a doubt.
        reach = np.where(is_coarse, 20 * RADIUS * working.units, np.inf)
        box = np.column_stack([np.maximum(low, x - reach), np.minimum(high, x + reach)])
        closer = _Collector(search, listing, WorkingGame(search.snapshot.form, box.tolist()))
        closer.seen = [closer.working.scaled(verdict.point) for verdict in listing.verdicts]
        _exhaust(closer)
        is_exhausted, listing.is_exhaustive = listing.is_exhaustive, False
        if not is_exhausted:
            return False
    return True


def _sample(collector: _Collector) -> None:
    """Newton's method from seeded starts, with random multipliers to reach every active set."""
    search, form = collector.search, collector.search.snapshot.form
    search.method = "semismooth_newton"
    scaled = ScaledSystem(form, common=collector.is_variational)
    newton, starts = Newton(search, scaled, most=60), Starts(search, scaled.is_defined)
    tried: list[Array] = []

    def is_known(x: Array) -> bool:
        return any(np.abs(collector.working.scaled(x) - u).max() <= RADIUS for u in tried)

    for attempt in range(_STARTS):
        z = scaled.with_multipliers(starts.random() if attempt else starts.first())
        with np.errstate(all="ignore"):
            scaled.rescale(z)
            draws = search.rng.exponential(size=len(z)) * search.rng.integers(2, size=len(z))
            z[form.size :] = (draws * scaled.units)[form.size :]
            z, _ = newton.run(z)
            if is_known(z[: form.size]) or not newton.norm(z) <= 1e-6:
                continue
            exact = finished(form, z[: form.size], common=collector.is_variational)
        if exact is None or is_known(exact):
            continue
        tried.append(collector.working.scaled(exact))
        verdict = search.submit(exact)
        is_right_kind = verdict.variational is not False or not collector.is_variational
        is_new = not collector.is_repeat(tried[-1])
        if verdict.status is Status.EQUILIBRIUM and is_right_kind and is_new:
            collector.add(verdict)
