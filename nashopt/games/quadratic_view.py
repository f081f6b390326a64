"""A game with quadratic costs over one convex set X, as the matrices of the papers."""

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algebra.matrices import multiplied_out
from nashopt.errors import UnsupportedError
from nashopt.games.form import StandardForm


def why_not_quadratic(form: StandardForm) -> str | None:
    for name, cost in zip(form.player_names, form.own_costs, strict=True):
        if not cost.is_quadratic:
            return f"it needs quadratic payoffs, and that of {name!r} is not"
    return why_not_convex_rows(form)


def why_not_convex_rows(form: StandardForm) -> str | None:
    for row in form.constraints:
        if not row.is_convex_on(form.feasible_set.box):
            return f"it needs convex constraints, and {row.name} is not proved convex"
    return None


def why_not_one_set(form: StandardForm) -> str | None:
    """Why the players' strategy sets are not the slices of the set of feasible profiles."""
    for row in form.constraints:
        if not {form.owner[j] for j in row.body.variables} <= set(row.players):
            return f"it needs shared constraints, and {row.name} binds only some of its players"
    return None


def why_not_continuous(form: StandardForm) -> str | None:
    if form.integer.any():
        name = form.variable_names[int(form.integer.argmax())]
        return f"it needs continuous variables, and {name} is an integer"
    return None


def why_no_view(form: StandardForm) -> str | None:
    return why_not_continuous(form) or why_not_quadratic(form) or why_not_one_set(form)


class QuadraticView:
    """The players' costs add up to ½x·B·x + x·C·x + d·x, where B is block diagonal."""

    def __init__(self, form: StandardForm, needer: str = "this problem") -> None:
        if reason := why_no_view(form):
            raise UnsupportedError(f"{needer} does not fit this game: {reason}")
        self.form = form
        self.jacobian, self.d = np.zeros((form.size, form.size)), np.zeros(form.size)
        for j, partial in form.marginal_costs.items():
            slope = multiplied_out(partial)
            self.jacobian[j, list(slope.linear)] = list(slope.linear.values())
            self.d[j] = slope.constant
        self.B = self.jacobian * np.equal.outer(form.owner, form.owner)
        self.C = self.jacobian - self.B

    def cost(self, x: Array, y: Array) -> float:
        """The sum of the costs if each player alone moves from x to y."""
        return float(y @ (self.B @ y / 2 + self.C @ x + self.d))
