"""Where a formula may be infinite. SCIP keeps 10⁻⁹ away, so its bounds do not cover these."""

import math

from nashopt.algebra.formula import Call, Formula, Power
from nashopt.algebra.intervals import Box, enclose
from nashopt.algebra.program import Row

_DISTANCE = 1e-8


def pole_neighbourhoods(formula: Formula, box: Box) -> list[Row]:
    """A row around each pole in the box at which the formula may fall without bound."""
    rows = []
    for term in formula.atoms:
        part = Formula(atoms=[term])
        if enclose(part, box)[0] > -math.inf:
            continue
        for pole in _poles(part):
            low, high = enclose(pole, box)
            if low <= _DISTANCE and high >= -_DISTANCE:
                rows.append(Row(pole, -_DISTANCE, _DISTANCE))
    return rows


def loosening_poles(row: Row, box: Box) -> list[Row]:
    """The neighbourhoods in which a pole may satisfy the row, whatever its other terms are."""
    below = pole_neighbourhoods(row.body, box) if row.upper < math.inf else []
    return below + (pole_neighbourhoods(-row.body, box) if row.lower > -math.inf else [])


def _poles(formula: Formula) -> list[Formula]:
    """The formulas at whose zeros some atom is infinite."""
    poles = []
    for atom in formula.nested_atoms():
        if isinstance(atom, Power) and atom.exponent < 0:
            poles.append(atom.base)
        elif isinstance(atom, Call) and atom.function == "log":
            poles.append(atom.argument)
        elif isinstance(atom, Call) and atom.function == "atanh":
            poles += [atom.argument - 1, atom.argument + 1]
    return poles
