"""From the values in a solution file back to the game's variables."""

from collections.abc import Iterable

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.visitor import identify_variables

from nashopt.algebra.formula import Array
from nashopt.errors import InputError, listing
from nashopt.io.flat_model import FlatModel
from nashopt.io.formulations import Built
from nashopt.io.solution_files import SolutionFile


def profile_in(solution: SolutionFile, candidates: Iterable[Built], *, has_point: bool) -> Array:
    """By the first formulation whose variables agree with those of the file."""
    fewest, missing = sorted(solution.values), ""
    for built in candidates:
        # The file has the game's names or the builder's, by how it was exported.
        for renamed in (built.renamed, {}):
            flat = FlatModel(built.model, renamed, as_products=False)
            if strays := sorted(solution.values.keys() - flat.columns.values()):
                fewest = min(fewest, strays, key=len)
                continue
            try:
                x = _held_values(built, flat, solution)
            except KeyError as error:
                missing = missing or error.args[0]
                continue
            if built.dual_rows and not has_point:
                x[len(built.held) :] = _duals(built, flat, solution)
            return x
    if missing:
        raise InputError(f"it has no value for {missing}")
    raise InputError(
        f"cannot place the variable {listing((name[:100] for name in fewest), 3)}; "
        "give the game, the formulation and the options that were exported"
    )


def _held_values(built: Built, flat: FlatModel, solution: SolutionFile) -> Array:
    """Raises a KeyError with the label of a variable that should be in the file."""
    program, columns = flat.program, {name: j for j, name in enumerate(flat.columns)}
    x = built.point.copy()
    for place, entry in built.held.items():
        for var in identify_variables(entry):
            label, j = flat.columns[var.name], columns[var.name]
            may_be_absent = solution.is_sparse or j not in flat.used_columns
            if may_be_absent and label not in solution.values:
                value = float(np.clip(0.0, program.lower[j], program.upper[j]))
            else:
                value = solution.values[label]
            var.set_value(value, skip_validation=True)
        x[place] = pyo.value(entry)
    return x


def _duals(built: Built, flat: FlatModel, solution: SolutionFile) -> Array:
    labels = [flat.rows[row.name] for row in built.dual_rows]
    if not all(label in solution.duals for label in labels):
        raise InputError(
            f"the second player's strategy is in the duals of {built.name}, and the file has none; "
            "use a solver that writes them, or give the formulation and a point that holds it"
        )
    # Solvers differ in the sign that they give to duals.
    return np.abs([solution.duals[label] for label in labels])
