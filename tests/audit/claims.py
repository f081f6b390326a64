"""Each function yields what is false in one of nashopt's answers, by the oracle."""

import numpy as np

ROUNDING = 1e-9
"""In the oracle's units, where payoffs and variables are of order 1."""
CLEAR = 1e-4
"""A regret of this share of the payoffs' spread, or a violation this large, has no excuse."""


def in_result(statement, result):
    oracle, x = statement.oracle, statement.profile(result.strategies)
    if result.status == "no_equilibrium" and oracle.equilibria:
        yield f"no_equilibrium, but {oracle.equilibria[0]} is one"
    if result.status == "infeasible" and oracle.is_feasible():
        yield "infeasible, but there is a feasible profile"
    if not result.deviations:
        if result.status in ("equilibrium", "local_equilibrium") or oracle.violation(x) < 1e-15:
            yield f"{result.status} with no regrets at {x}: {result.message}"
        return
    if oracle.violation(x) > CLEAR:
        yield f"{x} passes for feasible"
        return
    regrets = oracle.regrets(x)
    if (regrets > statement.by_player(result.regrets) * (1 + 1e-6) + ROUNDING).any():
        yield f"the regrets {regrets} exceed their bounds {statement.by_player(result.regrets)}"
    thresholds = statement.by_player(result.thresholds)
    allowed = np.minimum(thresholds, CLEAR * oracle.spreads) + ROUNDING
    if result.status == "equilibrium" and (regrets > allowed).any():
        yield f"equilibrium at {x}, with the regrets {regrets}"
    gains = statement.by_player([deviation.gain for deviation in result.deviations])
    if result.status == "not_equilibrium" and not (gains > thresholds).any():
        yield "not_equilibrium, with no deviation to show"
    for place, i in enumerate(statement.order):
        if gains[i] > thresholds[i]:
            moved = list(result.strategies)
            moved[place] = result.deviations[place].strategy
            yield from _in_deviation(oracle, i, x, statement.profile(moved), gains[i])


def _in_deviation(oracle, player, x, y, gain):
    earned = oracle.payoff(player, y) - oracle.payoff(player, x)
    if oracle.violation(y, player) > oracle.violation(x) + 1e-7 * max(1, abs(y).max()):
        yield f"the deviation from {x} to {y} is infeasible"
    elif abs(earned - gain) > 1e-6 * gain + ROUNDING:
        yield f"the deviation from {x} to {y} gains {earned}, not {gain}"


def in_list(statement, found):
    for result in found:
        yield from in_result(statement, result)
        if result.status != "equilibrium":
            yield f"the list holds a point with the status {result.status}"
    listed = [statement.profile(result.strategies) for result in found]
    for x in statement.oracle.equilibria if found.complete else ():
        if all(abs(x - other).max() > 2e-3 for other in listed):
            yield f"complete, but {x} is missing from {listed}"


def in_selection(statement, result, player):
    """The result is to be the best equilibrium for this player."""
    yield from in_result(statement, result)
    if result.status != "equilibrium":
        return
    oracle = statement.oracle
    reached = oracle.payoff(player, statement.profile(result.strategies))
    stated = statement.sign * result.objective - statement.constants[player]
    if abs(stated / statement.factors[player] - reached) > 1e-7:
        yield f"the objective is {reached}, not {stated / statement.factors[player]}"
    for x in oracle.equilibria if result.optimal else ():
        if oracle.payoff(player, x) > reached + CLEAR * oracle.spreads[player]:
            yield f"optimal at {reached}, but {x} earns {oracle.payoff(player, x)}"


def due_status(oracle, x):
    """What any statement of the game must get at x; None where the tolerance decides."""
    if (violation := oracle.violation(x)) > 1e-13:
        return "not_equilibrium" if violation > CLEAR else None
    shares = oracle.regrets(x) / oracle.spreads
    if shares.max() > CLEAR:
        return "not_equilibrium"
    return "equilibrium" if any(x is known for known in oracle.equilibria) else None
