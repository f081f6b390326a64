"""Polynomial formulas, multiplied out."""

from collections import Counter, defaultdict
from typing import TypeAlias

from nashopt.algebra.formula import Atom, Formula, Power, Product, nonzero

Monomial: TypeAlias = tuple[tuple[int, int], ...]
"""Pairs of a variable and its exponent, sorted."""
Polynomial: TypeAlias = dict[Monomial, float]

_MOST_PRODUCTS = 200_000
_HIGHEST_POWER = 64


def polynomial_of(formula: Formula) -> Polynomial | None:
    """None if the formula is no polynomial, or has too many terms."""
    terms: Polynomial = defaultdict(float, {(): formula.constant})
    for j, c in formula.linear.items():
        terms[((j, 1),)] += c
    for (j, k), c in formula.quadratic.items():
        terms[_times(((j, 1),), ((k, 1),))] += c
    for weight, atom in formula.atoms:
        if (inner := _of_atom(atom)) is None:
            return None
        for monomial, c in inner.items():
            terms[monomial] += weight * c
    return nonzero(dict(terms))


def degree(monomial: Monomial) -> int:
    return sum(exponent for _, exponent in monomial)


def _of_atom(atom: Atom) -> Polynomial | None:
    if isinstance(atom, Product):
        factors = [polynomial_of(atom.left), polynomial_of(atom.right)]
    elif isinstance(atom, Power) and atom.exponent in range(_HIGHEST_POWER + 1):
        factors = [polynomial_of(atom.base)] * int(atom.exponent)
    else:
        return None
    product: Polynomial = {(): 1.0}
    for factor in factors:
        if factor is None or len(product) * len(factor) > _MOST_PRODUCTS:
            return None
        before, product = product, defaultdict(float)
        for left, a in before.items():
            for right, b in factor.items():
                product[_times(left, right)] += a * b
    return product


def _times(left: Monomial, right: Monomial) -> Monomial:
    return tuple(sorted((Counter(dict(left)) + Counter(dict(right))).items()))
