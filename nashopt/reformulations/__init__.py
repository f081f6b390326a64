"""Builders that turn a game into an ordinary Pyomo model. Nothing here solves."""

from nashopt.reformulations.bilinear import bilinear

__all__ = ["bilinear"]
