"""HiGHS, Ipopt and SCIP behind one interface. Each is imported when it first solves."""

from nashopt.backends.base import Backend, Solution, Stop
from nashopt.backends.highs import Highs
from nashopt.backends.ipopt import Ipopt
from nashopt.backends.scip import Scip

__all__ = ["Backend", "Highs", "Ipopt", "Scip", "Solution", "Stop"]
