"""The verb `compare`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from nashopt.errors import InputError
from nashopt.games.base import BaseGame
from nashopt.games.snapshot import Snapshot
from nashopt.games.validation import as_list
from nashopt.methods import METHODS, SHARED_OPTIONS, check_choice
from nashopt.result import FORMAT_VERSION, Result, plain
from nashopt.sequences import FixedSequence
from nashopt.solve import solve

_CALLS = ("function_calls", "inner_problems", "lp", "qp", "master")


@dataclass(frozen=True, eq=False)
class Trial:
    """One run of `compare`. `start` is the position in `starts`, and `options` what was varied."""

    method: str
    options: dict[str, Any]
    start: int
    result: Result

    def to_dict(self) -> dict[str, Any]:
        """One flat line of the table."""
        result = self.result
        residuals = [line["residual"] for line in result.history if "residual" in line]
        return {
            "start": self.start,
            "method": self.method,
            **self.options,
            "status": str(result.status),
            "regret": result.regret,
            "residual": residuals[-1] if residuals else None,
            "iterations": result.counts.get("iterations", 0),
            "calls": next((result.counts[kind] for kind in _CALLS if kind in result.counts), 0),
            "jacobians": result.counts.get("jacobian_calls", 0),
            "time": result.time,
            "point": [value for strategy in result.strategies for value in strategy.tolist()],
        }


class Comparison(FixedSequence[Trial]):
    """The runs of `compare`, by start, then by method. It prints as a table."""

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON. `pandas.DataFrame(table.to_dict()["trials"])` works."""
        return {"format_version": FORMAT_VERSION, "trials": plain(self._records())}

    def _records(self) -> list[dict[str, Any]]:
        """With the same columns in each, in the same order."""
        blank = dict.fromkeys(
            ["start", "method", *(key for trial in self for key in trial.options)]
        )
        return [blank | trial.to_dict() for trial in self]

    def __repr__(self) -> str:
        from nashopt.report import records_as_text

        return records_as_text(self._records())

    def _repr_html_(self) -> str:
        from nashopt.report import records_as_html

        return records_as_html(self._records())


def compare(
    game: BaseGame,
    methods: Any,
    starts: Iterable[Any] | None = None,
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    **options: Any,
) -> Comparison:
    """Run several methods from several starts, for a table of status, regret, calls and time.

    Args:
        methods: a name or a list, whose entries are names or pairs (name, options).
        starts: each is one array per player.
        grid: options with lists of values. A method runs once for each combination of those it has.
        options: for every run, such as `time_limit`.

    >>> from nashopt import QuadraticGame
    >>> game = QuadraticGame([1, 1], [[2, 1], [1, 2]], [-16, -16], sense="min", A=[[1, 1]], b=[9])
    >>> table = compare(game, ["semismooth_newton", "fixed_point"], grid={"gap": ["ni", "vi"]})
    >>> [(trial.method, trial.options) for trial in table][1:]
    [('fixed_point', {'gap': 'ni'}), ('fixed_point', {'gap': 'vi'})]
    """
    snapshot = Snapshot(game)
    if not isinstance(grid, Mapping | None):
        raise InputError("grid must be a dictionary from options to lists of values")
    lists = {name: as_list(values, f"grid[{name!r}]") for name, values in (grid or {}).items()}
    entries = [methods] if isinstance(methods, str) else as_list(methods, "methods")
    runs = [run for entry in entries for run in _variants(entry, lists, options, snapshot)]
    for name in lists:
        if not any(name in varied for _, varied in runs):
            raise InputError(f"none of the methods has the option {name!r}, which grid lists")
    if "start" in options:
        raise InputError("compare takes a list of starts=, and no start=")
    points = [None] if starts is None else as_list(starts, "starts")
    for point in points:
        if point is not None:
            snapshot.join(point, "each start")
    return Comparison(
        [
            Trial(method, varied, place, solve(game, method, start=point, **(options | varied)))
            for (place, point), (method, varied) in product(enumerate(points), runs)
        ]
    )


def _variants(
    entry: Any, lists: dict[str, list[Any]], options: dict[str, Any], snapshot: Snapshot
) -> list[tuple[str, dict[str, Any]]]:
    is_pair = isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[1], Mapping)
    name, given = (entry[0], dict(entry[1])) if is_pair else (entry, {})
    own = {key: value for key, value in (options | given).items() if key not in SHARED_OPTIONS}
    check_choice(name, own, snapshot)
    keys = [key for key in lists if key in (*METHODS[name].options, *SHARED_OPTIONS)]
    combinations = product(*(lists[key] for key in keys))
    return [(name, dict(zip(keys, values, strict=True)) | given) for values in combinations]
