"""How long a step is natural for each variable, judged from the game's own formulas.

Tolerances follow these units, so that a variable measured in millionths is held to a millionth of
the accuracy. Every rule can only shrink a unit, and so only make the certificate stricter.
"""

import math
from collections.abc import Iterator

import numpy as np

from nashopt.algebra.calculus import renumbered
from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array, Atom, Call, Formula, Power
from nashopt.algebra.variation import changes
from nashopt.games.form import StandardForm

_TRIAL_STEPS = 4.0 ** -np.arange(25)
_MOST_TRIED_VARIABLES = 4


def variable_units(form: StandardForm, x: Array) -> Array:
    """The longest steps, at most 1, that change no constraint or marginal cost beyond its size."""
    units = np.minimum(form.widths(), 1.0).tolist()
    values, at = x.tolist(), Evaluator(x)
    pieces = list(formulas_with_sides(form))
    atoms = dict.fromkeys(atom for piece in pieces for atom in piece.nested_atoms())
    for atom in atoms:
        if (length := _argument_length(atom, at)) is not None:
            _shrink(units, atom.arguments[0], length, values)
    pieces += dict.fromkeys(argument for atom in atoms for argument in atom.arguments)

    for piece in pieces:
        if piece.constant and not piece.is_constant:
            size = sum(abs(term) for term in at.terms(piece) if math.isfinite(term))
            _shrink(units, piece, size, values)
            _shrink_for_atoms(units, piece, size, x)
    reach = np.maximum(np.abs(x), units).tolist()
    for piece in pieces:
        if not piece.constant:
            _shrink_dominant(units, piece, reach)
    return np.where(form.integer, 1.0, np.maximum(units, 1e-100))


def formulas_with_sides(form: StandardForm) -> Iterator[Formula]:
    """The marginal costs, and each constraint's body less each of its sides."""
    yield from form.marginal_costs.values()
    for row in form.constraints:
        for side in {row.lower, row.upper} - {-math.inf, math.inf}:
            yield row.body.with_constant(row.body.constant - side)


def _argument_length(atom: Atom, at: Evaluator) -> float | None:
    """The distance to a pole, or 1 for a function such as exp or sin."""
    if isinstance(atom, Power):
        has_pole = atom.exponent < 0
    elif isinstance(atom, Call) and atom.function not in ("abs", "sign"):
        if atom.function != "log":
            return 1.0
        has_pole = True
    else:
        return None
    distance = abs(at(atom.arguments[0]))
    return distance if has_pole and distance > 0 else None


def _shrink(units: list[float], piece: Formula, size: float, values: list[float]) -> None:
    for j, c in piece.linear.items():
        if abs(c) * units[j] > size:
            units[j] = size / abs(c)
    for (j, k), c in piece.quadratic.items():
        if j == k:
            units[j] = min(units[j], math.sqrt(size / abs(c)))
            continue
        for own, other in ((j, k), (k, j)):
            if abs(c * values[other]) * units[own] > size:
                units[own] = size / abs(c * values[other])


def _shrink_for_atoms(units: list[float], piece: Formula, size: float, x: Array) -> None:
    for weight, atom in piece.atoms:
        if len(atom.variables) > _MOST_TRIED_VARIABLES:
            continue
        own = sorted(atom.variables)
        local = renumbered(Formula(atoms=[(weight, atom)]), own)
        steps = np.outer([units[j] for j in own], _TRIAL_STEPS)
        up, down = np.hsplit(np.abs(changes(local, x[own], np.hstack([steps, -steps]))), 2)
        for j, trials, moves in zip(own, steps, np.fmin(up, down), strict=True):
            fitting = trials[moves <= 4 * size]
            units[j] = float(fitting[0]) if fitting.size else units[j]


def _shrink_dominant(units: list[float], piece: Formula, reach: list[float]) -> None:
    """With no constant to compare with, hold the largest linear term to the size of the rest."""
    if not piece.linear:
        return
    sizes = {j: abs(c) * reach[j] for j, c in piece.linear.items()}
    largest = max(sizes, key=sizes.__getitem__)
    del sizes[largest]
    rest = sum(sizes.values())
    rest += sum(abs(c) * reach[j] * reach[k] for (j, k), c in piece.quadratic.items())
    if rest > 0:
        units[largest] = min(units[largest], rest / abs(piece.linear[largest]))
