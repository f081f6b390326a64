"""Quadratic formulas as dense arrays."""

import numpy as np

from nashopt.algebra.formula import Array, Formula


def slopes_of(formula: Formula, size: int) -> Array:
    slopes = np.zeros(size)
    slopes[list(formula.linear)] = list(formula.linear.values())
    return slopes


def hessian_of(formula: Formula, variables: list[int] | range) -> Array:
    """The second derivatives of the quadratic terms, in these variables."""
    place = {j: position for position, j in enumerate(variables)}
    half = np.zeros((len(place), len(place)))
    for (j, k), c in formula.quadratic.items():
        if j in place and k in place:
            half[place[j], place[k]] = c
    return half + half.T


def largest_coefficient(formula: Formula) -> float:
    """1 for a constant."""
    return max(map(abs, formula.coefficients()), default=0.0) or 1.0


def multiplied_out(formula: Formula) -> Formula:
    """The formula without atoms if its degree is at most two, and otherwise as it is."""
    return formula.expanded if formula.is_quadratic else formula
