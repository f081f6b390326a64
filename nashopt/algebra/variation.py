"""How a formula's value changes when one variable moves at a time."""

import numpy as np

from nashopt.algebra.evaluation import Translator
from nashopt.algebra.formula import Array, Formula
from nashopt.algebra.functions import FUNCTIONS

_CHUNK = 64


def changes(formula: Formula, x: Array, steps: Array) -> Array:
    """Entry [j, s] is the change when x_j alone moves by steps[j, s]; NaN outside the domain."""
    slopes, squares = [0.0] * len(x), [0.0] * len(x)
    values = x.tolist()
    for j, c in formula.linear.items():
        slopes[j] += c
    for (j, k), c in formula.quadratic.items():
        slopes[j] += c * values[k]
        slopes[k] += c * values[j]
        if j == k:
            squares[j] += c
    with np.errstate(all="ignore"):
        result: Array = steps * (np.array(slopes)[:, None] + np.array(squares)[:, None] * steps)
        moving = sorted(Formula(atoms=formula.atoms).variables)
        for first in range(0, len(moving), _CHUNK):
            chunk = moving[first : first + _CHUNK]
            result[chunk] += _atom_changes(formula, values, chunk, steps[chunk])
    return result


def _atom_changes(formula: Formula, values: list[float], chunk: list[int], steps: Array) -> Array:
    moved: list[float | Array] = list(values)
    for place, j in enumerate(chunk):
        column = np.full((len(chunk), 1 + steps.shape[1]), values[j])
        column[place, 1:] += steps[place]
        moved[j] = column
    evaluate = Translator(moved, sum, lambda name, u: FUNCTIONS[name].value(u), np.power)
    result = np.zeros_like(steps)
    for weight, atom in formula.atoms:
        if not atom.variables.isdisjoint(chunk):
            table = evaluate.atom(atom)
            result += weight * (table[:, 1:] - table[:, :1])
    return result


def variation(formula: Formula, x: Array, steps: Array) -> Array:
    """The size of each change in the gentler of its two directions, so that no pole inflates it."""
    sizes = np.abs(changes(formula, x, np.hstack([steps, -steps])))
    gentler = np.fmin(*np.hsplit(sizes, 2))
    return np.where(np.isfinite(gentler), gentler, 0.0)
