"""Linear systems: dense when small, which spares importing SciPy, and sparse otherwise."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np

from nashopt.algebra.formula import Array, Indices
from nashopt.backends.base import load

_LARGEST_DENSE = 400
_DENSEST_SPARSE = 0.05


def one_blas_thread() -> AbstractContextManager[Any]:
    """NumPy and SciPy each bring a pool of threads, and in alternating calls the two compete."""
    return _thread_pools().limit(limits=1, user_api="blas")  # type: ignore[no-any-return]


@cache
def _thread_pools() -> Any:
    load("scipy.linalg")
    return load("threadpoolctl").ThreadpoolController()


def dense_if_better(sparse: Any) -> Any:
    rows, columns = sparse.shape
    is_dense = max(rows, columns) <= _LARGEST_DENSE or sparse.nnz > _DENSEST_SPARSE * rows * columns
    return sparse.toarray() if is_dense else sparse.tocsc()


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


def solve_regularized(sparse: Any, right: Array) -> Array | None:
    """The solution for a sparse matrix, or a least-squares one if that is singular."""
    matrix = dense_if_better(sparse)
    solution = solve_linear(matrix, right)
    if solution is not None and np.abs(solution).max(initial=0.0) < 1e10:
        return solution
    return solve_damped(matrix, right, 1e-16)


def solve_damped(matrix: Any, right: Array, damping: float) -> Array | None:
    """The d that minimizes ‖matrix·d − right‖² + damping·‖d‖².

    It comes from the augmented system, since the normal equations square the condition number
    and fill in.
    """
    (rows, columns), root = matrix.shape, damping**0.5
    if isinstance(matrix, np.ndarray):
        augmented = np.block([[root * np.eye(rows), matrix], [matrix.T, -root * np.eye(columns)]])
    else:
        from scipy.sparse import block_array, eye_array

        blocks = [[root * eye_array(rows), matrix], [matrix.T, -root * eye_array(columns)]]
        augmented = block_array(blocks, format="csc")
    solution = solve_linear(augmented, np.concatenate([right, np.zeros(columns)]))
    return None if solution is None else solution[rows:]
