"""Rewritings of products into forms whose curvature can be read off."""

from collections import defaultdict
from collections.abc import Set
from typing import TypeAlias

from nashopt.algebra.evaluation import Translator
from nashopt.algebra.formula import Atom, Call, Formula, Power, Product, call, total, variable
from nashopt.algebra.intervals import Box, enclose

Series: TypeAlias = dict[tuple[float, int], Formula]
"""Σ coefficient·t^p·(log t)^k, keyed by (p, k). No coefficient holds an own variable."""

Factors: TypeAlias = list[tuple[Formula, float]]

_T = -1
_MOST_TERMS = 16


class _NotASeries(Exception):
    pass


def as_series(atom: Product, own: Set[int], box: Box) -> Series | None:
    """The product as a series in one affine t that is positive wherever the product is defined."""
    whole = Formula(atoms=[(1.0, atom)])
    t = next((base for a in whole.nested_atoms() if (base := _positive_base(a, own, box))), None)
    if t is None:
        return None
    pivot = min(j for j in t.linear if j in own)
    images = {j: variable(j) for j in whole.variables}
    others = Formula(t.constant, {j: c for j, c in t.linear.items() if j != pivot})
    images[pivot] = (variable(_T) - others) * (1 / t.linear[pivot])
    try:
        return _Expansion(t, own, Translator(images, total, call)).formula(whole)
    except _NotASeries:
        return None


def _positive_base(atom: Atom, own: Set[int], box: Box) -> Formula | None:
    base = atom.arguments[0]
    if isinstance(atom, Product) or not base.is_affine or own.isdisjoint(base.linear):
        return None
    if isinstance(atom, Call):
        return base if atom.function == "log" else None
    return base if not atom.exponent.is_integer() or enclose(base, box)[0] >= 0 else None


class _Expansion:
    def __init__(self, t: Formula, own: Set[int], in_terms_of_t: Translator) -> None:
        self._t = t
        self._own = own
        self._in_terms_of_t = in_terms_of_t

    def formula(self, formula: Formula) -> Series:
        polynomial = Formula(formula.constant, formula.linear, formula.quadratic)
        rewritten = self._in_terms_of_t(polynomial).expanded
        if not self._own.isdisjoint(rewritten.variables):
            raise _NotASeries
        parts: dict[tuple[float, int], list[Formula | float]] = defaultdict(list)
        parts[0.0, 0].append(rewritten.constant)
        terms = [((j,), c) for j, c in rewritten.linear.items()]
        for indices, c in [*terms, *rewritten.quadratic.items()]:
            coefficient = Formula(c)
            for j in indices:
                coefficient *= 1.0 if j == _T else variable(j)
            parts[float(indices.count(_T)), 0].append(coefficient)
        for weight, atom in formula.atoms:
            for key, coefficient in self._atom(atom).items():
                parts[key].append(coefficient * weight)
        return _collect(parts)

    def _atom(self, atom: Atom) -> Series:
        if self._own.isdisjoint(atom.variables):
            return {(0.0, 0): Formula(atoms=[(1.0, atom)])}
        if isinstance(atom, Product):
            parts: dict[tuple[float, int], list[Formula | float]] = defaultdict(list)
            right = self.formula(atom.right)
            for (p, k), a in self.formula(atom.left).items():
                for (q, m), b in right.items():
                    parts[p + q, k + m].append(a * b)
            return _collect(parts)
        difference = atom.arguments[0] - self._t
        if difference.is_constant and difference.constant == 0:
            if isinstance(atom, Power):
                return {(atom.exponent, 0): Formula(1.0)}
            if atom.function == "log":
                return {(0.0, 1): Formula(1.0)}
        raise _NotASeries


def _collect(parts: dict[tuple[float, int], list[Formula | float]]) -> Series:
    if len(parts) > _MOST_TERMS:
        raise _NotASeries
    return {key: total(terms) for key, terms in parts.items()}


def monomial_factors(formula: Formula, box: Box) -> tuple[float, Factors]:
    """(w, [(base, p), ...]) such that the formula is w·Π base^p on the box."""
    if formula.constant or len(list(formula.coefficients())) != 1:
        return 1.0, [(formula, 1.0)]
    for j, c in formula.linear.items():
        return c, [(variable(j), 1.0)]
    for (j, k), c in formula.quadratic.items():
        return c, [(variable(j), 2.0)] if j == k else [(variable(j), 1.0), (variable(k), 1.0)]
    weight, atom = formula.atoms[0]
    if isinstance(atom, Product):
        (a, left), (b, right) = (monomial_factors(side, box) for side in atom.arguments)
        return weight * a * b, left + right
    if isinstance(atom, Call):
        return 1.0, [(formula, 1.0)]
    inner_weight, factors = monomial_factors(atom.base, box)
    if inner_weight > 0 and all(enclose(base, box)[0] >= 0 for base, _ in factors):
        scale = (Formula(inner_weight) ** atom.exponent).constant
        return weight * scale, [(base, p * atom.exponent) for base, p in factors]
    return weight, [(atom.base, atom.exponent)]
