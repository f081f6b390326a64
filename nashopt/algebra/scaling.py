"""Restates a program in units that suit a solver's absolute tolerances."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nashopt.algebra.calculus import substitute
from nashopt.algebra.formula import Array, Atom, Formula, Power, Product, call, total
from nashopt.algebra.intervals import Box, enclose
from nashopt.algebra.program import Program, Row

_SMALLEST_SEEN = 1e-8
_LARGEST_SEEN = 1e15
_NEGLIGIBLE = 1e-7
_NARROW = 1e-12
_MODEST = 1e4


@dataclass(frozen=True, eq=False)
class Scaling:
    """The program in z, where x = origin + units·z, with its objective times `gain`."""

    original: Program
    origin: Array
    units: Array
    gain: float

    @staticmethod
    def around(program: Program, x: Array, units: Array, gain: float = 1.0) -> "Scaling":
        """Centre on x, and keep integers whole."""
        whole = program.integer
        return Scaling(program, np.where(whole, np.round(x), x), np.where(whole, 1.0, units), gain)

    def scaled(self, x: Array) -> Array:
        return (x - self.origin) / self.units

    def unscaled(self, z: Array) -> Array:
        return self.origin + self.units * z

    @cached_property
    def _objective(self) -> Formula:
        return self._restate(self.original.objective)

    @cached_property
    def _bodies(self) -> list[Formula]:
        return [self._restate(row.body) for row in self.original.rows]

    @cached_property
    def row_factors(self) -> Array:
        return np.array([1 / _typical(body) for body in self._bodies])

    @cached_property
    def program(self) -> Program:
        rows = []
        for row, body, factor in zip(
            self.original.rows, self._bodies, self.row_factors.tolist(), strict=True
        ):
            lower, upper = (factor * (side - body.constant) for side in (row.lower, row.upper))
            lower = upper if upper - lower < _NARROW else lower
            rows.append(Row(body.with_constant(0.0) * factor, lower, upper))
        return Program(
            self._objective.with_constant(0.0) * self.gain,
            rows,
            self.scaled(self.original.lower),
            self.scaled(self.original.upper),
            self.original.integer,
        )

    @cached_property
    def is_faithful(self) -> bool:
        """Whether a solver sees the whole program: solvers drop tiny coefficients silently.

        The change of origin turns rounding into tiny slopes, so passing without it is enough.
        It can also round a tiny slope away, so passing with it counts only in a modest box.
        """
        unmoved = Scaling(self.original, np.zeros_like(self.origin), self.units, self.gain)
        if _is_all_seen(unmoved.program):
            return True
        return bool((np.abs(self.program.box) <= _MODEST).all()) and _is_all_seen(self.program)

    @cached_property
    def _images(self) -> list[tuple[float, float, int]]:
        count = len(self.units)
        return list(zip(self.origin.tolist(), self.units.tolist(), range(count), strict=True))

    def _restate(self, formula: Formula) -> Formula:
        restated = substitute(formula, self._images.__getitem__)
        return _balanced(restated.expanded if restated.is_quadratic else restated)


def _typical(formula: Formula) -> float:
    """The geometric middle of the coefficients, so that neither end of a big-M row is lost."""
    sizes = [abs(c) for c in formula.coefficients() if c]
    if not sizes:
        return 1.0
    return math.sqrt(max(sizes)) * math.sqrt(max(min(sizes), 1e-10 * max(sizes)))


def _balanced(formula: Formula) -> Formula:
    """The same function, with the scale moved out of the arguments of its atoms."""
    if not formula.atoms:
        return formula
    polynomial = Formula(formula.constant, formula.linear, formula.quadratic)
    return total([polynomial, *(_balanced_atom(atom) * weight for weight, atom in formula.atoms)])


def _balanced_atom(atom: Atom) -> Formula:
    arguments = [_balanced(argument) for argument in atom.arguments]
    sizes = [max(map(abs, (a.constant, *a.coefficients()))) or 1.0 for a in arguments]
    unit = [argument * (1 / size) for argument, size in zip(arguments, sizes, strict=True)]
    if isinstance(atom, Product):
        return unit[0] * unit[1] * (sizes[0] * sizes[1])
    if isinstance(atom, Power):
        return unit[0] ** atom.exponent * Formula(sizes[0]) ** atom.exponent
    if atom.function == "log":
        return call("log", unit[0]) + math.log(sizes[0])
    if atom.function == "abs":
        return call("abs", unit[0]) * sizes[0]
    if atom.function == "exp" and abs(shift := arguments[0].constant) < 700:
        return call("exp", arguments[0].with_constant(0.0)) * math.exp(shift)
    return call(atom.function, arguments[0])


def _is_all_seen(program: Program) -> bool:
    formulas = [program.objective, *(row.body for row in program.rows)]
    nested = [part for f in formulas for atom in f.nested_atoms() for part in atom.arguments]
    return all(_is_seen_whole(formula, program.box) for formula in formulas + nested)


def _is_seen_whole(formula: Formula, box: Box) -> bool:
    if not all(abs(c) < _LARGEST_SEEN for c in formula.coefficients()):
        return False
    dropped = Formula(
        0.0,
        {j: c for j, c in formula.linear.items() if abs(c) < _SMALLEST_SEEN},
        {pair: c for pair, c in formula.quadratic.items() if abs(c) < _SMALLEST_SEEN},
        [(weight, atom) for weight, atom in formula.atoms if abs(weight) < _SMALLEST_SEEN],
    )
    low, high = enclose(dropped, box)
    return high - low < _NEGLIGIBLE
