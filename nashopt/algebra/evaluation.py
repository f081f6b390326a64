"""The value of a formula: as a number, or as an expression of another library."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from nashopt.algebra.formula import Array, Atom, Formula, Power, Product, exact_sum
from nashopt.algebra.functions import FUNCTIONS

Point: TypeAlias = Sequence[float] | Mapping[int, float] | Array

ROUNDING = 4 * float(np.finfo(float).eps)
"""The relative error allowed for in each term of a computed value."""

CANCELLATION = 1e-13
"""A sum that is this small beside its own terms is taken for zero."""


class Translator:
    """Writes formulas in another algebra, given its variables, its sum and its functions."""

    def __init__(
        self,
        variables: Any,
        total: Callable[[list[Any]], Any],
        call: Callable[[str, Any], Any],
        power: Callable[[Any, float], Any] = pow,
    ) -> None:
        self._variables = variables
        self._total = total
        self._call = call
        self._power = power
        self._known: dict[Atom, Any] = {}

    def __call__(self, formula: Formula) -> Any:
        return self._total(self.terms(formula))

    def terms(self, formula: Formula) -> list[Any]:
        x = self._variables
        terms = [c * x[j] for j, c in formula.linear.items()]
        terms += [c * x[j] * x[k] for (j, k), c in formula.quadratic.items()]
        terms += [weight * self.atom(atom) for weight, atom in formula.atoms]
        if formula.constant or not terms:
            terms.append(formula.constant)
        return terms

    def atom(self, atom: Atom) -> Any:
        if atom not in self._known:
            if isinstance(atom, Product):
                image = self(atom.left) * self(atom.right)
            elif isinstance(atom, Power):
                image = self._power(self(atom.base), atom.exponent)
            else:
                image = self._call(atom.function, self(atom.argument))
            self._known[atom] = image
        return self._known[atom]


class Evaluator(Translator):
    """Values of formulas at one point; NaN outside a function's domain."""

    def __init__(self, point: Point) -> None:
        self.point = point.tolist() if isinstance(point, np.ndarray) else point
        super().__init__(
            self.point,
            exact_sum,
            lambda name, argument: _quietly(FUNCTIONS[name].value, argument),
            lambda base, exponent: _quietly(np.power, base, exponent),
        )

    def __call__(self, formula: Formula) -> float:
        return exact_sum(self.terms(formula))

    def magnitude(self, formula: Formula) -> float:
        """The size of the terms that make up the value, which rounding errors follow."""
        size = sum(map(abs, self.terms(formula)))
        for weight, atom in formula.atoms:
            if isinstance(atom, Product):
                left, right = atom.arguments
                size += abs(weight * self(left)) * self.magnitude(right)
                size += abs(weight * self(right)) * self.magnitude(left)
        return float(size)

    def error(self, formula: Formula) -> float:
        """An estimate from above of the rounding error in the value."""
        error = ROUNDING * sum(map(abs, self.terms(formula)))
        return error + sum(abs(weight) * self.atom_error(atom) for weight, atom in formula.atoms)

    def atom_error(self, atom: Atom) -> float:
        """The error that an atom inherits: (eˣ − 1)/x has no correct digit at x = 10⁻¹⁷."""
        value, error = self(atom.arguments[0]), self.error(atom.arguments[0])
        if isinstance(atom, Product):
            other, other_error = self(atom.right), self.error(atom.right)
            return abs(value) * other_error + (abs(other) + other_error) * error
        if not error:
            return 0.0
        ends = (value - error, value + error)
        if isinstance(atom, Power):
            if atom.exponent < 0 and error >= abs(value):
                return math.inf
            images = [self._power(end, atom.exponent) for end in ends]
        else:
            images = [self._call(atom.function, end) for end in ends]
        shifts = (abs(image - self.atom(atom)) for image in images)
        return max((shift for shift in shifts if not math.isnan(shift)), default=0.0)


def _quietly(function: Callable[..., Any], *arguments: float) -> float:
    with np.errstate(all="ignore"):
        return float(function(*arguments))
