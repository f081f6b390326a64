"""The claims that a result can make."""

from enum import StrEnum


class Status(StrEnum):
    """What is proved about a game or a point."""

    EQUILIBRIUM = "equilibrium"
    """Feasible, and proved that no player gains more than the threshold by any deviation."""
    LOCAL_EQUILIBRIUM = "local_equilibrium"
    """No profitable deviation was found, but some best response was not solved globally."""
    NOT_EQUILIBRIUM = "not_equilibrium"
    """The point is infeasible or has a profitable deviation."""
    NO_EQUILIBRIUM = "no_equilibrium"
    """Proved that the game has none."""
    INFEASIBLE = "infeasible"
    """Proved that no profile satisfies the constraints."""
    LIMIT = "limit"
    """Time, iterations or Ctrl-C ended the search; the point is the best so far."""
