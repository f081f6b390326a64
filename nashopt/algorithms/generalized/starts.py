"""Starting points for a local method."""

from collections.abc import Callable

import numpy as np

from nashopt.algebra.formula import Array
from nashopt.algorithms.search import Search
from nashopt.certificate.emptiness import examine_constraints
from nashopt.certificate.units import variable_units
from nashopt.certificate.verdict import Verdict

_DRAWS = 50
_LONGEST_CHAIN = 3


class Starts:
    """The user's start, then what the refuted points suggest, mixed with seeded random points."""

    def __init__(self, search: Search, is_defined: Callable[[Array], bool]) -> None:
        self._search = search
        self._form = form = search.snapshot.form
        self._is_defined = is_defined
        self._origin = np.clip(search.default_start(), form.lower, form.upper)
        self._suggestion: Array | None = None
        self._chain = 0
        self._has_examined_constraints = False

    def first(self) -> Array:
        """The user's start, moved inside if a derivative is undefined there."""
        return self._defined_near(self._origin)

    def learn(self, verdict: Verdict) -> None:
        """Follow a profitable deviation, or else look for a feasible profile."""
        search = self._search
        if verdict.violation is None:
            movers = [i for i, regret in enumerate(verdict.regrets) if regret.is_refuted]
            if movers:
                # Moving together is faster, but can cycle where moving alone does not.
                alone = [movers[search.rng.integers(len(movers))]]
                self._suggestion = verdict.with_deviations(alone if self._chain % 2 else movers)
        elif not self._has_examined_constraints:
            self._has_examined_constraints = True
            found = examine_constraints(self._form, verdict.point, search.deadline, search.counts)
            self._suggestion = found.profile
            search.proof_of_emptiness = found.proof_of_emptiness

    def next(self) -> Array:
        suggestion, self._suggestion = self._suggestion, None
        if suggestion is not None and self._chain < _LONGEST_CHAIN:
            self._chain += 1
            return self._defined_near(suggestion)
        self._chain = 0
        return self.random()

    def _defined_near(self, x: Array) -> Array:
        if self._is_defined(x):
            return x
        form = self._form
        room = np.minimum(1.0, (form.upper - form.lower) / 2)
        inside = np.clip(x, form.lower + room, form.upper - room)
        trials = [inside, np.clip(x + 1, form.lower, form.upper), (x + 9 * inside) / 10]
        trials += [self._drawn() for _ in range(_DRAWS)]
        return next((trial for trial in trials if self._is_defined(trial)), x)

    def random(self) -> Array:
        return self._defined_near(self._drawn())

    def _drawn(self) -> Array:
        rng, form = self._search.rng, self._form
        if self._search.snapshot.finite is not None:
            spread = rng.choice([0.2, 1.0])
            return np.concatenate([rng.dirichlet(np.full(size, spread)) for size in form.sizes])
        sizes = np.maximum(np.abs(self._origin), variable_units(form, self._origin))
        radius = sizes * 10 ** rng.uniform(-0.5, 2)
        lower, upper = np.array(form.feasible_set.box).T
        centre = np.clip(self._origin, lower, upper)
        if rng.random() < 0.5:
            radius = np.where(np.isfinite(upper - lower), upper - lower, radius)
        low, high = np.maximum(lower, centre - radius), np.minimum(upper, centre + radius)
        return np.asarray(low + (high - low) * rng.random(form.size))
