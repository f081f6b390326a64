"""The verbs `export` and `read_solution`: out to a stand-alone solver, and back."""

import os
from collections.abc import Iterable
from typing import Any

from pyomo.core.base.block import BlockData

from nashopt.algebra.formula import Array
from nashopt.errors import InputError, UnsupportedError, located
from nashopt.games.base import BaseGame
from nashopt.games.snapshot import Snapshot
from nashopt.io.disk import checked_path, write_files
from nashopt.io.flat_model import FlatModel
from nashopt.io.formulations import FORMULATIONS, Built, fitting_formulations
from nashopt.io.model_files import SUFFIXES, render
from nashopt.io.solution_files import read_solution_file
from nashopt.io.solution_map import profile_in


def export(
    model: Any,
    path: str | os.PathLike[str],
    formulation: str | None = None,
    *,
    point: Any = None,
    **options: Any,
) -> None:
    """Write a Pyomo model, or a formulation of a game, as a .lp, .mps or .nl file.

    A .nl file comes with the .row and .col files that name its rows and columns. Existing files
    are replaced whole, or not at all. The model is not changed.

    Args:
        model: a Pyomo model, such as one from `nashopt.reformulations`; or a game.
        formulation: for a game, the name of a builder. The variables get the game's own names.
        point: for a game, the iterate, as one array per player or a `Result`; by default the start.
        options: for a game, the builder's own.

    Raises:
        InputError: the formulation does not fit the game, the format cannot hold the model, or
            the file cannot be written.
    """
    file = checked_path(path)
    if file.suffix.lower() not in SUFFIXES:
        raise UnsupportedError(f"{file}: the name must end in one of {', '.join(SUFFIXES)}")
    renamed: dict[str, str] = {}
    if isinstance(model, BaseGame):
        built = _built(Snapshot(model), formulation, point, options)
        model, renamed = built.model, built.renamed
    elif not isinstance(model, BlockData) or not model.parent_component().is_constructed():
        raise InputError(f"expected a concrete Pyomo model or a game, not {type(model).__name__}")
    elif formulation is not None or point is not None or options:
        raise InputError("a formulation, a point and options go with a game, not a Pyomo model")
    with located(str(file)):
        contents = render(FlatModel(model, renamed, as_products=file.suffix.lower() == ".nl"), file)
    write_files(contents)


def read_solution(
    game: BaseGame,
    path: str | os.PathLike[str],
    formulation: str | None = None,
    *,
    point: Any = None,
    **options: Any,
) -> list[Array]:
    """The strategies in a solver's solution of an exported file, for `verify` to judge.

    Args:
        game: the game that was exported.
        path: a solution file of HiGHS, SCIP, GLPK or an AMPL solver, or a list of names and values.
        formulation, point, options: as for `export`. Without them, the formulation is told from
            the names in the file. Where it holds one player's strategy, the others are the point's.

    Raises:
        InputError: the file is malformed, holds no solution, or is not one of this game.
    """
    snapshot, file = Snapshot(game), checked_path(path)
    with located(str(file)):
        solution = read_solution_file(file)
    candidates: Iterable[Built]
    if formulation is not None:
        candidates = [_built(snapshot, formulation, point, options)]
    elif point is not None or options:
        raise InputError("a point and options go with a formulation; give that too")
    else:
        fitting = fitting_formulations(snapshot)
        candidates = (built for built in fitting if built.is_whole or built.dual_rows)
    with located(str(file)):
        return snapshot.split(profile_in(solution, candidates, has_point=point is not None))


def _built(snapshot: Snapshot, name: Any, point: Any, options: dict[str, Any]) -> Built:
    if not isinstance(name, str) or name not in FORMULATIONS:
        slip = "a game needs a formulation" if name is None else f"unknown formulation {name!r}"
        raise InputError(f"{slip}; {_what_fits(snapshot)}")
    try:
        return Built(snapshot, name, point, options)
    except UnsupportedError as error:
        raise UnsupportedError(f"{error}; {_what_fits(snapshot)}") from None


def _what_fits(snapshot: Snapshot) -> str:
    names = ", ".join(built.name for built in fitting_formulations(snapshot))
    return f"the formulations that fit are {names}"
