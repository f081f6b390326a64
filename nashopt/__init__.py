"""Compute Nash equilibria of games written in Pyomo, and prove them.

The public names are those in `__all__` here, and in `__all__` of the modules listed there.
Everything else may change.
"""

from nashopt import backends, generators, reformulations
from nashopt.certificate.verdict import Deviation
from nashopt.comparison import Comparison, Trial, compare
from nashopt.enumeration import Equilibria, equilibria
from nashopt.errors import InputError, NashoptError, SolverError, UnsupportedError
from nashopt.games.base import Structure
from nashopt.games.finite import BimatrixGame, NormalFormGame, PolymatrixGame
from nashopt.games.pyomo_game import Game
from nashopt.games.quadratic import QuadraticGame
from nashopt.io.files import read, write
from nashopt.quasiconcavity import PlayerShape, Quasiconcavity, check_quasiconcavity
from nashopt.result import Result
from nashopt.selection import best_equilibrium
from nashopt.solve import solve, verify
from nashopt.status import Status

__version__ = "0.1.0"

__all__ = [
    "BimatrixGame",
    "Comparison",
    "Deviation",
    "Equilibria",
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
    "equilibria",
    "generators",
    "read",
    "reformulations",
    "solve",
    "verify",
    "write",
]
