"""The native option files of HiGHS, Ipopt and SCIP."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pyomo.core as pyo

from nashopt.backends import Backend, Highs, Ipopt, Scip, Stop
from nashopt.backends.quiet import silence
from nashopt.errors import InputError, located
from nashopt.games.validation import as_list
from nashopt.io.disk import checked_path, read_bytes
from nashopt.io.encoding import decoded, quoted

_SETTING = re.compile(
    r"""(?:emphasis:\s*)?(?P<name>[\w/.-]+)(?:\s*=\s*|\s+)
        (?:"(?P<text>[^"]*)"|(?P<word>[^\s"#=]+))(?:\s+fix)?\s*(?:\#.*)?""",
    re.VERBOSE,
)
_WHOLE = re.compile(r"[-+]?[0-9]{1,9}")
_REAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[de][-+]?[0-9]+)?", re.IGNORECASE)


class Tuning(dict[str, dict[str, Any]]):
    """Options by solver name, which each solver is known to accept."""

    def without(self, names: Collection[str]) -> "Tuning":
        return Tuning(
            (solver, {name: value for name, value in options.items() if name not in names})
            for solver, options in self.items()
        )


def read_option_files(files: Any) -> Tuning:
    """From one path, a list of paths or None. A later file overrides an earlier one."""
    if isinstance(files, Tuning):
        return files
    if isinstance(files, str | os.PathLike):
        files = [files]
    tuning = Tuning()
    for path in map(checked_path, as_list(() if files is None else files, "option_files")):
        with located(str(path)):
            solver = _solver_of(path)
            tuning.setdefault(solver.name, {}).update(_read(path, solver))
    return tuning


def _solver_of(path: Path) -> type[Backend]:
    solvers: list[type[Backend]] = [Highs, Ipopt, Scip]
    named = [solver for solver in solvers if solver.name.lower() in path.name.lower()]
    if not named and path.suffix.lower() == ".set":
        return Scip
    if len(named) != 1:
        raise InputError(
            "the name must say which solver the options are for, "
            "as highs.opt, ipopt.opt and scip.set do"
        )
    return named[0]


def _read(path: Path, solver: type[Backend]) -> dict[str, Any]:
    data = read_bytes(path)
    options: dict[str, Any] = {}
    places: dict[str, int] = {}
    for place, line in enumerate(decoded(data).splitlines() if data.strip() else (), 1):
        if not (line := line.strip()) or line.startswith("#"):
            continue
        if not (match := _SETTING.fullmatch(line)):
            raise InputError(f"line {place}: {quoted(line)} is not an option and one value")
        name = match["name"]
        if name in places:
            raise InputError(f"line {place}: {name} is set on line {places[name]} too")
        options[name] = match["text"] if match["word"] is None else _typed(match["word"], solver)
        places[name] = place
    try:
        _try_out(solver, options)
    except InputError:
        for name, value in options.items():
            with located(f"line {places[name]}"):
                _try_out(solver, {name: value})
        raise
    return options


def _typed(word: str, solver: type[Backend]) -> Any:
    """HiGHS and SCIP convert words themselves, and so refuse 1.5 for a count."""
    if solver is Scip:
        return {"true": True, "false": False}.get(word.lower(), word)
    if solver is Ipopt and _REAL.fullmatch(word):
        return int(word) if _WHOLE.fullmatch(word) else float(word.lower().replace("d", "e"))
    return word


def _try_out(solver: type[Backend], options: dict[str, Any]) -> None:
    """Solve a trifle, so that a slip shows even if the method never calls this solver."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1))
    model.cost = pyo.Objective(expr=model.x)
    with silence():
        solution = solver(model, options).solve()
    if solution.stop is Stop.FAILED:
        raise InputError(f"{solver.name} cannot run with this setting: {solution.message}")
