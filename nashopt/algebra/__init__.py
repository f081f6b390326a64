"""Numeric formulas read from Pyomo, and what can be proved about them. Internal."""
