"""Puts one seeded game through the verbs, as first stated and as restated."""

from collections import Counter
from contextlib import suppress

import numpy as np

import nashopt
from audit import claims
from audit.families import FAMILIES
from audit.oracles import Tables
from audit.statements import CHANGES, Statement
from nashopt.errors import UnsupportedError
from nashopt.methods import METHODS

PROVED = {"equilibrium", "no_equilibrium", "infeasible"}
_SECONDS = 1.0
_SECONDS_BY_NAME = 0.25
"""A method asked for by name may never converge on a game, and what it says then counts too."""


class Trial:
    """`counts` holds the claims by kind, `methods` the runs, and `faults` the false claims."""

    def __init__(self, family, seed):
        self.name, self.seed = f"{family} {seed}", seed
        self.rng = rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
        self.oracle = oracle = FAMILIES[family](rng)
        # One change at a time shows its own faults, and all at once shows those they have together.
        kinds = CHANGES[:2] if isinstance(oracle, Tables) and rng.random() < 0.9 else CHANGES
        changes = kinds if rng.random() < 0.25 else [kinds[rng.integers(len(kinds))]]
        self.plain, self.restated = Statement(oracle), Statement(oracle, changes, rng)
        self.counts, self.methods, self.faults = Counter(), Counter(), []

    def run(self):
        self.verify()
        verbs = [self.solve, self.solve_by_name, self.enumerate, self.select]
        if isinstance(self.oracle, Tables) and len(self.oracle.players) > 2:
            verbs += [self.solve] * 16  # The others take far longer here.
        verbs[self.seed % len(verbs)]()
        return self

    def verify(self):
        for x in self._points():
            due, results = claims.due_status(self.oracle, x), []
            for statement in (self.plain, self.restated):
                result = nashopt.verify(
                    statement.game, statement.strategies(x), time_limit=_SECONDS
                )
                results.append(self._note("verify", statement, result))
                if due and result.status not in (due, "local_equilibrium"):
                    self._blame("verify", statement, [f"{result.status} at {x}: {result.message}"])
            if self.restated.changes == {"payoffs"} and all(r.deviations for r in results):
                before, after = results[0].thresholds, results[1].thresholds
                if not np.allclose(self.restated.by_player(after), before, 1e-3, 1e-13):
                    self._blame("verify", self.restated, [f"the thresholds at {x} changed"])

    def _points(self):
        """An equilibrium and a point slightly off it, or else any point."""
        oracle, rng = self.oracle, self.rng
        other = oracle.random_point(rng)
        if not oracle.equilibria:
            return [other]
        x = oracle.equilibria[rng.integers(len(oracle.equilibria))]
        share = 10 ** rng.uniform(-8, -1) * rng.choice([1, 1, 1, -1])
        jumps = oracle.integer & (rng.random(oracle.size) < 0.5)
        return [x, np.where(oracle.integer, np.where(jumps, other, x), x + share * (other - x))]

    def solve(self):
        statuses = {self._solved(s, "auto", _SECONDS).status for s in (self.plain, self.restated)}
        if len(statuses & PROVED) > 1:
            self._blame("solve", self.restated, [f"the verdict changed: {statuses}"])

    def solve_by_name(self):
        for method in self.rng.permutation([name for name in METHODS if name != "auto"]).tolist():
            with suppress(UnsupportedError):
                self._solved(self.restated, method, _SECONDS_BY_NAME)
                return

    def _solved(self, statement, method, seconds):
        game = statement.game
        result = nashopt.solve(game, method, time_limit=seconds, seed=self.seed, progress=False)
        self.methods[method] += 1
        return self._note(method, statement, result)

    def enumerate(self):
        found = nashopt.equilibria(self.restated.game, time_limit=_SECONDS, progress=False)
        self.counts["complete" if found.complete else "unproved"] += 1
        self._blame("equilibria", self.restated, claims.in_list(self.restated, found))

    def select(self):
        statement = self.restated
        goal = {"maximize" if statement.sign > 0 else "minimize": statement.game.player_names[0]}
        result = nashopt.best_equilibrium(
            statement.game, time_limit=_SECONDS, progress=False, **goal
        )
        self.counts["optimal" if result.optimal else _kind(result, PROVED - {"equilibrium"})] += 1
        faults = claims.in_selection(statement, result, statement.order[0])
        self._blame("best_equilibrium", statement, faults)

    def _note(self, verb, statement, result):
        self.counts[_kind(result, PROVED | {"not_equilibrium"})] += 1
        self._blame(verb, statement, claims.in_result(statement, result))
        return result

    def _blame(self, verb, statement, faults):
        changes = ", ".join(sorted(statement.changes)) or "as first stated"
        self.faults += [f"{self.name}, {verb} ({changes}): {fault}" for fault in faults]


def _kind(result, claimed):
    return str(result.status) if result.status in claimed else "unproved"
