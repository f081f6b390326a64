"""Mehrotra's predictor–corrector for monotone linear-quadratic games, on dense arrays."""

import warnings
from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from nashopt.algebra.formula import Array, Indices, Mask
from nashopt.algorithms.linear import one_blas_thread
from nashopt.algorithms.search import Search
from nashopt.backends.base import load
from nashopt.errors import UnsupportedError
from nashopt.games.affine import AffineGame, why_not_affine
from nashopt.games.form import Multipliers
from nashopt.games.snapshot import Snapshot
from nashopt.options import checked_count

_INSIDE = 0.995
_FIRST_FINISH = 1e-3
_RIDGE = 1e-11
_EXCHANGES = 4
_MOST_FOR_ONE_THREAD = 1500


def misfit(snapshot: Snapshot) -> str | None:
    return None if snapshot.is_dense_affine else why_not_affine(snapshot.form)


def interior_point(search: Search, *, max_iterations: int = 60) -> None:
    """Follow the central path of the variational KKT system, and finish on the active set.

    It converges where the marginal costs are monotone. It has a starting point of its own.
    """
    if search.variational is False:
        raise UnsupportedError("method 'interior_point' finds variational equilibria only")
    most, game = checked_count("max_iterations", max_iterations), search.snapshot.affine
    threads = one_blas_thread() if len(game.d) <= _MOST_FOR_ONE_THREAD else nullcontext()
    with threads, np.errstate(all="ignore"):
        path, due = _Path(game), _FIRST_FINISH
        for _ in range(most):
            search.record(path.x, residual=(residual := path.residual()))
            if residual <= due:
                due = residual / 10
                if (exact := path.finish()) and search.is_wanted(search.submit(*exact)):
                    return
            if residual <= 1e-13 or not path.step():
                break
            search.counts["iterations"] += 1
        else:
            search.limit = "the iteration limit"
    search.submit(path.x, path.multipliers(path.lam, path.nu))


class _Path:
    """G·x + s = h holds the inequality rows A and then the bounds, and E·x = e the equalities."""

    def __init__(self, game: AffineGame) -> None:
        self._game, n = game, len(game.d)
        self._scale = float(np.abs(game.jacobian).max()) or float(np.abs(game.d).max()) or 1.0
        self._J, self._d = game.jacobian / self._scale, game.d / self._scale
        lengths = np.linalg.norm(game.rows, axis=1)
        self._lengths = lengths = np.where(lengths > 0, lengths, 1.0)
        self._is_equality, self._is_fixed = game.floors == game.ceilings, game.lower == game.upper
        self._rows, self._row_signs, sides = _sides(game.floors, game.ceilings)
        self._bounded, self._bound_signs, bounds = _sides(game.lower, game.upper)
        self._A = game.rows[self._rows] * (self._row_signs / lengths[self._rows])[:, None]
        self._h = np.concatenate([sides / lengths[self._rows], bounds])
        equal = self._is_equality
        self._E = np.vstack([game.rows[equal] / lengths[equal, None], np.eye(n)[self._is_fixed]])
        self._e = np.concatenate([(game.floors / lengths)[equal], game.lower[self._is_fixed]])

        room = np.minimum(1.0, (game.upper - game.lower) / 2)
        self.x = np.clip(0.0, game.lower + room, game.upper - room)
        slack, pull = self._h - self._G(self.x), np.abs(self._J @ self.x + self._d)
        typical = float(np.median(np.abs(slack))) if len(slack) else 1.0
        self._s = np.maximum(np.abs(slack), typical or 1.0)
        self.lam = (pull.mean() or 1.0) * (typical or 1.0) / self._s
        self.nu = np.zeros(len(self._e))

    def _G(self, x: Array) -> Array:
        return np.concatenate([self._A @ x, self._bound_signs * x[self._bounded]])

    def _G_transposed(self, v: Array) -> Array:
        count = len(self._A)
        pushes = np.bincount(self._bounded, self._bound_signs * v[count:], len(self.x))
        return np.asarray(v[:count] @ self._A + pushes)

    def residual(self) -> float:
        """The largest of the relative errors in stationarity, feasibility and complementarity."""
        x, slopes = self.x, self._J @ self.x
        self._dual = slopes + self._d + self._G_transposed(self.lam) + self.nu @ self._E
        self._primal, self._equal = self._G(x) + self._s - self._h, self._E @ x - self._e
        force = max(np.abs(slopes).mean(), np.abs(self._d).mean()) or 1.0
        length = float(np.abs(x).mean()) or 1.0
        errors = np.abs(
            np.concatenate([self._dual / force, self._primal / length, self._equal / length])
        )
        return max(float(errors.max()), self._gap(self.lam, self._s) / float(force * length))

    def _gap(self, lam: Array, s: Array) -> float:
        return float(lam @ s) / max(len(s), 1)

    def step(self) -> bool:
        """Whether a step was taken, from the residuals last computed."""
        lam, s, count, n = self.lam, self._s, len(self._A), len(self.x)
        weights = lam / s
        rooted = self._A * np.sqrt(weights[:count, None])
        matrix = rooted.T @ rooted
        matrix += self._J
        matrix.flat[:: n + 1] += np.bincount(self._bounded, weights[count:], n) + _RIDGE
        solve = _factorized(matrix, self._E)

        def direction(products: Array) -> tuple[Array, Array, Array, float]:
            shift = products / s + weights * self._primal
            moves = solve(-np.concatenate([self._dual + self._G_transposed(shift), self._equal]))
            ds = -self._primal - self._G(moves[:n])
            dlam = products / s - weights * ds
            fastest = max((-ds / s).max(initial=0.0), (-dlam / lam).max(initial=0.0))
            return moves, ds, dlam, min(1.0, _INSIDE / fastest) if fastest > 0 else 1.0

        _, ds, dlam, length = direction(-lam * s)
        gap = self._gap(lam, s)
        centring = (self._gap(lam + length * dlam, s + length * ds) / gap) ** 3 if gap else 0.0
        moves, ds, dlam, length = direction(centring * gap - lam * s - dlam * ds)
        if not (np.isfinite(moves).all() and length > 1e-10 and np.abs(self.x).max() < 1e15):
            return False
        self.x, self.nu = self.x + length * moves[:n], self.nu + length * moves[n:]
        self.lam, self._s = lam + length * dlam, s + length * ds
        return True

    def finish(self) -> tuple[Array, Multipliers] | None:
        """The exact solution on the active set that the path suggests, after a few exchanges."""
        force, length = float(self.lam.max(initial=0.0)), float(np.abs(self.x).max())
        active = (
            self.lam * np.abs(self.x).mean() > self._s * np.abs(self._J @ self.x + self._d).mean()
        )
        for _ in range(_EXCHANGES):
            x, lam, nu = self._solve_on(active)
            slack = self._h - self._G(x)
            wrong = np.where(active, lam < -1e-12 * force, slack < -1e-12 * length)
            if not np.isfinite(x).all() or wrong.sum() > 5 + len(x) / 10:
                return None
            if not wrong.any():
                game = self._game
                return np.clip(x, game.lower, game.upper), self.multipliers(np.maximum(lam, 0), nu)
            active ^= wrong
        return None

    def _solve_on(self, active: Mask) -> tuple[Array, Array, Array]:
        count, x, lam = len(self._A), self.x.copy(), np.zeros(len(active))
        held, tight, free = active[count:], np.flatnonzero(active[:count]), np.ones(len(x), bool)
        x[self._bounded[held]] = (self._bound_signs * self._h[count:])[held]
        free[self._bounded[held]] = False
        normals, sides = np.vstack([self._A[tight], self._E]), np.append(self._h[tight], self._e)
        duals, size = np.append(self.lam[tight], self.nu), int(free.sum())
        matrix = self._J[np.ix_(free, free)]
        matrix.flat[:: size + 1] += _RIDGE
        solve = _factorized(matrix, normals[:, free])
        for _ in range(3):  # Refinement takes the ridge's error out again.
            gradient = self._J @ x + self._d + duals @ normals
            moves = solve(-np.concatenate([gradient[free], normals @ x - sides]))
            x[free] += moves[:size]
            duals += moves[size:]
        lam[tight] = duals[: len(tight)]
        lam[count:] = held * -self._bound_signs * gradient[self._bounded]
        return x, lam, duals[len(tight) :]

    def multipliers(self, lam: Array, nu: Array) -> Multipliers:
        weighted = self._row_signs * lam[: len(self._A)]
        mu = np.bincount(self._rows, weighted, len(self._lengths)).astype(float)
        mu[self._is_equality] = nu[: self._is_equality.sum()]
        everyone, values = range(len(self._game.sizes)), mu * self._scale / self._lengths
        return [dict.fromkeys(everyone, value) if value else {} for value in values.tolist()]


def _sides(lower: Array, upper: Array) -> tuple[Indices, Array, Array]:
    """The finite sides of the ranges, as (position, sign, bound) for sign·value ≤ bound."""
    sides = np.array([-lower, upper])
    is_upper, positions = np.nonzero(np.isfinite(sides) & (lower < upper))
    return positions, 2.0 * is_upper - 1, sides[is_upper, positions]


def _factorized(matrix: Array, normals: Array) -> Callable[[Array], Array]:
    """A solver for the matrix bordered by the normals, which may depend on each other."""
    linalg = load("scipy.linalg")
    if len(normals):
        matrix = np.block([[matrix, normals.T], [normals, -_RIDGE * np.eye(len(normals))]])
    with warnings.catch_warnings(action="ignore"):
        # The transpose is in LAPACK's own order, which spares a copy.
        factors = linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False)
    return lambda right: np.asarray(linalg.lu_solve(factors, right, trans=1, check_finite=False))
