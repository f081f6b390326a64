"""Which variables are large only because their rivals are.

If each of two firms wants to charge 1 more than the other, there is no equilibrium. Yet at prices
of 10⁹ each is within a relative 10⁻⁹ of its best response, and Newton's method runs off to such
points. So a variable's size widens its tolerances only as far as the game's constants explain it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nashopt.algebra.evaluation import CANCELLATION, ROUNDING, Evaluator
from nashopt.algebra.formula import Array, Formula, has_kink
from nashopt.certificate.units import formulas_with_sides
from nashopt.games.form import StandardForm

LEVERAGE = 100
"""A term explains others of up to this many times its size."""
_NOISE = 1e-9
_HUGE = 1e100


@dataclass(eq=False)
class _Balance:
    """A sum that ties the variables in `holds` to its other terms."""

    constant: float
    terms: list[tuple[float, frozenset[int]]]
    holds: frozenset[int]
    cancels: bool

    def explained(self, anchored: set[int], least: float = 0.0) -> float:
        known = (size for size, own in self.terms if size > least and own <= anchored)
        return self.constant + sum(known)

    def newly_anchored(self, anchored: set[int]) -> set[int]:
        most = LEVERAGE * self.explained(anchored)
        too_large = (own for size, own in self.terms if size > most)
        return set(self.holds - anchored).difference(*too_large)


def explained_shares(form: StandardForm, x: Array) -> Array:
    """For each variable, the share of its size that constants explain; 1 if it is not adrift."""
    sums = list(_sums(form, x))
    balances = [balance for balance in sums if balance.holds]
    is_pinned = form.integer | (x == form.lower) | (x == form.upper)
    anchored = _spread(balances, set(np.flatnonzero(is_pinned).tolist()))
    shares: dict[int, float] = defaultdict(float)
    for balance in balances:
        adrift = balance.holds - anchored
        if balance.cancels and len({form.owner[j] for j in adrift}) > 1:
            total = sum(size for size, _ in balance.terms)
            share = balance.explained(anchored, _NOISE * total) / total
            shares.update({j: max(shares[j], share) for j in adrift})
    # With no constant at all, as in x = y, every size is as good as another.
    elsewhere = max(shares.values(), default=0.0) or 1.0
    result = np.ones(form.size)
    result[list(shares)] = [min(share or elsewhere, 1.0) for share in shares.values()]
    for each in sums:
        for size, own in each.terms:
            # One player can run off alone, too: x − 1 is x at 10¹⁶.
            if 0 < each.constant < CANCELLATION * size and own.isdisjoint(anchored):
                result[list(own)] = np.minimum(result[list(own)], each.constant / size)
    return result


def _spread(balances: list[_Balance], anchored: set[int]) -> set[int]:
    """Add every variable that a chain of balances ties to a constant or to a pinned variable."""
    mentions = defaultdict(list)
    for balance in balances:
        for j in frozenset().union(*(own for _, own in balance.terms)):
            mentions[j].append(balance)
    waiting = dict.fromkeys(balances)
    while waiting:
        current, waiting = waiting, {}
        for balance in current:
            if not balance.holds <= anchored:
                anchored |= (new := balance.newly_anchored(anchored))
                waiting.update((other, None) for j in new for other in mentions[j])
    return anchored


def _sums(form: StandardForm, x: Array) -> Iterator[_Balance]:
    """A sum holds its variables if its terms cancel. A marginal cost always holds its own."""
    at = Evaluator(x)
    owned = {id(marginal): j for j, marginal in form.marginal_costs.items()}
    pieces = list(formulas_with_sides(form))
    atoms = dict.fromkeys(atom for piece in pieces for atom in piece.nested_atoms())
    pieces += dict.fromkeys(argument for atom in atoms for argument in atom.arguments)
    for piece in pieces:
        values = at.terms(piece)
        if not 0 < sum(map(abs, values)) < math.inf:
            continue
        sizes = _term_sizes(piece, values, at)
        cancels = LEVERAGE * abs(sum(values)) <= sum(sizes) + abs(piece.constant)
        holds = piece.variables if cancels else piece.variables & {owned.get(id(piece))}
        terms = list(zip(sizes, piece.term_variables, strict=True))
        yield _Balance(abs(piece.constant), terms, holds, cancels)


def _term_sizes(piece: Formula, values: list[float], at: Evaluator) -> list[float]:
    """A function counts with what cancels inside it: exp(x − y) is as large as x and y are."""
    sizes = list(map(abs, values[: len(piece.linear) + len(piece.quadratic)]))
    for weight, atom in piece.atoms:
        is_steady = not has_kink(Formula(atoms=[(1.0, atom)]))
        inside = min(_HUGE, at.atom_error(atom) / ROUNDING) if is_steady else 0.0
        sizes.append(abs(weight) * max(abs(at.atom(atom)), inside))
    return sizes
