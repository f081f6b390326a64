"""D.C. programming by the local and global search of Strekalovsky and Orlov (2007)."""

from nashopt.dc.bilinear import solve_bilinear
from nashopt.dc.equations import solve_equations
from nashopt.dc.general import minimize
from nashopt.dc.result import BilinearResult, ModelResult, Result, Separation, Status
from nashopt.dc.separation import separate

__all__ = [
    "BilinearResult",
    "ModelResult",
    "Result",
    "Separation",
    "Status",
    "minimize",
    "separate",
    "solve_bilinear",
    "solve_equations",
]
