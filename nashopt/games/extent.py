"""A box around a game's feasible profiles, as far as the formulas show one with no solver."""

import math

import numpy as np

from nashopt.algebra.formula import Formula
from nashopt.algebra.functions import Interval
from nashopt.algebra.matrices import hessian_of
from nashopt.algebra.program import Program
from nashopt.errors import UnsupportedError
from nashopt.games.form import StandardForm

_MARGIN = 1e-9


def evident_box(form: StandardForm) -> list[Interval]:
    """The bounds, tightened by the ellipsoids and the linear rows among the constraints."""
    lower, upper = form.lower.copy(), form.upper.copy()
    for row in form.constraints:
        for body, side in ((row.body, row.upper), (-row.body, -row.lower)):
            if side < math.inf and body.is_quadratic and body.expanded.quadratic:
                for j, (low, high) in _around_ellipsoid(body.expanded - side).items():
                    lower[j], upper[j] = np.clip([low, high], lower[j], upper[j])
    program = Program(Formula(), list(form.constraints), lower, upper, form.integer)
    return whole_where_integer(program.box, form)


def whole_where_integer(box: list[Interval], form: StandardForm) -> list[Interval]:
    lower, upper = np.array(box).T
    lower = np.where(form.integer, np.ceil(lower - 1e-6), lower)
    upper = np.where(form.integer, np.maximum(np.floor(upper + 1e-6), lower), upper)
    return list(zip(lower.tolist(), upper.tolist(), strict=True))


def _around_ellipsoid(body: Formula) -> dict[int, Interval]:
    """Bounds from body ≤ 0, if that is an ellipsoid."""
    variables = sorted(body.variables)
    hessian = hessian_of(body, variables)
    values = np.linalg.eigvalsh(hessian)
    if values[0] <= 1e-6 * values[-1]:
        return {}
    inverse = np.linalg.inv(hessian)
    slopes = np.array([body.linear.get(j, 0.0) for j in variables])
    centre = -inverse @ slopes
    depth = -slopes @ centre - 2 * body.constant
    radii = np.sqrt((max(depth, 0.0) + _MARGIN * abs(body.constant)) * inverse.diagonal())
    radii += _MARGIN * (radii + np.abs(centre))
    return {j: (c - r, c + r) for j, c, r in zip(variables, centre, radii, strict=True)}


def unbounded_error(form: StandardForm, j: int, side: str, needer: str) -> UnsupportedError:
    owner = form.player_names[form.owner[j]]
    return UnsupportedError(
        f"{needer} needs bounded strategy sets, and variable {form.variable_names[j]} of "
        f"{owner!r} has no {side} bound; give it one"
    )
