"""Certifies a point: feasibility first, then each player's regret."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from nashopt.algebra.evaluation import CANCELLATION, Evaluator
from nashopt.algebra.formula import Array
from nashopt.certificate.affine import accept_affine
from nashopt.certificate.anchoring import LEVERAGE, explained_shares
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
        shares = explained_shares(form, x)
        units, extents = _units_and_extents(form, x, shares)
        if violation := worst_violation(form, point, x, units, extents, tol):
            return Verdict(point, snapshot.payoffs(point), violation=violation)
        scales = payoff_scales(form, x, units, extents)
        responses = _responses(form, x, units, scales, tol, hint, deadline)
        _settle(_without_lost_constants(form, responses, shares), deadline, counts)
        verdict = Verdict(x, snapshot.payoffs(x), list(map(_regret, form.player_names, responses)))
        if verdict.status is not Status.EQUILIBRIUM and shares.min() < LEVERAGE**-3:
            return replace(verdict, has_diverged=True)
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


def _units_and_extents(form: StandardForm, x: Array, shares: Array) -> tuple[Array, Array]:
    """Each variable's natural step and size, which the tolerances follow."""
    reach = np.where(shares < 1 / LEVERAGE, np.maximum(shares * np.abs(x), 1e-100), math.inf)
    extents = np.minimum(np.abs(x), form.widths())
    return np.minimum(variable_units(form, x), reach), np.minimum(extents, LEVERAGE * reach)


def _without_lost_constants(
    form: StandardForm, responses: list[Response], shares: Array
) -> list[Response]:
    """The responses that can be proved. The others lose their bounds."""
    kept = []
    for block, response in zip(form.blocks, responses, strict=True):
        if (shares[block] < CANCELLATION).any():
            response.bound = math.inf
            response.doubt = "the point is so far out that rounding swallows the game's constants"
        else:
            kept.append(response)
    return kept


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
