"""SCIP: global solutions of nonconvex and mixed-integer programs."""

import math
from functools import partial
from typing import Any

import numpy as np

from nashopt.algebra.evaluation import Evaluator, Translator
from nashopt.algebra.formula import Array, may_be_undefined
from nashopt.algebra.program import Program
from nashopt.algebra.writing import pyomo_bounds
from nashopt.backends.base import Backend, Outcome, Stop, load
from nashopt.backends.multipliers import recover_duals
from nashopt.backends.quiet import silence
from nashopt.backends.tracking import Reading
from nashopt.clock import Deadline

_STOPS = {
    "optimal": Stop.OPTIMAL,
    "gaplimit": Stop.OPTIMAL,
    "infeasible": Stop.INFEASIBLE,
    "unbounded": Stop.UNBOUNDED,
    "inforunbd": Stop.INFEASIBLE_OR_UNBOUNDED,
    "timelimit": Stop.TIME_LIMIT,
    "userinterrupt": Stop.INTERRUPTED,
    "terminate": Stop.INTERRUPTED,
    "unknown": Stop.FAILED,
}
_EMPHASES = {
    "heuristics": "setHeuristics",
    "presolving": "setPresolve",
    "separating": "setSeparating",
}
INFINITY = 1e20


class Scip(Backend):
    """SCIP keeps no search tree across an edit, so each solve loads the formulas anew.

    It has no duals of its own after presolving. For a continuous model they are recovered from
    the KKT conditions at the point.
    """

    name = "SCIP"
    _takes_sos = True

    def _run(self, reading: Reading, deadline: Deadline) -> Outcome:
        program = reading.program
        solver = load("pyscipopt").Model()
        solver.hideOutput(not self._verbose)
        # SCIP 10's search for symmetries crashes the process on some nonlinear models.
        solver.setParam("misc/usesymmetry", 0)
        if any(map(may_be_undefined, program.formulas)):
            # SCIP would fix a monotone variable at its bound, even outside the function's domain,
            # and then call the start optimal or the program infeasible.
            solver.setParam("misc/allowstrongdualreds", False)
        # SoPlex and SCIP's error handler print whatever the verbosity is.
        with silence(not self._verbose):
            for name, value in self._options.items():
                try:
                    if name in _EMPHASES:
                        level = getattr(load("pyscipopt").SCIP_PARAMSETTING, value.upper())
                        getattr(solver, _EMPHASES[name])(level)
                    else:
                        solver.setParam(name, value)
                except (AttributeError, ValueError, TypeError, LookupError, OverflowError):
                    raise self._bad_option(name, value) from None
            try:
                variables = _Loader(solver, program).load(reading.start())
                solver.setParam(
                    "limits/time", min(deadline.remaining, solver.getParam("limits/time"))
                )
                solver.optimize()
            except Exception as error:  # PySCIPOpt raises plain exceptions for SCIP's codes.
                return Outcome(Stop.FAILED, str(error))
            outcome = _outcome(solver, variables, program)
            solver.freeProb()
        return outcome


def _outcome(solver: Any, variables: list[Any], program: Program) -> Outcome:
    status = solver.getStatus()
    stop = _STOPS.get(status, Stop.OTHER_LIMIT)
    bound = solver.getDualbound()
    if abs(bound) >= INFINITY or stop in (Stop.FAILED, Stop.INFEASIBLE_OR_UNBOUNDED):
        bound = -math.inf
    if not solver.getNSols():
        return Outcome(stop, status, bound=bound)
    best = solver.getBestSol()
    values = np.array([solver.getSolVal(best, var) for var in variables])
    if stop is not Stop.OPTIMAL or program.integer.any() or program.exclusive:
        return Outcome(stop, status, values, bound)
    return Outcome(stop, status, values, bound, partial(recover_duals, program, values))


class _Loader:
    def __init__(self, solver: Any, program: Program) -> None:
        self._scip = load("pyscipopt")
        self._solver = solver
        self._program = program

    def load(self, start: Array) -> list[Any]:
        solver, program = self._solver, self._program
        variables = [
            self._variable(low, high, "I" if integer else "C")
            for low, high, integer in zip(
                program.lower, program.upper, program.integer, strict=True
            )
        ]
        write = Translator(variables, self._sum, self._call, self._power)
        for row, low, high in zip(program.rows, *program.row_bounds, strict=True):
            if math.isfinite(low) or math.isfinite(high):
                body = write(row.body.with_constant(0.0))
                solver.addCons(self._scip.ExprCons(body, *pyomo_bounds(low, high)))
        for group in program.exclusive:
            solver.addConsSOS1([variables[j] for j in group])

        guess = list(zip(variables, start.tolist(), strict=True))
        if program.objective.is_affine:
            solver.setObjective(write(program.objective))
        else:
            # SCIP's objective is linear, so it minimizes a variable above the nonlinear one.
            level = self._variable(-math.inf, math.inf)
            solver.addCons(write(program.objective) - level <= 0)
            solver.setObjective(level)
            guess.append((level, Evaluator(start)(program.objective)))
        if all(abs(value) < INFINITY for _, value in guess):
            solution = solver.createSol()
            for var, value in guess:
                solver.setSolVal(solution, var, value)
            solver.addSol(solution)
        return variables

    def _variable(self, low: float, high: float, kind: str = "C") -> Any:
        lower, upper = pyomo_bounds(low, high)
        return self._solver.addVar(lb=lower, ub=upper, vtype=kind)

    def _sum(self, terms: list[Any]) -> Any:
        general = [term for term in terms if isinstance(term, self._scip.scip.GenExpr)]
        polynomial = self._scip.quicksum(
            term for term in terms if not isinstance(term, self._scip.scip.GenExpr)
        )
        return sum(general, polynomial)

    def _power(self, base: Any, exponent: float) -> Any:
        # Kept whole: PySCIPOpt would multiply a polynomial's power out.
        return self._scip.scip.buildGenExprObj(base) ** exponent

    def _call(self, name: str, u: Any) -> Any:
        scip, power = self._scip, self._power
        match name:
            case "abs":
                return abs(u)
            case "sinh":
                return (scip.exp(u) - scip.exp(-u)) * 0.5
            case "cosh":
                return (scip.exp(u) + scip.exp(-u)) * 0.5
            case "tanh":
                return 1 - 2 * power(scip.exp(2 * u) + 1, -1)
            case "asinh" | "acosh":
                return scip.log(u + power(power(u, 2) + (1 if name == "asinh" else -1), 0.5))
            case "atanh":
                return (scip.log(1 + u) - scip.log(1 - u)) * 0.5
            case "asin" | "atan":
                angle = self._variable(-math.pi / 2, math.pi / 2)
                side = u if name == "asin" else u * scip.cos(angle)
                self._solver.addCons(scip.sin(angle) - side == 0)
                return angle
        return getattr(scip, name)(u)
