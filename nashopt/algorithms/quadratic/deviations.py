"""Turns the certificate's deviations into cuts of the master problem."""

import numpy as np

from nashopt.algebra.calculus import gradient
from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array
from nashopt.games.form import StandardForm
from nashopt.reformulations.cut_master import CutMaster

_SHARES = (0.5, 0.7, 0.85, 0.95, 0.99)
_EXACT = 1e-13


def cut_off(master: CutMaster, form: StandardForm, player: int, u: Array, target: Array) -> None:
    """The player gains by moving from the profile u to the target. All is in working units."""
    block = form.blocks[player]
    private = [k for k in form.own_rows[player] if form.constraints[k].body.variables <= set(block)]
    # A strategy that bends a constraint by a solver's tolerance could cut off an equilibrium.
    if np.abs(target).max() > 1e6 or (mended := _mended(form, private, target)) is None:
        return
    master.forbid_strategy(player, mended[block])
    if len(private) < len(form.own_rows[player]):
        master.forbid_move(player, _shortened(form, player, u, mended)[block])


def _mended(form: StandardForm, rows: list[int], point: Array) -> Array | None:
    """The point, with its continuous entries moved until the rows hold but for rounding."""
    point, is_movable = np.clip(point, form.lower, form.upper), ~form.integer
    for _ in range(5):
        at = Evaluator(point)
        constraints = [form.constraints[k] for k in rows]
        levels = np.array([at(row.body) for row in constraints])
        errors = levels - np.clip(
            levels, *np.reshape([(r.lower, r.upper) for r in constraints], (-1, 2)).T
        )
        sizes = np.array([at.magnitude(row.body) + 1 for row in constraints])
        if (np.abs(errors) <= _EXACT * sizes).all():
            return point
        normals = np.zeros((len(rows), form.size))
        for normal, row in zip(normals, constraints, strict=True):
            if min(at(row.body) - row.lower, row.upper - at(row.body)) < 1e-6 * sizes.max():
                for j, partial in gradient(row.body).items():
                    normal[j] = at(partial) * is_movable[j]
        if not (np.isfinite(normals).all() and np.isfinite(errors).all()):
            return None
        moved = point - np.linalg.lstsq(normals, errors)[0]
        point = np.clip(moved, form.lower, form.upper)
        is_movable = is_movable & (point == moved)
    return None


def _shortened(form: StandardForm, player: int, u: Array, target: Array) -> Array:
    """The move to the target, cut short to stay feasible when the rivals move a bit."""
    cost, move = form.own_costs[player], target - u
    now, best = Evaluator(u)(cost), Evaluator(target)(cost)
    for share in _SHARES:
        short = np.where(form.integer, move, share * move)
        if now - Evaluator(u + short)(cost) >= (now - best) / 3:
            return short
    return move
