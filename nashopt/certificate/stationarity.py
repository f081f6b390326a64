"""The multipliers at a point, and whether the shared constraints have common ones."""

import math
from collections import Counter, defaultdict

import numpy as np

from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import Array
from nashopt.backends.multipliers import fit_multipliers
from nashopt.clock import Deadline
from nashopt.games.form import Multipliers, StandardForm

_LEEWAY = 10


class Stationarity:
    def __init__(
        self, form: StandardForm, x: Array, sizes: Array, scales: Array, tol: float
    ) -> None:
        self._form, self._x, self._sizes = form, x, sizes
        self._scales = np.where(scales > 0, scales, scales.max() or 1.0)
        self._tol = _LEEWAY * max(tol, 1e-9)
        self._at = at = Evaluator(x)
        self._slopes, self._magnitudes = np.zeros((2, form.size))
        for j, partial in form.marginal_costs.items():
            self._slopes[j], self._magnitudes[j] = at(partial), at.magnitude(partial)
        levels = [at(row.body) for row in form.constraints]
        self._rooms = [
            (level - row.lower, row.upper - level)
            for level, row in zip(levels, form.constraints, strict=True)
        ]

    def find(
        self, hint: Multipliers | None, deadline: Deadline, counts: Counter[str]
    ) -> tuple[Multipliers | None, bool]:
        """Multipliers that satisfy the KKT conditions, if any, and whether they are common."""
        hint_holds = hint is not None and self._holds(hint)
        if hint is not None and hint_holds and self._is_common(hint):
            return hint, True
        zeros: Multipliers = [{} for _ in self._form.constraints]
        if self._holds(zeros):
            return zeros, True
        for common in (True, False) if self._form.has_shared else (True,):
            if hint_holds and not common:
                return hint, False
            counts["highs"] += 1
            fitted = self._fit(common, max(deadline.remaining, 0.25))
            if fitted is not None and self._holds(fitted):
                return fitted, common
        return None, False

    def _is_common(self, multipliers: Multipliers) -> bool:
        return all(
            len(set(by_player.values())) <= 1
            for row, by_player in zip(self._form.constraints, multipliers, strict=True)
            if row.shared
        )

    def _holds(self, multipliers: Multipliers) -> bool:
        form, allowed = self._form, self._tol * self._scales
        slopes, magnitudes = self._slopes.copy(), self._magnitudes.copy()
        with np.errstate(all="ignore"):
            for k, by_player in enumerate(multipliers):
                if not any(by_player.values()):
                    continue
                for player, value in by_player.items():
                    if value and not abs(value) * self._rooms[k][value > 0] <= allowed[player]:
                        return False
                for j, partial in form.row_gradients[k].items():
                    if value := by_player.get(form.owner[j], 0.0):
                        slopes[j] += (term := value * self._at(partial))
                        magnitudes[j] += abs(term)
            room = np.where(slopes > 0, self._x - form.lower, form.upper - self._x)
            is_small = np.abs(slopes) * np.minimum(room, self._sizes) <= allowed[form.owner]
            cancels = np.isfinite(slopes) & (np.abs(slopes) <= self._tol * magnitudes)
            return bool((is_small | cancels | (room == 0)).all())

    def _fit(self, common: bool, seconds: float) -> Multipliers | None:
        form, x = self._form, self._x
        weights = (self._sizes / self._scales[form.owner]).tolist()
        unknowns, normals, rooms = [], [], []
        for k, row in enumerate(form.constraints):
            groups: dict[int, dict[int, float]] = defaultdict(dict)
            for j, partial in form.row_gradients[k].items():
                if k in form.own_rows[form.owner[j]]:
                    group = -1 if common and row.shared else form.owner[j]
                    groups[group][j] = self._at(partial) * weights[j]
            for normal in groups.values():
                players = {form.owner[j] for j in normal}
                weight = 1 / min(self._scales[player] for player in players)
                unknowns.append((k, players))
                normals.append(normal)
                rooms.append((self._rooms[k][0] * weight, self._rooms[k][1] * weight))
        normals += [{j: 1.0} for j in range(form.size)]
        rooms += zip((x - form.lower) / self._sizes, (form.upper - x) / self._sizes, strict=True)
        slopes = np.where(np.abs(self._slopes) < math.inf, self._slopes, 0.0) * weights
        values = fit_multipliers(slopes, normals, rooms, seconds)
        if values is None:
            return None
        fitted: Multipliers = [{} for _ in form.constraints]
        for (k, players), value in zip(unknowns, values.tolist(), strict=False):
            fitted[k].update(dict.fromkeys(players, value))
        return fitted
