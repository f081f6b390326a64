"""Semismooth Newton on the players' KKT conditions, as in Dutang's benchmark of GNE."""

from itertools import islice

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.equations import CONVERGED, DIRECTIONS, GLOBALIZATIONS, EquationSolver
from nashopt.algorithms.generalized.complementarity import FUNCTIONS, ComplementarityEquation
from nashopt.algorithms.generalized.restarting import run_with_restarts, scaled_system
from nashopt.algorithms.generalized.scaled import ScaledSystem
from nashopt.algorithms.search import Search
from nashopt.options import checked_count, checked_positive, checked_switch, checked_word

_PATIENCE = 12
_ROUNDS = 4


def semismooth_newton(
    search: Search,
    *,
    function: str = "fischer_burmeister",
    direction: str = "newton",
    globalization: str = "nonmonotone",
    multiplier: float = 0.0,
    scale: bool = True,
    max_iterations: int = 300,
    restarts: int = 0,
) -> None:
    """Solve Φ(z) = 0, where Φ joins the KKT conditions by a complementarity function.

    A zero of Φ is only stationary, so for a nonconvex player the certificate may refute it.

    Args:
        function: "fischer_burmeister", "min", "mangasarian", "luo_tseng" or "kanzow_kleinmichel".
        direction: "newton", "broyden" or "levenberg_marquardt".
        globalization: "none"; the line searches "nonmonotone", "geometric" and "quadratic"; or the
            trust regions "powell" and "double_dogleg".
        multiplier: the starting value of every multiplier.
        scale: give the variables, players and constraints a size of 1.
        max_iterations: steps from each start.
        restarts: further starts to try while the certificate refutes the point.
    """
    scaled = scaled_system(search)
    newton = Newton(
        search,
        scaled,
        checked_word("function", function, FUNCTIONS),
        checked_word("direction", direction, DIRECTIONS),
        checked_word("globalization", globalization, GLOBALIZATIONS),
        multiplier=checked_positive("multiplier", multiplier, or_zero=True),
        scale=checked_switch("scale", scale),
        most=checked_count("max_iterations", max_iterations),
    )
    restarts = checked_count("restarts", restarts)
    run_with_restarts(search, scaled, [("semismooth_newton", newton)], restarts)


class Newton:
    def __init__(
        self,
        search: Search,
        scaled: ScaledSystem,
        function: str = "fischer_burmeister",
        direction: str = "newton",
        globalization: str = "nonmonotone",
        *,
        multiplier: float = 0.0,
        scale: bool = True,
        most: int = 300,
    ) -> None:
        self._search, self._scaled = search, scaled
        self._multiplier, self._scale, self._most = multiplier, scale, most
        self._equation = ComplementarityEquation(scaled, FUNCTIONS[function])
        self._solver = EquationSolver(self._equation, search.counts, direction, globalization)
        # The textbook variants may wander for long before they converge.
        self._patience = _PATIENCE if globalization == "nonmonotone" else most

    def __call__(self, start: Array) -> tuple[Array, bool]:
        z, known = self._scaled.with_multipliers(start, self._multiplier), self._search.take_hint()
        if known is not None:
            z[len(start) :] = self._scaled.system.unknowns(known)
        return self.run(z)

    def run(self, z: Array) -> tuple[Array, bool]:
        left = self._most
        # Scales chosen at a far start misjudge the solution, so each round chooses them anew.
        for round_number in range(_ROUNDS if self._scale else 1):
            if self._scale:
                self._scaled.rescale(z)
            norm = self.norm(z)
            if round_number == 0:
                self._search.record(z[: self._scaled.form.size], residual=norm)
            elif norm <= 1e-14:
                break
            z, used = self._descend(z, norm, left)
            left -= used
            if used == 0 or left == 0:
                break
        return self._scaled.snapped(z), left == 0 and not self.norm(z) <= CONVERGED

    def norm(self, z: Array) -> float:
        return float(np.linalg.norm(self._equation.residual(z)))

    def _descend(self, best: Array, lowest: float, most: int) -> tuple[Array, int]:
        """Steps until they stop helping. Returns the best z, and their number."""
        idle = steps = 0
        for z, norm in islice(self._solver.steps(best), most):
            steps += 1
            is_spent = lowest <= CONVERGED or idle >= self._patience - 1
            idle = 0 if norm < 0.95 * lowest else idle + 1
            if norm < lowest:
                best, lowest = z, norm
            self._search.counts["iterations"] += 1
            self._search.record(best[: self._scaled.form.size], residual=norm)
            if idle and is_spent:
                break
        return best, steps
