"""Nonlinear atoms as CasADi functions, compiled once for each shape.

The coefficients are an argument, so a model whose parameters change is not compiled again.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

from nashopt.algebra.formula import Atom, Call, Formula, Power
from nashopt.backends.base import load

Shape = tuple[Any, ...]


def compiled(atoms: list[list[tuple[float, Atom]]], size: int) -> tuple["Compiled", Any]:
    """The function for these sums of atoms, and the numbers to call it with."""
    outline = _Outline()
    sums = tuple(outline.of_formula(Formula(atoms=terms)) for terms in atoms)
    return _compile(sums, tuple(outline.atoms), size), load("casadi").DM(outline.numbers)


class _Outline:
    """Splits formulas into shapes, in which a coefficient is its position in `numbers`."""

    def __init__(self) -> None:
        self.numbers: list[float] = []
        self.atoms: list[Shape] = []
        self._places: dict[Atom, int] = {}

    def of_formula(self, formula: Formula) -> Shape:
        atoms = tuple(self._place(atom) for _, atom in formula.atoms)
        first, has_constant = len(self.numbers), bool(formula.constant)
        self.numbers += formula.coefficients()
        if has_constant:
            self.numbers.append(formula.constant)
        return first, tuple(formula.linear), tuple(formula.quadratic), atoms, has_constant

    def _place(self, atom: Atom) -> int:
        if atom not in self._places:
            operation: str | float = "product"
            if isinstance(atom, Power | Call):
                operation = atom.exponent if isinstance(atom, Power) else atom.function
            shape = (operation, *map(self.of_formula, atom.arguments))
            self._places[atom] = len(self.atoms)
            self.atoms.append(shape)
        return self._places[atom]


@lru_cache(maxsize=32)
def _compile(sums: tuple[Shape, ...], atoms: tuple[Shape, ...], size: int) -> "Compiled":
    return Compiled(sums, atoms, size)


class Compiled:
    def __init__(self, sums: tuple[Shape, ...], atoms: tuple[Shape, ...], size: int) -> None:
        self._casadi = casadi = load("casadi")
        first, *terms, has_constant = sums[-1]
        count = first + sum(map(len, terms)) + has_constant
        self._inputs = [casadi.SX.sym("x", size), casadi.SX.sym("numbers", count)]
        x, numbers = map(casadi.vertsplit, self._inputs)
        images: list[Any] = []

        def summands(shape: Shape) -> Iterator[Any]:
            first, linear, quadratic, inner, has_constant = shape
            factors = [x[j] for j in linear] + [x[j] * x[k] for j, k in quadratic]
            factors += [images[place] for place in inner] + [1.0] * has_constant
            return (numbers[first + k] * factor for k, factor in enumerate(factors))

        for operation, *shapes in atoms:
            arguments = [sum(summands(shape)) for shape in shapes]
            if operation == "product":
                images.append(arguments[0] * arguments[1])
            elif isinstance(operation, str):
                images.append(
                    getattr(casadi, "fabs" if operation == "abs" else operation)(*arguments)
                )
            else:
                images.append(arguments[0] ** operation)
        self._vector = casadi.densify(casadi.vertcat(*(casadi.SX(sum(summands(s))) for s in sums)))
        self.values = casadi.Function("values", self._inputs, [self._vector])

    @cached_property
    def jacobian(self) -> Any:
        matrix = self._casadi.jacobian(self._vector, self._inputs[0])
        return self._casadi.Function("jacobian", self._inputs, [matrix])

    @cached_property
    def hessian(self) -> Any:
        casadi = self._casadi
        weights = casadi.SX.sym("weights", self._vector.numel())
        matrix, _ = casadi.hessian(casadi.dot(weights, self._vector), self._inputs[0])
        return casadi.Function("hessian", [*self._inputs, weights], [casadi.tril(matrix)])
