"""Finite games in exact arithmetic, with no tolerance."""

from fractions import Fraction
from typing import Any

import numpy as np

from nashopt.certificate.verdict import Deviation, Regret, Verdict, Violation
from nashopt.games.finite import FiniteGame, NormalFormGame, PolymatrixGame
from nashopt.games.rational import Fractions, fractions_of
from nashopt.games.snapshot import Snapshot


def certify_exactly(snapshot: Snapshot, x: Fractions) -> Verdict:
    """The verdict's point holds fractions, and so do the payoffs of a game given as tables."""
    game = snapshot.finite
    point: Any = x
    assert game is not None
    strategies: list[Any] = snapshot.split(point)
    if any(min(strategy) < 0 or sum(strategy) != 1 for strategy in strategies):
        violation = Violation("the fractions are no mixed strategies", np.inf)
        return Verdict(point, np.full(len(strategies), np.nan), violation=violation)
    supports = [np.flatnonzero(strategy) for strategy in strategies]
    payoffs, regrets = [], []
    for i, (name, strategy) in enumerate(zip(game.player_names, strategies, strict=True)):
        earned = _pure_payoffs(game, i, strategies, supports)
        payoffs.append(strategy[supports[i]] @ earned[supports[i]])
        gain = max(earned) - payoffs[-1]
        best = np.eye(1, len(earned), int(earned.argmax()))[0] if gain else strategy.copy()
        shown = max(float(gain), 5e-324) if gain else 0.0
        regrets.append(Regret(Deviation(name, best, shown), shown, 0.0))
    earnings = np.array(payoffs) if snapshot.is_tabular else snapshot.payoffs(point.astype(float))
    return Verdict(point, earnings, regrets)


def _pure_payoffs(game: FiniteGame, player: int, strategies: list[Any], supports: list[Any]) -> Any:
    if isinstance(game, NormalFormGame):
        kept = [np.arange(n) if i == player else supports[i] for i, n in enumerate(game.sizes)]
        earned = np.moveaxis(fractions_of(game._given[player][np.ix_(*kept)]), player, 0)
        for rival in reversed(range(len(kept))):
            if rival != player:
                earned = earned @ strategies[rival][supports[rival]]
        return earned
    assert isinstance(game, PolymatrixGame)
    earned = np.full(game.sizes[player], Fraction(0), dtype=object)
    for (i, j), matrix in game._given.items():
        if i == player:
            earned = earned + fractions_of(matrix[:, supports[j]]) @ strategies[j][supports[j]]
    return earned
