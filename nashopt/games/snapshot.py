"""A game as it stands at one call of `solve` or `verify`, analysed at most once."""

from functools import cached_property
from typing import Any

import numpy as np

from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array
from nashopt.errors import InputError
from nashopt.games.affine import AffineGame, affine_of, is_large_and_dense, why_not_affine
from nashopt.games.base import BaseGame, check_game
from nashopt.games.finite import FiniteGame, PolymatrixGame
from nashopt.games.form import Constraint, StandardForm
from nashopt.games.quadratic import QuadraticGame
from nashopt.games.recognition import as_finite, as_polymatrix
from nashopt.games.validation import as_list, finite_array, numeric_array


class Snapshot:
    """The views of a game that methods and the certificate work on.

    Attributes:
        is_tabular: the user gave payoff tables, so `form` is costly and seldom needed.
        finite: the game as a finite one, if it is one.
    """

    def __init__(self, game: BaseGame) -> None:
        check_game(game)
        self.game = game
        self.player_names = game.player_names
        self.is_tabular = isinstance(game, FiniteGame)
        self.finite: FiniteGame | None
        is_dense = isinstance(game, QuadraticGame) and game._is_large_and_dense
        self._arrays = arrays = game if isinstance(game, QuadraticGame) and is_dense else None
        if isinstance(game, FiniteGame):
            self.finite, self.sizes = game, game.sizes
            self.names_by_player = [list(names) for names in game.strategy_names]
        elif arrays is not None:
            self.finite, self.sizes = None, arrays.sizes
            self.names_by_player = [list(names) for names in arrays.strategy_names]
        else:
            self.finite, self.sizes = as_finite(self.form), self.form.sizes
            names = self.form.variable_names
            self.names_by_player = [names[block.start : block.stop] for block in self.form.blocks]

    @cached_property
    def form(self) -> StandardForm:
        return self.game._standard_form()

    @cached_property
    def polymatrix(self) -> PolymatrixGame | None:
        return as_polymatrix(self.finite)

    @cached_property
    def is_dense_affine(self) -> bool:
        """Whether the game is better handled as `affine` than as `form`."""
        if self._arrays is not None or self.finite is not None:
            return self._arrays is not None
        if 0 in self.sizes:  # A leader with no design.
            return False
        form = self.form
        formulas = (*form.own_costs, *form.feasible_set.formulas)
        entries = sum(len(formula.linear) + len(formula.quadratic) for formula in formulas)
        is_dense = is_large_and_dense(form.size, len(form.constraints), entries)
        return is_dense and why_not_affine(form) is None

    @cached_property
    def affine(self) -> AffineGame:
        return affine_of(self.form) if self._arrays is None else self._arrays._affine

    @cached_property
    def constraints(self) -> list[Constraint]:
        """For their names and sides: the bodies may be left out."""
        if self._arrays is not None:
            return self._arrays._bare_constraints()
        return [] if self.is_tabular else self.form.constraints

    @property
    def stated_form(self) -> StandardForm | None:
        """`form`, unless the game is held in arrays, for which that is costly."""
        return None if self.is_tabular or self._arrays is not None else self.form

    @property
    def bounds(self) -> tuple[Array, Array]:
        holder = self.form if self._arrays is None else self.affine
        return holder.lower, holder.upper

    @property
    def has_integers(self) -> bool:
        return self.stated_form is not None and bool(self.form.integer.any())

    @property
    def has_shared(self) -> bool:
        return any(row.shared for row in self.constraints)

    def payoffs(self, x: Array) -> Array:
        if self._arrays is not None:
            return self._arrays._payoffs(x)
        at, pairs = Evaluator(x), zip(self.form.signs, self.form.costs, strict=True)
        return np.array([sign * at(cost) + 0.0 for sign, cost in pairs])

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
        return (
            np.full(sum(self.sizes), np.nan)
            if self.stated_form is None
            else self.form.initial.copy()
        )
