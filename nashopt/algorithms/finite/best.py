"""The best equilibrium of a finite game: by a MILP if it is polymatrix, else from a list."""

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.finite.enumeration import enumerate_finite
from nashopt.algorithms.finite.pivoting import pivoting
from nashopt.algorithms.finite.support import polish
from nashopt.algorithms.finite.units import normalized
from nashopt.algorithms.search import Listing, Search
from nashopt.backends import Highs, Stop
from nashopt.certificate.verdict import Verdict
from nashopt.games.finite import PolymatrixGame
from nashopt.games.stacked import StackedGame
from nashopt.reformulations.equilibrium_milp import forbid_supports, milp_model
from nashopt.status import Status

_OPTIONS = {"mip_feasibility_tolerance": 1e-9, "mip_abs_gap": 1e-9}
_GAP = 1e-6


class BestFinite:
    """Maximizes weights·payoffs. `best` is the best certified verdict so far."""

    def __init__(self, search: Search, weights: Array) -> None:
        self._search, self._weights = search, weights
        self.best: Verdict | None = None
        self.is_optimal = False
        self.doubt = "HiGHS's bound was not met"

    def run(self) -> None:
        if (game := self._search.snapshot.polymatrix) is None:
            self._pick_from_list()
        else:
            self._solve_milp(game)

    def _pick_from_list(self) -> None:
        listing = Listing()
        try:
            enumerate_finite(self._search, listing, exact=False, pure=False)
        finally:
            for verdict in listing.verdicts:
                self._offer(verdict)
        self.doubt = listing.doubt or "some equilibria form a continuum"
        self.is_optimal = listing.is_exhaustive and not (listing.doubt or listing.has_continuum)

    def _solve_milp(self, game: PolymatrixGame) -> None:
        search = self._search
        search.method = "pivoting"
        pivoting(search)  # So that a time limit still leaves an equilibrium.
        self._offer(search.best)
        search.method = "milp"
        model, offset, unit = milp_model(game, self._weights)
        stacked, backend = StackedGame(normalized(game)), Highs(model, _OPTIONS)
        while True:
            solution = backend.solve(search.deadline.remaining)
            search.counts["milp"] += 1
            if solution.values is not None:
                verdict = search.submit(polish(stacked, solution[model.x]))
                self._offer(verdict)
            if solution.stop is Stop.INTERRUPTED:
                raise KeyboardInterrupt
            if solution.stop is not Stop.OPTIMAL or self.best is None:
                search.check_time()
                search.limit = f"HiGHS, which ended with {solution.message!r}"
                return
            reached = (float(self._weights @ self.best.payoffs) - offset) / unit
            rounding = 1e-15 * float(np.abs(self._weights * self.best.payoffs).sum()) / unit
            self.is_optimal = reached >= solution.bound - _GAP - rounding
            if self.is_optimal or verdict.status is Status.EQUILIBRIUM:
                return
            forbid_supports(model, solution[model.played])

    def _offer(self, verdict: Verdict | None) -> None:
        if verdict is not None and verdict.status is Status.EQUILIBRIUM:
            candidates = [verdict] if self.best is None else [self.best, verdict]
            self.best = max(candidates, key=lambda found: float(self._weights @ found.payoffs))
