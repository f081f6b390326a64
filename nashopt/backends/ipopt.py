"""Ipopt: local solutions of smooth programs, with exact sparse derivatives."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from nashopt.algebra.formula import Formula
from nashopt.backends.base import Backend, Outcome, Stop, crash, load
from nashopt.backends.derivatives import VectorFunction
from nashopt.backends.interrupts import CtrlC
from nashopt.backends.ipopt_callbacks import Callbacks
from nashopt.backends.multipliers import recover_duals
from nashopt.backends.quiet import silence
from nashopt.backends.tracking import Reading
from nashopt.clock import Deadline
from nashopt.errors import InputError, UnsupportedError

_STOPPED, _SOLVED_SQUARE, _INVALID_OPTION = 5, 6, -12
_STOPS = {
    0: Stop.LOCALLY_OPTIMAL,
    1: Stop.LOCALLY_OPTIMAL,  # To Ipopt's "acceptable" tolerances.
    2: Stop.LOCALLY_INFEASIBLE,
    4: Stop.DIVERGED,
    _STOPPED: Stop.TIME_LIMIT,  # By the callback.
    _SOLVED_SQUARE: Stop.LOCALLY_OPTIMAL,
    -1: Stop.OTHER_LIMIT,
    -4: Stop.TIME_LIMIT,
}
_DEFAULTS = {
    "sb": "yes",
    "tol": 1e-9,
    # By default an "acceptable" point may miss a row by 0.01. This is what a solved one may.
    "acceptable_constr_viol_tol": 1e-4,
    # By default Ipopt leaves the bounds by 1e-8, where a power or logarithm may be undefined.
    "bound_relax_factor": 0.0,
    # Steps stop growing near 1e15, so a ray may never reach the default of 1e20.
    "diverging_iterates_tol": 1e16,
    # Otherwise an ipopt.opt in the working directory would change the results.
    "option_file_name": "",
    # A NaN or infinity in a derivative can crash the linear solver.
    "check_derivatives_for_naninf": "yes",
}


class Ipopt(Backend):
    """Proves no bound and no infeasibility, since it looks at a neighbourhood only."""

    name = "Ipopt"

    def __init__(
        self, model: Any, options: Mapping[str, Any] | None = None, *, verbose: bool = False
    ) -> None:
        super().__init__(model, options, verbose=verbose)
        self._formulas: tuple[list[Formula], int] | None = None
        self._function: VectorFunction | None = None

    def _run(self, reading: Reading, deadline: Deadline) -> Outcome:
        program = reading.program
        for j in np.flatnonzero(program.integer):
            name = reading.variables[j].name
            raise UnsupportedError(f"Ipopt takes no integer variable such as {name}; use SCIP")
        formulas = [program.objective, *(row.body for row in program.rows)]
        if self._function is None or self._formulas != (formulas, program.size):
            expanded = [f.expanded if f.is_quadratic else f for f in formulas]
            function = VectorFunction(expanded, program.size)
            self._function, self._formulas = function, (formulas, program.size)

        ctrl_c = CtrlC(holds=True)
        callbacks = Callbacks(
            self._function,
            program.size,
            bool(program.rows),
            lambda: ctrl_c.is_pressed or deadline.passed,
        )
        problem = load("cyipopt").Problem(
            n=program.size,
            m=len(program.rows),
            problem_obj=callbacks,
            lb=program.lower,
            ub=program.upper,
            cl=np.array([row.lower for row in program.rows]),
            cu=np.array([row.upper for row in program.rows]),
        )
        options = _DEFAULTS | {"print_level": 5 if self._verbose else 0} | self._options
        with silence(not self._verbose):
            for name, value in options.items():
                self._set_option(problem, name, value)
        if "max_wall_time" in self._options:
            # cyipopt does not know the status that this ends with, so the callback keeps the time.
            deadline = Deadline(min(deadline.remaining, self._options["max_wall_time"]))
            problem.add_option("max_wall_time", 1e20)
        start = np.clip(np.nan_to_num(reading.start()), program.lower, program.upper)
        try:
            with np.errstate(all="ignore"), ctrl_c:
                values, info = problem.solve(start)
        except Exception as error:
            return crash(error, ctrl_c)
        if info["status"] == _INVALID_OPTION and self._options:
            raise InputError(f"Ipopt cannot run with the options {self._options}")
        stop = Stop.INTERRUPTED if ctrl_c.is_pressed else _STOPS.get(info["status"], Stop.FAILED)
        message, point = info["status_msg"].decode(), np.array(values)
        if info["status"] == _STOPPED:
            message = "interrupted" if ctrl_c.is_pressed else "time limit reached"
        if stop is not Stop.LOCALLY_OPTIMAL:
            return Outcome(stop, message, point)
        if info["status"] == _SOLVED_SQUARE:
            # Ipopt has then looked at the rows alone, and its multipliers mean nothing.
            return Outcome(stop, message, point, duals=partial(recover_duals, program, point))
        duals = -np.array(info["mult_g"])
        return Outcome(stop, message, point, duals=lambda: duals)

    def _set_option(self, problem: Any, name: str, value: Any) -> None:
        # Ipopt refuses a whole number for a real option.
        for attempt in (value, float(value)) if type(value) is int else (value,):
            try:
                problem.add_option(name, attempt)
            except TypeError:
                continue
            return
        raise self._bad_option(name, value)
