"""Bounds one player's regret, by the cheapest proof that works."""

import math
from collections import Counter

from nashopt.algebra.formula import Array
from nashopt.algebra.intervals import enclose
from nashopt.backends import Scip
from nashopt.certificate.duality import DualBound
from nashopt.certificate.probing import probe_axes
from nashopt.certificate.response import Response
from nashopt.certificate.solving import ResponseSolver
from nashopt.clock import Deadline

PROOF_SECONDS = 30.0
"""The time for one global proof when the caller sets no limit: SCIP need never end."""
_SHARPENING_SECONDS = 2.0
"""The time spent on a better deviation once a profitable one is known."""


def bound_cheaply(response: Response, multipliers: Array, deadline: Deadline) -> None:
    """What intervals and duality prove with no solver."""
    program = response.program
    if program.objective.expanded.is_constant:
        response.tighten(0.0)
        return
    if program.is_convex:
        DualBound(response).improve(response.x, multipliers, deadline)
    if not response.is_settled:
        lowest = enclose(program.objective, program.box)[0]
        response.tighten(response.cost - lowest + response.cost_rounding)


def bound_by_solvers(response: Response, deadline: Deadline, counts: Counter[str]) -> None:
    solver = ResponseSolver(response, counts)
    if response.program.is_convex:
        solver.solve_convex(DualBound(response), deadline)
    if response.is_settled:
        return
    probe_axes(response)
    if response.is_settled:
        return

    seconds = PROOF_SECONDS if deadline.remaining == math.inf else deadline.remaining
    proof = Deadline(min(seconds, _SHARPENING_SECONDS) if response.is_refuted else seconds)
    # A short first try, so that a long proof is not spent on a point that a search refutes.
    solver.solve_globally(Deadline(min(proof.remaining / 4, 1.0)))
    if not response.is_decided:
        search = Deadline(min(proof.remaining / 4, 5.0))
        solver.solve_locally(response.x, search)
        if response.has_open_side:
            solver.search_boxes(Scip, search)
    if solver.ran_out_of_time and not response.is_settled:
        solver.leave_centre()
        seconds = proof.remaining
        solver.solve_globally(
            Deadline(min(seconds, _SHARPENING_SECONDS) if response.is_refuted else seconds)
        )
