"""The KKT system in Pyomo: as complementarity conditions, and as a constrained equation."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from nashopt.algebra.writing import has_jump, pyomo_bounds, pyomo_writer
from nashopt.errors import UnsupportedError
from nashopt.games.base import BaseGame
from nashopt.games.quadratic_view import why_not_continuous
from nashopt.games.snapshot import Snapshot
from nashopt.options import checked_switch
from nashopt.reformulations.kkt_system import KKTSystem


def kkt(game: BaseGame, *, variational: bool = True) -> Any:
    """The players' KKT conditions, as `pyomo.mpec` complementarity conditions.

        lower ≤ x_j ≤ upper   ⊥   ∇_j θ_i + Σ_k λ_k·∇_j g_k      `stationarity[j]`
        0 ≤ λ_k               ⊥   −g_k(x) ≥ 0                    `feasibility[k]`

    The variables are `x[j]` and `multiplier[k]`, which is free for an equality. A ranged constraint
    has two. With `variational`, a shared constraint has one for all players, and else one for each.

    >>> from nashopt import QuadraticGame
    >>> game = QuadraticGame([1, 1], [[2, 1], [1, 2]], [-16, -16], sense="min", A=[[1, 1]], b=[9])
    >>> len(kkt(game).feasibility), len(kkt(game, variational=False).feasibility)
    (1, 2)
    """
    from pyomo.mpec import Complementarity, complements

    m, system, variables, equations = _skeleton(game, variational, "kkt")

    def condition(m: Any, j: int) -> Any:
        (lower, upper), z, h = variables[j].bounds, variables[j], equations[j]
        if lower is None and upper is None:
            return complements(h == 0, z)
        if lower is not None and upper is not None:
            return complements(pyo.inequality(lower, z, upper), h)
        return complements(z >= lower, h >= 0) if upper is None else complements(z <= upper, h <= 0)

    n = len(m.x)
    m.stationarity = Complementarity(range(n), rule=condition)
    m.feasibility = Complementarity(range(system.size - n), rule=lambda m, k: condition(m, n + k))
    return m


def constrained_equation(game: BaseGame, *, variational: bool = True) -> Any:
    """The KKT conditions as a square system of smooth equations in bounded variables.

        ∇_j θ_i + Σ_k λ_k·∇_j g_k − below_j + above_j = 0        `stationarity[j]`
        g_k(x) + w_k = 0                                         `feasibility[k]`
        λ_k·w_k = 0                                              `complementarity[k]`
        below_j·(x_j − lower) = 0,  above_j·(upper − x_j) = 0    `at_lower[j]`, `at_upper[j]`

    `w`, `below` and `above` are non-negative. `x`, `multiplier` and `variational` are as in `kkt`.
    """
    m, system, _, equations = _skeleton(game, variational, "constrained_equation")
    n = len(m.x)
    m.w = pyo.Var(np.flatnonzero(system.lower[n:] == 0).tolist(), bounds=(0, None), initialize=1)
    for name, sides in (("below", system.lower), ("above", system.upper)):
        index = [j for j in m.x if math.isfinite(sides[j])]
        m.add_component(name, pyo.Var(index, bounds=(0, None), initialize=1))

    def entry(var: Any, j: int) -> Any:
        return var[j] if j in var.index_set() else 0.0

    m.stationarity = pyo.Constraint(
        range(n), rule=lambda m, j: (equations[j] - entry(m.below, j) + entry(m.above, j), 0)
    )
    m.feasibility = pyo.Constraint(
        m.multiplier.index_set(), rule=lambda m, k: (entry(m.w, k) - equations[n + k], 0)
    )
    m.complementarity = pyo.Constraint(
        m.w.index_set(), rule=lambda m, k: m.multiplier[k] * m.w[k] == 0
    )
    m.at_lower = pyo.Constraint(
        m.below.index_set(), rule=lambda m, j: m.below[j] * (m.x[j] - m.x[j].lb) == 0
    )
    m.at_upper = pyo.Constraint(
        m.above.index_set(), rule=lambda m, j: m.above[j] * (m.x[j].ub - m.x[j]) == 0
    )
    return m


def _skeleton(
    game: BaseGame, variational: bool, name: str
) -> tuple[Any, KKTSystem, list[Any], list[Any]]:
    form = Snapshot(game).form
    if reason := why_not_continuous(form):
        raise UnsupportedError(f"the KKT system does not fit this game: {reason}")
    system, n = KKTSystem(form, common=checked_switch("variational", variational)), form.size
    if has_jump(system.equations):
        raise UnsupportedError(
            "the KKT system needs derivatives, and the game has an absolute value"
        )
    bounds = list(map(pyomo_bounds, system.lower, system.upper))
    start = np.clip(np.nan_to_num(form.initial), form.lower, form.upper).tolist()
    m = pyo.ConcreteModel(name=name)
    m.x = pyo.Var(range(n), bounds=lambda m, j: bounds[j], initialize=lambda m, j: start[j])
    m.multiplier = pyo.Var(range(system.size - n), bounds=lambda m, k: bounds[n + k], initialize=1)
    m.nothing = pyo.Objective(expr=0.0)
    variables = [*m.x.values(), *m.multiplier.values()]
    # Added to a plain number, whose condition Pyomo would take for True or False.
    m.zero, write = pyo.Expression(expr=0.0), pyomo_writer(variables)
    return (
        m,
        system,
        variables,
        [write(h) + m.zero if h.is_constant else write(h) for h in system.equations],
    )
