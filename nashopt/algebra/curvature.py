"""Proofs of convexity and concavity by composition rules.

A formula may be undefined on part of the box. A verdict then also proves that the part where it
is defined is a convex set.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Set
from enum import Flag
from functools import reduce
from operator import and_

import numpy as np

from nashopt.algebra.evaluation import ROUNDING
from nashopt.algebra.formula import Atom, Call, Formula, Power, Product
from nashopt.algebra.functions import EVERYWHERE, FUNCTIONS, POSITIVE, Interval
from nashopt.algebra.intervals import Box, enclose
from nashopt.algebra.series import as_series, monomial_factors


class Curvature(Flag):
    UNKNOWN = 0
    CONVEX = 1
    CONCAVE = 2
    AFFINE = CONVEX | CONCAVE

    def times(self, low: float, high: float | None = None) -> Curvature:
        """The curvature after multiplying by a number between `low` and `high`."""
        high = low if high is None else high
        if self is Curvature.AFFINE or low == high == 0:
            return Curvature.AFFINE
        if self is Curvature.UNKNOWN or low < 0 < high:
            return Curvature.UNKNOWN
        return self if low >= 0 else ~self


UNKNOWN, CONVEX, CONCAVE, AFFINE = (
    Curvature.UNKNOWN,
    Curvature.CONVEX,
    Curvature.CONCAVE,
    Curvature.AFFINE,
)


def curvature(formula: Formula, box: Box, among: Set[int] | None = None) -> Curvature:
    """What is proved on the box, in the variables `among`, whatever values the others take."""
    if formula.is_affine:
        return AFFINE
    return _Rules(box, formula.variables if among is None else among).formula(formula)


def quadratic_curvature(terms: dict[tuple[int, int], float]) -> Curvature:
    """The curvature of a quadratic form, whatever the scales of its variables."""
    if not terms:
        return AFFINE
    diagonal = {j: c for (j, k), c in terms.items() if j == k}
    coupled = sorted({j for pair in terms if pair[0] != pair[1] for j in pair})
    verdict = _all(CONVEX.times(c) for c in diagonal.values())
    if not coupled:
        return verdict
    if verdict is UNKNOWN or any(j not in diagonal for j in coupled):
        return UNKNOWN
    position = {j: place for place, j in enumerate(coupled)}
    matrix = np.eye(len(coupled))
    sign = 1.0 if verdict is CONVEX else -1.0
    for (j, k), c in terms.items():
        if j != k:
            entry = sign * c / 2 / math.sqrt(abs(diagonal[j])) / math.sqrt(abs(diagonal[k]))
            matrix[position[j], position[k]] = matrix[position[k], position[j]] = entry
    if not np.isfinite(matrix).all():
        return UNKNOWN
    eigenvalues = np.linalg.eigvalsh(matrix)
    return verdict if eigenvalues[0] >= -ROUNDING * len(coupled) * eigenvalues[-1] else UNKNOWN


def _all(verdicts: Iterable[Curvature]) -> Curvature:
    return reduce(and_, verdicts, AFFINE)


def _power_curvature(exponent: float) -> Curvature:
    """The curvature of t^exponent for t > 0."""
    return CONVEX.times(exponent * (exponent - 1))


def _is_squared_norm(formula: Formula) -> bool:
    """Whether the formula is ‖Ax + b‖² for some A and b."""
    expanded = formula.expanded
    if expanded.atoms:
        return False
    homogeneous = expanded.quadratic | {(-1, j): c for j, c in expanded.linear.items()}
    if expanded.constant:
        homogeneous[-1, -1] = expanded.constant
    return CONVEX in quadratic_curvature(homogeneous)


class _Rules:
    def __init__(self, box: Box, own: Set[int]) -> None:
        self._box = box
        self._own = own

    def formula(self, formula: Formula) -> Curvature:
        if self._own.isdisjoint(formula.variables):
            return AFFINE
        verdict = self._sum(formula)
        if verdict is UNKNOWN and formula.expanded is not formula:
            return self._sum(formula.expanded)
        return verdict

    def _sum(self, formula: Formula) -> Curvature:
        own = self._own
        form = {(j, k): c for (j, k), c in formula.quadratic.items() if j in own and k in own}
        verdict = quadratic_curvature(form)
        for weight, atom in formula.atoms:
            if verdict is not UNKNOWN:
                verdict &= self._atom(atom).times(weight)
        return verdict

    def _atom(self, atom: Atom) -> Curvature:
        if self._own.isdisjoint(atom.variables):
            return AFFINE
        if isinstance(atom, Power):
            return self._power(atom) or self._monomial(atom)
        if isinstance(atom, Call):
            return self._call(atom)
        for factor, other in (atom.arguments, atom.arguments[::-1]):
            if self._own.isdisjoint(factor.variables):
                return self.formula(other).times(*self._range(factor))
        return self._series(atom) or self._monomial(atom) or self._quadratic_over_concave(atom)

    def _range(self, formula: Formula) -> Interval:
        low, high = enclose(formula, self._box)
        if low < 0 and formula.quadratic and _is_squared_norm(formula):
            low = 0.0
        return low, high

    def _power(self, atom: Power) -> Curvature:
        p = atom.exponent
        low, high = span = self._range(atom.base)
        if low >= 0 or not p.is_integer():
            domain = EVERYWHERE if p.is_integer() else POSITIVE
            verdict = self._compose(atom.base, span, domain, _power_curvature(p), p)
            return verdict or (CONVEX if p >= 0.5 and _is_squared_norm(atom.base) else UNKNOWN)
        is_even = p % 2 == 0
        if high <= 0:
            outer, slope = (CONVEX, -p) if is_even else (CONCAVE, p)
            return self._compose(atom.base, span, EVERYWHERE, outer, slope)
        return self._compose(atom.base, span, EVERYWHERE, CONVEX if is_even and p > 0 else UNKNOWN)

    def _call(self, atom: Call) -> Curvature:
        function = FUNCTIONS[atom.function]
        span = self._range(atom.argument)
        low, high = max(span[0], function.domain[0]), min(span[1], function.domain[1])
        outer = UNKNOWN
        if function.convex_on[0] <= low <= high <= function.convex_on[1]:
            outer = CONVEX
        elif function.concave_on[0] <= low <= high <= function.concave_on[1]:
            outer = CONCAVE
        slope = 0.0
        if function.trend == "increasing" or (function.trend == "valley" and low >= 0):
            slope = 1.0
        elif function.trend == "valley" and high <= 0:
            slope = -1.0
        verdict = self._compose(atom.argument, span, function.domain, outer, slope)
        if verdict is UNKNOWN and atom.function == "log" and self._is_sum_exp(atom.argument):
            return CONVEX
        return verdict

    def _compose(
        self, inner: Formula, span: Interval, domain: Interval, outer: Curvature, slope: float = 0
    ) -> Curvature:
        """Curvature of f(inner), where f' has the sign of `slope` (0: either sign)."""
        if outer is UNKNOWN:
            return UNKNOWN
        shape = self.formula(inner)
        if shape is AFFINE:
            return outer
        cut_below, cut_above = span[0] < domain[0], span[1] > domain[1]
        if (cut_below and shape is not CONCAVE) or (cut_above and shape is not CONVEX):
            return UNKNOWN
        return outer & shape.times(slope) if slope else UNKNOWN

    def _is_sum_exp(self, formula: Formula) -> bool:
        if formula.linear or formula.quadratic or formula.constant < 0:
            return False
        return all(
            weight > 0
            and isinstance(atom, Call)
            and atom.function == "exp"
            and CONVEX in self.formula(atom.argument)
            for weight, atom in formula.atoms
        )

    def _series(self, atom: Product) -> Curvature:
        """Sums of powers of one positive affine t: market shares, isoelastic revenue, t·log t."""
        series = as_series(atom, self._own, self._box)
        if series is None:
            return UNKNOWN
        with_log = {(0.0, 1): CONCAVE, (1.0, 1): CONVEX}
        return _all(
            (with_log.get((p, logs), UNKNOWN) if logs else _power_curvature(p)).times(
                *enclose(coefficient, self._box)
            )
            for (p, logs), coefficient in series.items()
        )

    def _monomial(self, atom: Atom) -> Curvature:
        """Products of powers of non-negative affine formulas, such as Cobb–Douglas utility."""
        weight, factors = monomial_factors(Formula(atoms=[(1.0, atom)]), self._box)
        if not all(self._range(base)[0] >= 0 for base, _ in factors):
            return UNKNOWN
        factors = [(base, p) for base, p in factors if not self._own.isdisjoint(base.variables)]
        if not all(base.is_quadratic and self.formula(base) is AFFINE for base, _ in factors):
            return UNKNOWN
        positive = sum(p > 0 for _, p in factors)
        degree = math.fsum(p for _, p in factors)
        if positive == len(factors) and degree <= 1 + ROUNDING:
            return CONCAVE.times(weight)
        if positive == 0 or (positive == 1 and degree >= 1):
            return CONVEX.times(weight)
        return UNKNOWN

    def _quadratic_over_concave(self, atom: Product) -> Curvature:
        for top, other in (atom.arguments, atom.arguments[::-1]):
            weight, factors = monomial_factors(other, self._box)
            if len(factors) != 1 or factors[0][1] != -1:
                continue
            bottom = factors[0][0]
            if self._range(bottom)[0] >= 0 and CONCAVE in self.formula(bottom):
                for sign in (1.0, -1.0):
                    if _is_squared_norm(top * sign):
                        return CONVEX.times(sign * weight)
        return UNKNOWN
