"""Square linear systems: dense when small, which spares importing SciPy, and sparse otherwise."""

from typing import Any

import numpy as np

from nashopt.algebra.formula import Array, Indices
from nashopt.backends.base import load

_LARGEST_DENSE = 400
_DENSEST_SPARSE = 0.05


def assemble(rows: Indices, columns: Indices, entries: Array, size: int) -> Any:
    """The matrix with these entries; repeated positions add up."""
    if size <= _LARGEST_DENSE or len(entries) > _DENSEST_SPARSE * size**2:
        return np.bincount(rows * size + columns, entries, size**2).reshape(size, size)
    return load("scipy.sparse").csc_array((entries, (rows, columns)), shape=(size, size))


def solve_linear(matrix: Any, right: Array) -> Array | None:
    """The solution, or None if the matrix is singular."""
    try:
        if isinstance(matrix, np.ndarray):
            solution = np.linalg.solve(matrix, right)
        else:
            from scipy.sparse.linalg import splu

            solution = splu(matrix).solve(right)
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    return np.asarray(solution, dtype=float) if np.isfinite(solution).all() else None


def solve_damped(matrix: Any, right: Array, damping: float) -> Array | None:
    """The d that minimizes ‖matrix·d − right‖² + damping·‖d‖².

    It comes from the augmented system, since the normal equations square the condition number
    and fill in.
    """
    size, root = len(right), damping**0.5
    if isinstance(matrix, np.ndarray):
        identity = root * np.eye(size)
        augmented = np.block([[identity, matrix], [matrix.T, -identity]])
    else:
        from scipy.sparse import block_array, eye_array

        identity = root * eye_array(size)
        augmented = block_array([[identity, matrix], [matrix.T, -identity]], format="csc")
    solution = solve_linear(augmented, np.concatenate([right, np.zeros(size)]))
    return None if solution is None else solution[size:]
