"""Mountain climbing: YZ_γ of Orlov and Strekalovsky (2016), and the X- and Y-procedures."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from pyomo.common.gc_manager import PauseGC

from nashopt.algebra.formula import Array
from nashopt.algorithms.finite.ascent import Ascent
from nashopt.algorithms.local_search import climb_blocks
from nashopt.algorithms.search import Search
from nashopt.backends import Highs
from nashopt.errors import InputError
from nashopt.games.stacked import StackedGame
from nashopt.games.validation import player_order
from nashopt.options import checked_solver_options, checked_word
from nashopt.reformulations.block_lp import Block
from nashopt.reformulations.polymatrix import sigma_variables
from nashopt.running import Run

PROCEDURES = {"x": (1, 0), "y": (0, 1)}
"""The X-procedure starts from x, so it solves for y first."""


def mountain_climbing(
    search: Search,
    *,
    order: Sequence[int | str] | None = None,
    procedure: str | None = None,
    tau: float | None = None,
    max_iterations: int | None = None,
    solver_options: Mapping[str, Any] | None = None,
) -> None:
    """Solve each player's block LP in turn, until none gains more than τ/N: rule (8)–(10).

    Args:
        order: the players, by number or name, in the order of their LPs.
        procedure: "x" or "y", for two players: Strekalovsky and Orlov (2007), section 5.2. These
            stop when the second LP gains at most τ.
        tau: the accuracy, in payoff units.
        max_iterations: sweeps; by default 100 per pure strategy.
        solver_options: HiGHS's own options.
    """
    options = checked_solver_options(solver_options)
    ascent = Ascent(search, tau, max_iterations)
    game, count = ascent.game, len(ascent.game.sizes)
    if procedure is None:
        players = player_order(order, search.snapshot.player_names)
        allowances = [ascent.tau / count] * count
    else:
        players = PROCEDURES[checked_word("procedure", procedure, PROCEDURES)]
        allowances = [math.inf, ascent.tau]
        if count != 2 or order is not None:
            raise InputError("procedure is for two players, and takes the place of order")
    # The loop leaves no cycles behind, and the models are then collected in one cheap pass.
    with PauseGC():
        steps = [BlockStep(game, Block(game, i), search, options) for i in players]
        ascent.follow(climb_blocks(game.phi, steps, ascent.start, allowances))
        steps.clear()
    search.limit = search.limit or search.failure


class BlockStep:
    """Maximizes Φ over one block, with an LP that is built once and keeps its basis."""

    def __init__(self, game: StackedGame, block: Block, run: Run, options: dict[str, Any]) -> None:
        self._game, self._block, self._run, self._options = game, block, run, options

    @cached_property
    def _lp(self) -> tuple[Any, list[Any], Highs]:
        with PauseGC():
            model = self._block.model()
        return model, sigma_variables(model), Highs(model, {"presolve": "off"} | self._options)

    def __call__(self, sigma: Array) -> Array:
        self._run.check_time()
        model, variables, backend = self._lp
        self._block.place(model, sigma)
        solution = self._run.resolve(backend, "lp")
        moved = sigma.copy()
        if solution.is_optimal:
            moved[self._block.entries] = solution[variables]
        else:
            self._run.counts["lp_failures"] += 1
        return moved
