"""A game as it stands at one call of `solve` or `verify`, analysed at most once."""

from functools import cached_property
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.errors import InputError
from nashopt.games.base import BaseGame
from nashopt.games.finite import FiniteGame, PolymatrixGame
from nashopt.games.form import StandardForm
from nashopt.games.recognition import as_finite, as_polymatrix
from nashopt.games.validation import as_list, finite_array, numeric_array


class Snapshot:
    """The views of a game that methods and the certificate work on.

    Attributes:
        is_tabular: the user gave payoff tables, so `form` is costly and seldom needed.
        finite: the game as a finite one, if it is one.
    """

    def __init__(self, game: BaseGame) -> None:
        if not isinstance(game, BaseGame):
            raise InputError(
                "expected a Game, BimatrixGame, PolymatrixGame, NormalFormGame or QuadraticGame, "
                f"not {type(game).__name__}"
            )
        self._game = game
        self.player_names = game.player_names
        self.is_tabular = isinstance(game, FiniteGame)
        self.finite: FiniteGame | None
        if isinstance(game, FiniteGame):
            self.finite, self.sizes = game, game.sizes
            self.names_by_player = [list(names) for names in game.strategy_names]
        else:
            self.finite, self.sizes = as_finite(self.form), self.form.sizes
            names = self.form.variable_names
            self.names_by_player = [names[block.start : block.stop] for block in self.form.blocks]

    @cached_property
    def form(self) -> StandardForm:
        return self._game._standard_form()

    @cached_property
    def polymatrix(self) -> PolymatrixGame | None:
        return as_polymatrix(self.finite)

    @property
    def has_integers(self) -> bool:
        return not self.is_tabular and bool(self.form.integer.any())

    @property
    def has_shared(self) -> bool:
        return not self.is_tabular and self.form.has_shared

    def split(self, point: Array) -> list[Array]:
        return np.split(point, np.cumsum(self.sizes)[:-1])

    def join(self, strategies: Any, label: str) -> Array:
        """One vector from the user's one array per player, or from a `Result`."""
        parts = as_list(getattr(strategies, "strategies", strategies), label)
        if len(parts) != len(self.sizes):
            raise InputError(
                f"{label} needs one array per player, {len(self.sizes)} in all, not {len(parts)}"
            )
        checked = []
        for part, name, size in zip(parts, self.player_names, self.sizes, strict=True):
            place = f"{label} for {name!r}"
            strategy = finite_array(np.atleast_1d(numeric_array(part, place)), place, dimensions=1)
            if len(strategy) != size:
                raise InputError(f"{place} needs {size} value(s), not {len(strategy)}")
            checked.append(strategy)
        return np.concatenate(checked)

    def initial(self) -> Array:
        """The variables' current values; NaN where there is none."""
        return np.full(sum(self.sizes), np.nan) if self.is_tabular else self.form.initial.copy()
