"""What `solve` and `verify` return."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import pyomo.core as pyo

from nashopt.algebra.formula import Array
from nashopt.certificate.verdict import Deviation, Verdict
from nashopt.errors import InputError
from nashopt.games.components import gather, members_of, name_of
from nashopt.games.form import StandardForm
from nashopt.games.snapshot import Snapshot
from nashopt.multipliers import MultiplierMap
from nashopt.status import Status

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A point, and what is proved about it. Arrays and lists have one entry per player.

    Attributes:
        status: the claim; only the certificate sets it.
        message: the reason, in words.
        player_names, variable_names: the labels of `strategies`.
        strategies: each player's variables, in the order given.
        payoffs: in each player's own sense, so a cost for a player who minimizes.
        regrets: proved upper bounds on what each player can gain, in payoff units; infinite where
            there is none, as at an infeasible point.
        thresholds: `tol` times each player's payoff scale; NaN at an infeasible point.
        deviations: the best deviation found for each player; empty at an infeasible point.
        multipliers: by constraint; empty unless the point is an equilibrium with KKT multipliers.
        variational: whether the shared constraints have common multipliers; None if there are no
            shared constraints, or if the question does not arise.
        lower_bound: the bound behind a `no_equilibrium` proof, else None.
        objective: from `best_equilibrium`, its objective at the point; else None.
        optimal: from `best_equilibrium`, whether no equilibrium is better by a proof; else None.
        design: from `best_equilibrium`, the values of the design variables, by name.
        method: the method that produced the point, or "verify".
        history: one dictionary of figures per iteration.
        counts: iterations, certificates and calls of each solver.
        time: seconds, the certificate included.
    """

    status: Status
    message: str
    player_names: tuple[str, ...]
    variable_names: list[list[str]]
    strategies: list[Array]
    payoffs: Array
    regrets: Array
    thresholds: Array
    deviations: list[Deviation]
    multipliers: MultiplierMap
    variational: bool | None
    lower_bound: float | None = None
    objective: float | None = None
    optimal: bool | None = None
    design: dict[str, float] = field(default_factory=dict)
    method: str
    history: list[dict[str, float]] = field(default_factory=list)
    counts: dict[str, int]
    time: float
    _is_mixed: bool
    _values: Any
    """A ComponentMap from the players' Pyomo variables to their values; None for an array game."""
    _constants: Any
    """The same for the fixed variables of no player, as they stood at the time."""

    @property
    def regret(self) -> float:
        """The largest of `regrets`."""
        return float(self.regrets.max())

    def __getitem__(self, var: Any) -> Any:
        """The value of a Pyomo variable; an array for an indexed variable, a slice or a list."""
        self._require_model("result[...]")
        try:
            components = gather(var, pyo.Var)
        except InputError as error:
            raise InputError(
                f"{error}; use result.strategies for a player's strategy, result.multipliers for "
                "a constraint, or result.load() and then pyo.value for an expression"
            ) from None
        values = [self._value(entry) for part in components for entry in members_of(part)]
        is_scalar = len(components) == 1 and components[0] is var and not var.is_indexed()
        return values[0] if is_scalar else np.array(values)

    # Otherwise Python would iterate by calling result[0], result[1] and so on.
    __iter__ = None

    def _value(self, var: Any) -> float:
        if var in self._values:
            return float(self._values[var])
        if var in self._constants:
            return float(self._constants[var])
        raise InputError(f"variable {name_of(var)} belongs to no player of this game")

    def load(self) -> None:
        """Write the strategies, and any design, into the variables of the game's Pyomo model."""
        self._require_model("load()")
        for var, value in (*self._values.items(), *self._constants.items()):
            if not var.fixed and (var in self._values or var.name in self.design):
                var.set_value(value, skip_validation=True)

    def _require_model(self, action: str) -> None:
        if self._values is None:
            raise InputError(f"{action} needs a game over a Pyomo model; use result.strategies")

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON: infinity and NaN become None, and fractions text."""
        data = {
            "format_version": FORMAT_VERSION,
            "status": str(self.status),
            "message": self.message,
            "method": self.method,
            "player_names": self.player_names,
            "variable_names": self.variable_names,
            "strategies": self.strategies,
            "payoffs": self.payoffs,
            "regret": self.regret,
            "regrets": self.regrets,
            "thresholds": self.thresholds,
            "deviations": [vars(deviation) for deviation in self.deviations],
            "multipliers": self.multipliers.by_name(),
            "variational": self.variational,
            "lower_bound": self.lower_bound,
            "objective": self.objective,
            "optimal": self.optimal,
            "design": self.design,
            "history": self.history,
            "counts": self.counts,
            "time": self.time,
        }
        return {key: plain(value) for key, value in data.items()}

    def __repr__(self) -> str:
        from nashopt.report import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from nashopt.report import as_html

        return as_html(self)


def result_of(snapshot: Snapshot, verdict: Verdict, **fields: Any) -> Result:
    """The result for a verdict; `fields` gives what the verdict does not know."""
    players = len(snapshot.sizes)
    form = snapshot.stated_form
    return Result(
        player_names=snapshot.player_names,
        variable_names=snapshot.names_by_player,
        strategies=snapshot.split(verdict.point.copy()),
        payoffs=verdict.payoffs,
        regrets=np.array([regret.bound for regret in verdict.regrets] or [math.inf] * players),
        thresholds=np.array([r.threshold for r in verdict.regrets] or [math.nan] * players),
        deviations=[regret.deviation for regret in verdict.regrets],
        multipliers=MultiplierMap(snapshot.constraints, verdict.multipliers, players),
        variational=verdict.variational,
        _is_mixed=snapshot.is_tabular,
        _values=values_of(form, verdict.point),
        _constants=pyo.ComponentMap(form.pyomo_constants if form else ()),
        **fields,
    )


def values_of(form: StandardForm | None, point: Array) -> Any:
    if form is None or form.pyomo_variables is None:
        return None
    return pyo.ComponentMap(zip(form.pyomo_variables, point.astype(float).tolist(), strict=True))


def plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
