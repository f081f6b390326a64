"""Builders that turn a game into an ordinary Pyomo model. Nothing here solves."""

from nashopt.reformulations.anchor import move_to
from nashopt.reformulations.bilinear import bilinear
from nashopt.reformulations.bimatrix_bilinear import bimatrix_bilinear
from nashopt.reformulations.block_lp import block_lp
from nashopt.reformulations.linearized import linearized

__all__ = ["bilinear", "bimatrix_bilinear", "block_lp", "linearized", "move_to"]
