"""What the builders over a game's feasible set X share."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from nashopt.algebra.formula import Array
from nashopt.algebra.writing import pyomo_bounds, pyomo_constraint, pyomo_writer
from nashopt.games.form import StandardForm
from nashopt.games.snapshot import Snapshot
from nashopt.reformulations.anchor import parameters, quadratic_form, weighted_sum


def profile_reader(snapshot: Snapshot) -> Callable[[Any], Array]:
    """Reads one array per player, or None for the game's own starting point."""
    return partial(_read_profile, snapshot)


def _read_profile(snapshot: Snapshot, point: Any) -> Array:
    if point is not None:
        return snapshot.join(point, "the point")
    form = snapshot.form
    return np.asarray(np.clip(np.nan_to_num(snapshot.initial()), form.lower, form.upper))


def over_profiles(form: StandardForm, name: str, symbol: str, kept: range | None = None) -> Any:
    """A model with one variable per kept variable of the game, and the `rows` on those alone."""
    kept = range(form.size) if kept is None else kept
    m = pyo.ConcreteModel(name=name)
    var = pyo.Var(kept, bounds={j: pyomo_bounds(form.lower[j], form.upper[j]) for j in kept})
    m.add_component(symbol, var)
    write = pyomo_writer(var)
    rows = {
        k: pyomo_constraint(row, write)
        for k, row in enumerate(form.constraints)
        if row.body.variables and all(j in kept for j in row.body.variables)
    }
    m.rows = pyo.Constraint(list(rows), rule=lambda m, k: rows[k])
    return m


def with_slopes(model: Any, var: Any, hessian: Array) -> Any:
    """½v·H·v + slope·v, for a new mutable parameter `slope`."""
    model.slope = parameters(var.index_set())
    variables = list(var.values())
    return quadratic_form(hessian, variables) + weighted_sum(model.slope.values(), variables)
