"""One game of a batch, frozen into bytes that any process can solve."""

import pickle
import threading
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from nashopt.algorithms.linear import one_blas_thread
from nashopt.games.base import BaseGame, check_game
from nashopt.games.form import StandardForm
from nashopt.games.pyomo_game import Game
from nashopt.games.restated import FormGame
from nashopt.multipliers import MultiplierMap
from nashopt.result import Result, values_of
from nashopt.solve import solve

_TURN = threading.RLock()
"""The solvers share the process's output and thread pools, so threads solve one at a time."""


class Job:
    """The game as it stands now. Later changes to its model, and earlier solves, do not count.

    A `Game` travels as formulas: they hold no parameter, no warm start and no unpicklable rule.
    """

    def __init__(self, game: BaseGame) -> None:
        check_game(game)
        self._form = game._standard_form() if isinstance(game, Game) else None
        self.frozen = pickle.dumps(game if self._form is None else _detached(self._form))

    def attached(self, result: Result) -> Result:
        """The result, to be looked up by the caller's own variables and constraints."""
        if (form := self._form) is None:
            return result
        reported = result.multipliers.by_name().values()
        found = [dict(enumerate(np.atleast_1d(value).tolist())) for value in reported]
        return replace(
            result,
            multipliers=MultiplierMap(form.constraints, found or None, len(form.sizes)),
            _values=values_of(form, np.concatenate(result.strategies)),
            _constants=pyo.ComponentMap(form.pyomo_constants),
        )


def _detached(form: StandardForm) -> FormGame:
    rows = [replace(row, source=("row", k)) for k, row in enumerate(form.constraints)]
    return FormGame(replace(form, constraints=rows, pyomo_variables=None, pyomo_constants=()))


def solve_frozen(frozen: bytes, settings: bytes) -> Result:
    """The number of BLAS threads changes rounding, so it is the same wherever this runs."""
    arguments: dict[str, Any] = pickle.loads(settings)
    with _TURN, one_blas_thread():
        return solve(pickle.loads(frozen), progress=False, **arguments)
