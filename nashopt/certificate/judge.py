"""Certifies a point: feasibility first, then each player's regret."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array
from nashopt.certificate.affine import accept_affine
from nashopt.certificate.feasibility import onto_bounds, worst_violation
from nashopt.certificate.finite import certify_finite
from nashopt.certificate.regret import bound_by_solvers, bound_cheaply
from nashopt.certificate.response import Response, response_program
from nashopt.certificate.scale import payoff_scales
from nashopt.certificate.stationarity import Stationarity
from nashopt.certificate.units import variable_units
from nashopt.certificate.verdict import Deviation, Regret, Verdict
from nashopt.clock import Deadline
from nashopt.games.form import Multipliers, StandardForm
from nashopt.games.snapshot import Snapshot
from nashopt.status import Status

_SECONDS_ONCE_REFUTED = 5.0


def certify(
    snapshot: Snapshot,
    point: Array,
    tol: float,
    deadline: Deadline,
    counts: Counter[str],
    hint: Multipliers | None = None,
) -> Verdict:
    """`hint` holds a method's multipliers. They can shorten a proof, but nothing rests on them."""
    if snapshot.is_dense_affine and (accepted := accept_affine(snapshot, point, tol, hint)):
        return accepted
    if snapshot.finite is None:
        form = snapshot.form
        x = onto_bounds(form, point)
        units = variable_units(form, x)
        if violation := worst_violation(form, point, x, units, tol):
            return Verdict(point, snapshot.payoffs(point), violation=violation)
        scales = payoff_scales(form, x, units)
        responses = _responses(form, x, units, scales, tol, hint, deadline)
        _settle(responses, deadline, counts)
        verdict = Verdict(x, snapshot.payoffs(x), list(map(_regret, form.player_names, responses)))
        sizes = np.concatenate([response.sizes for response in responses])
    else:
        verdict = certify_finite(snapshot.finite, snapshot.split(point), tol)
        if snapshot.is_tabular:
            return verdict
        form = snapshot.form
        verdict = replace(verdict, payoffs=snapshot.payoffs(verdict.point))
        scales, sizes = snapshot.finite._payoff_ranges, np.ones(form.size)

    if verdict.status is Status.NOT_EQUILIBRIUM or not form.constraints or form.integer.any():
        return verdict
    stationarity = Stationarity(form, verdict.point, sizes, scales, tol)
    multipliers, common = stationarity.find(hint, deadline, counts)
    return replace(
        verdict, multipliers=multipliers, variational=common if form.has_shared else None
    )


def _responses(
    form: StandardForm,
    x: Array,
    units: Array,
    scales: Array,
    tol: float,
    hint: Multipliers | None,
    deadline: Deadline,
) -> list[Response]:
    at = Evaluator(x)
    row_values = [at(row.body) for row in form.constraints]
    responses = []
    for player, block in enumerate(form.blocks):
        program, sources = response_program(form, player, x, row_values)
        response = Response(program, x[block], units[block], float(scales[player]), tol)
        multipliers = np.array([hint[k].get(player, 0.0) if hint else 0.0 for k in sources])
        bound_cheaply(response, multipliers, deadline)
        responses.append(response)
    return responses


def _settle(responses: list[Response], deadline: Deadline, counts: Counter[str]) -> None:
    """Share the time among the open players, the convex ones first, since they leave most over."""
    waiting = [response for response in responses if not response.is_settled]
    waiting.sort(key=lambda response: not response.program.is_convex)
    for done, response in enumerate(waiting):
        share = deadline.remaining / (len(waiting) - done)
        if any(other.is_refuted for other in responses):
            share = min(share, _SECONDS_ONCE_REFUTED)
        bound_by_solvers(response, Deadline(share), counts)


def _regret(name: str, response: Response) -> Regret:
    gain, bound = response.gain, response.bound
    # A deviation that beats the bound by more than tolerances explain discredits the bound.
    if response.unbounded or gain > bound * (1 + 1e-6) + response.threshold:
        bound = math.inf
    deviation = Deviation(name, response.best, gain, response.unbounded)
    return Regret(deviation, max(bound, gain), response.threshold, response.doubt)
