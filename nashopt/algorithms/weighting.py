"""Rosen's normalized equilibria: the variational ones of the game with weighted payoffs."""

from dataclasses import replace
from typing import Any

from nashopt.algorithms.search import Search
from nashopt.certificate.verdict import Regret, Verdict
from nashopt.games.restated import checked_weights, weighted
from nashopt.games.snapshot import Snapshot


class Weighting:
    """Puts the weighted game into the search. A weight on a payoff changes no verdict."""

    def __init__(self, search: Search, weights: Any) -> None:
        self._search, self._given, self._weights = search, search.snapshot, None
        if weights is not None:
            checked = checked_weights(weights, self._given.player_names)
            if self._given.has_shared:
                self._weights, search.variational = checked, True
                search.snapshot = Snapshot(
                    weighted(self._given.game, self._given.stated_form, checked)
                )

    def undone(self, verdict: Verdict) -> Verdict:
        """The verdict in the given game, which the search then holds again."""
        if self._weights is None:
            return verdict
        self._search.snapshot, weights = self._given, self._weights.tolist()
        multipliers, variational = verdict.multipliers, verdict.variational
        if multipliers is not None:
            multipliers = [{i: mu / weights[i] for i, mu in row.items()} for row in multipliers]
            pairs = zip(self._given.constraints, multipliers, strict=True)
            variational = all(len(set(row.values())) <= 1 for given, row in pairs if given.shared)
        return replace(
            verdict,
            payoffs=verdict.payoffs / self._weights,
            regrets=list(map(_unweighted, verdict.regrets, weights)),
            multipliers=multipliers,
            variational=variational,
        )


def _unweighted(regret: Regret, weight: float) -> Regret:
    deviation = replace(regret.deviation, gain=regret.deviation.gain / weight)
    return Regret(deviation, regret.bound / weight, regret.threshold / weight, regret.doubt)
