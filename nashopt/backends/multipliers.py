"""Multipliers for a given point, by a linear program."""

import math
from collections.abc import Sequence

import numpy as np

from nashopt.algebra.calculus import gradient
from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array
from nashopt.algebra.program import Program
from nashopt.backends.base import load
from nashopt.backends.highs_running import BRIEF_SIZE, run_stoppably
from nashopt.backends.interrupts import CtrlC
from nashopt.clock import Deadline


def fit_multipliers(
    slopes: Array,
    normals: Sequence[dict[int, float]],
    rooms: Sequence[tuple[float, float]],
    time_limit: float = math.inf,
) -> Array | None:
    """The μ that comes closest to the KKT conditions at a point.

    It minimizes ‖slopes + Σ μ_k·normals[k]‖₁ + Σ |μ_k|·room, where room is the distance to the
    lower side (`rooms[k][0]`) for a negative μ_k, and to the upper side for a positive one.
    """
    numbers = [*slopes, *(c for normal in normals for c in normal.values())]
    if not np.isfinite(numbers).all():
        return None
    size, scale = len(slopes), float(np.abs(slopes).max(initial=0.0)) or 1.0
    lengths = [max(map(abs, normal.values()), default=0.0) for normal in normals]
    used = [
        (k, sign / lengths[k], room / lengths[k])
        for k, pair in enumerate(rooms)
        for sign, room in zip((-1.0, 1.0), pair, strict=True)
        if room < 0.5 * lengths[k]
    ]
    columns = [{j: factor * c for j, c in normals[k].items()} for k, factor, _ in used]
    columns += [{j: sign} for sign in (-1.0, 1.0) for j in range(size)]
    costs = np.array([max(room, 0.0) for _, _, room in used] + [1.0] * (2 * size))

    solver = load("highspy").Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", time_limit)
    for tolerance in ("primal", "dual"):
        solver.setOptionValue(f"{tolerance}_feasibility_tolerance", 1e-10)
    target, nothing = -slopes / scale, np.zeros(0, dtype=np.int32)
    solver.addRows(size, target, target, 0, nothing, nothing, np.zeros(0))
    starts = np.cumsum([0, *map(len, columns)])
    solver.addCols(
        len(columns),
        costs,
        np.zeros(len(columns)),
        np.full(len(columns), math.inf),
        starts[-1],
        starts[:-1],
        np.array([j for column in columns for j in column], dtype=np.int32),
        np.array([c for column in columns for c in column.values()]),
    )
    ctrl_c = CtrlC(holds=True)
    try:
        if len(columns) + size > BRIEF_SIZE:
            run_stoppably(solver, ctrl_c, Deadline(time_limit))
        else:
            solver.run()
    except (MemoryError, RuntimeError):
        return None
    if ctrl_c.is_pressed:
        raise KeyboardInterrupt
    if solver.getModelStatus().name != "kOptimal":
        return None
    multipliers = np.zeros(len(normals))
    for (k, factor, _), value in zip(used, solver.getSolution().col_value, strict=False):
        multipliers[k] += scale * factor * max(value, 0.0)
    return multipliers


def recover_duals(program: Program, point: Array) -> Array | None:
    """The duals of the rows at a solution of a continuous program."""
    at = Evaluator(point)
    slopes = np.zeros(program.size)
    for j, partial in gradient(program.objective).items():
        slopes[j] = at(partial)
    normals = [{j: at(p) for j, p in gradient(row.body).items()} for row in program.rows]
    rooms = [(at(row.body) - row.lower, row.upper - at(row.body)) for row in program.rows]
    normals += [{j: 1.0} for j in range(program.size)]
    rooms += zip(point - program.lower, program.upper - point, strict=True)
    multipliers = fit_multipliers(slopes, normals, rooms)
    return None if multipliers is None else -multipliers[: len(program.rows)]
