"""Compute Nash equilibria of games written in Pyomo, and prove them.

The public names are those in `__all__` here, and in `__all__` of the modules listed there.
Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nashopt import backends, generators, reformulations
from nashopt.batch.many import solve_many
from nashopt.batch.table import Batch, Failure
from nashopt.certificate.verdict import Deviation
from nashopt.comparison import Comparison, Trial, compare
from nashopt.enumeration import Equilibria, equilibria
from nashopt.errors import InputError, NashoptError, SolverError, UnsupportedError
from nashopt.games.base import Structure
from nashopt.games.finite import BimatrixGame, NormalFormGame, PolymatrixGame
from nashopt.games.pyomo_game import Game
from nashopt.games.quadratic import QuadraticGame
from nashopt.io.export import export, read_solution
from nashopt.io.files import read, write
from nashopt.quasiconcavity import PlayerShape, Quasiconcavity, check_quasiconcavity
from nashopt.result import Result
from nashopt.selection import best_equilibrium
from nashopt.solve import solve, verify
from nashopt.status import Status

if TYPE_CHECKING:
    from nashopt import dc, plot
else:

    def __getattr__(name: str) -> object:
        """These two are imported on first use, to keep the command's start short."""
        if name in ("dc", "plot"):
            return import_module(f"nashopt.{name}")
        raise AttributeError(f"module 'nashopt' has no attribute {name!r}")


__version__ = "0.1.0"

__all__ = [
    "Batch",
    "BimatrixGame",
    "Comparison",
    "Deviation",
    "Equilibria",
    "Failure",
    "Game",
    "InputError",
    "NashoptError",
    "NormalFormGame",
    "PlayerShape",
    "PolymatrixGame",
    "QuadraticGame",
    "Quasiconcavity",
    "Result",
    "SolverError",
    "Status",
    "Structure",
    "Trial",
    "UnsupportedError",
    "backends",
    "best_equilibrium",
    "check_quasiconcavity",
    "compare",
    "dc",
    "equilibria",
    "export",
    "generators",
    "plot",
    "read",
    "read_solution",
    "reformulations",
    "solve",
    "solve_many",
    "verify",
    "write",
]
