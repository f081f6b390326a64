"""SCIP: global solutions of nonconvex and mixed-integer programs."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from nashopt.algebra.formula import may_be_undefined
from nashopt.algebra.program import Program
from nashopt.backends.base import Backend, Outcome, Stop, crash, load
from nashopt.backends.interrupts import CtrlC
from nashopt.backends.multipliers import recover_duals
from nashopt.backends.quiet import silence
from nashopt.backends.ranges import INFINITY, check_sides, discounted, lost_coefficient
from nashopt.backends.scip_loading import Loader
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


class Scip(Backend):
    """SCIP keeps no search tree across an edit, so each solve loads the formulas anew.

    It has no duals of its own after presolving. For a continuous model they are recovered from
    the KKT conditions at the point.
    """

    name = "SCIP"
    _takes_sos = True

    def _run(self, reading: Reading, deadline: Deadline) -> Outcome:
        program = reading.program
        check_sides(program, self.name)
        solver, ctrl_c = load("pyscipopt").Model(), CtrlC(holds=True)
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
                variables = Loader(solver, program).load(reading.start())
                solver.setParam(
                    "limits/time", min(deadline.remaining, solver.getParam("limits/time"))
                )
                with ctrl_c:
                    solver.optimize()
            except Exception as error:  # PySCIPOpt raises plain exceptions for SCIP's codes.
                return crash(error, ctrl_c)
            outcome = _outcome(solver, variables, program)
            solver.freeProb()
        if ctrl_c.is_pressed:
            outcome = replace(outcome, stop=Stop.INTERRUPTED)
        return discounted(outcome, lost_coefficient(program, solver.getParam("numerics/epsilon")))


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
