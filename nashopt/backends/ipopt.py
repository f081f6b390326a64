"""Ipopt: local solutions of smooth programs, with exact sparse derivatives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array, Formula, Indices
from nashopt.backends.base import Backend, Outcome, Stop, load
from nashopt.backends.derivatives import VectorFunction
from nashopt.backends.quiet import silence
from nashopt.backends.tracking import Reading
from nashopt.clock import Deadline
from nashopt.errors import UnsupportedError

_STOPS = {
    0: Stop.LOCALLY_OPTIMAL,
    1: Stop.LOCALLY_OPTIMAL,  # To Ipopt's "acceptable" tolerances.
    2: Stop.LOCALLY_INFEASIBLE,
    4: Stop.DIVERGED,
    5: Stop.TIME_LIMIT,  # Stopped by the callback.
    6: Stop.LOCALLY_OPTIMAL,  # A square system was solved.
    -1: Stop.OTHER_LIMIT,
    -4: Stop.TIME_LIMIT,
    -5: Stop.TIME_LIMIT,
}
_DEFAULTS = {
    "sb": "yes",
    "tol": 1e-9,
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
            self._function = VectorFunction(expanded, program.size)
            self._formulas = (formulas, program.size)

        callbacks = _Callbacks(self._function, program.size, bool(program.rows), deadline)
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
        start = np.clip(np.nan_to_num(reading.start()), program.lower, program.upper)
        try:
            with np.errstate(all="ignore"):
                values, info = problem.solve(start)
        except KeyboardInterrupt:
            return Outcome(Stop.INTERRUPTED, "interrupted", callbacks.last_point)
        stop = _STOPS.get(info["status"], Stop.FAILED)
        duals = -np.array(info["mult_g"]) if stop is Stop.LOCALLY_OPTIMAL else None
        return Outcome(stop, info["status_msg"].decode(), np.array(values), duals=lambda: duals)

    def _set_option(self, problem: Any, name: str, value: Any) -> None:
        # Ipopt refuses a whole number for a real option.
        for attempt in (value, float(value)) if type(value) is int else (value,):
            try:
                problem.add_option(name, attempt)
            except TypeError:
                continue
            return
        raise self._bad_option(name, value)


class _Callbacks:
    """Formula 0 is the objective, and the others are the rows."""

    def __init__(
        self, function: VectorFunction, size: int, has_rows: bool, deadline: Deadline
    ) -> None:
        self._function = function
        self._size = size
        self._deadline = deadline
        self._in_objective = function.jacobian_pattern.rows == 0
        # Ipopt refuses rows with no Jacobian entry at all, so constant rows get one zero.
        self._filler = np.zeros(int(has_rows and self._in_objective.all()), dtype=np.intp)
        self.last_point: Array | None = None

    def objective(self, x: Array) -> float:
        return float(self._function.values(x)[0])

    def constraints(self, x: Array) -> Array:
        return self._function.values(x)[1:]

    def gradient(self, x: Array) -> Array:
        self.last_point = x.copy()
        gradient = np.zeros(self._size)
        columns = self._function.jacobian_pattern.columns[self._in_objective]
        gradient[columns] = self._function.jacobian(x)[self._in_objective]
        return gradient

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        pattern, kept = self._function.jacobian_pattern, ~self._in_objective
        return np.r_[pattern.rows[kept] - 1, self._filler], np.r_[
            pattern.columns[kept], self._filler
        ]

    def jacobian(self, x: Array) -> Array:
        return np.concatenate([self._function.jacobian(x)[~self._in_objective], self._filler])

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return self._function.hessian_pattern.rows, self._function.hessian_pattern.columns

    def hessian(self, x: Array, multipliers: Array, objective_factor: float) -> Array:
        return self._function.hessian(x, np.concatenate([[objective_factor], multipliers]))

    def intermediate(self, *progress: Any) -> bool:
        return not self._deadline.passed
