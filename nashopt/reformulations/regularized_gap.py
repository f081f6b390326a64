"""The regularized Nikaido–Isoda gap of Gompil and others (2026), with a valid d.c. split."""

from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from nashopt.algebra.formula import Array
from nashopt.errors import InputError
from nashopt.games.base import BaseGame
from nashopt.games.quadratic_view import QuadraticView
from nashopt.games.snapshot import Snapshot
from nashopt.games.validation import as_list
from nashopt.options import checked_positive
from nashopt.reformulations.anchor import anchored, fill
from nashopt.reformulations.profiles import over_profiles, profile_reader, with_slopes

_ALPHA_MARGIN = 0.1
_RIDGE = 1e-6


def regularized_response(game: BaseGame, point: Any = None, *, alpha: float | None = None) -> Any:
    """Problem (3.4), whose solution is z(point). A payoff counts as a negative cost θ.

        minimize    Σ_k θ_k(z_k, point_−k) + α/2·‖point − z‖²   over z in X        `eta`

    `move_to` sets the mutable parameters `slope` and `offset`.

    Args:
        point: one array per player; by default the game's starting point.
        alpha: above −λ_min(B), which makes the problem convex; by default a little above.

    >>> from nashopt import QuadraticGame
    >>> game = QuadraticGame([1, 1], [[2, 1], [0.5, -2]], [0, 0], sense="max", lower=-1, upper=1)
    >>> regularized_response(game, [[1], [0]], alpha=2.5).slope[0].value
    -2.5
    """
    snapshot = Snapshot(game)
    split = GapSplit(QuadraticView(snapshot.form, "problem (3.4)"), alpha, None)
    return anchored(split.response_model(), profile_reader(snapshot), split.place_response, point)


def linearized_gap(
    game: BaseGame,
    point: Any,
    response: Any,
    *,
    alpha: float | None = None,
    rho: float | None = None,
) -> Any:
    """Problem PL_s: the gap V_α = l − φ, with φ replaced by its tangent at a point.

        minimize    l(x) − ∇φ(point)·x   over x in X                               `gap`
        l(x) = ½x·P·x + Σ_k θ_k(x),   ∇φ = P·point + Cᵀz + α·(point − z)

    `move_to(model, (point, response))` sets the mutable parameter `slope`.

    Args:
        point: one array per player.
        response: z(point), the solution of `regularized_response` for the same α.
        alpha: as there.
        rho: take P = ρ·I. By default P is the least matrix that makes l and φ convex.
    """
    snapshot = Snapshot(game)
    split = GapSplit(QuadraticView(snapshot.form, "problem PL_s"), alpha, rho)
    read = partial(_read_pair, snapshot)
    return anchored(split.linearized_model(), read, split.place_linearized, (point, response))


def _read_pair(snapshot: Snapshot, pair: Any) -> Array:
    parts = as_list(pair, "(point, response)")
    if len(parts) != 2:
        raise InputError("this model needs the pair (point, response)")
    return np.array([snapshot.join(parts[0], "the point"), snapshot.join(parts[1], "the response")])


class GapSplit:
    """V_α = l − φ, where both carry the term ½x·P·x.

    With J = B + C and K = B + αI, the choice P = JᵀK⁻¹J − (B + C + Cᵀ) gives l the Hessian JᵀK⁻¹J.
    It also makes what φ minimizes over z convex in (x, z) together, and so makes φ convex.
    """

    def __init__(self, view: QuadraticView, alpha: float | None, rho: float | None) -> None:
        self.view, identity = view, np.eye(view.form.size)
        least = max(-float(np.linalg.eigvalsh(view.B)[0]), 0.0)
        size = float(np.linalg.norm(view.jacobian, 2)) or 1.0
        self.alpha = (
            least + _ALPHA_MARGIN * size if alpha is None else checked_positive("alpha", alpha)
        )
        if self.alpha <= least + 1e-9 * size:
            raise InputError(f"alpha must exceed {least:.6g}, which is −λ_min(B), not {alpha!r}")
        self._inner = view.B + self.alpha * identity
        self._total = view.B + view.C + view.C.T
        product = view.jacobian.T @ np.linalg.solve(self._inner, view.jacobian)
        self._added = (product + product.T) / 2 - self._total
        if rho is None:
            self._added += _RIDGE * size * identity
            return
        needed = float(np.linalg.eigvalsh(self._added)[-1])
        if checked_positive("rho", rho, or_zero=True) < needed:
            raise InputError(f"rho must be at least {needed:.6g} for a convex split, not {rho!r}")
        self._added = rho * identity

    def gap(self, x: Array, z: Array) -> float:
        """V_α(x), given z = z(x)."""
        return (
            self.view.cost(x, x) - self.view.cost(x, z) - self.alpha / 2 * float((x - z) @ (x - z))
        )

    def l(self, x: Array) -> float:  # noqa: E743
        return float(x @ self._added @ x) / 2 + self.view.cost(x, x)

    def phi_gradient(self, x: Array, z: Array) -> Array:
        return np.asarray(self._added @ x + self.view.C.T @ z + self.alpha * (x - z))

    def response_model(self) -> Any:
        m = over_profiles(self.view.form, "regularized_response", "z")
        m.offset = pyo.Param(initialize=0.0, mutable=True)
        m.eta = pyo.Objective(expr=with_slopes(m, m.z, self._inner) + m.offset)
        return m

    def place_response(self, model: Any, x: Array) -> None:
        fill(model.slope, self.view.C @ x + self.view.d - self.alpha * x)
        model.offset = self.alpha / 2 * float(x @ x)

    def linearized_model(self) -> Any:
        m = over_profiles(self.view.form, "linearized_gap", "x")
        m.gap = pyo.Objective(expr=with_slopes(m, m.x, self._added + self._total))
        return m

    def place_linearized(self, model: Any, pair: Array) -> None:
        fill(model.slope, self.view.d - self.phi_gradient(*pair))
