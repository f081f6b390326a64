"""Example 1 of Gompil, Sagaarenchen, Sukhee and Rentsen (2026).

Its equilibria are ±(1, 1/4). The point (0, 0) is stationary, but the first player gains 1 there.
"""

import pyomo.environ as pyo

import nashopt

m = pyo.ConcreteModel()
m.x = pyo.Var([1, 2], bounds=(-1, 1))

game = nashopt.Game(m)
game.add_player("first", m.x[1], maximize=m.x[1] ** 2 + m.x[1] * m.x[2])
game.add_player("second", m.x[2], maximize=-(m.x[2] ** 2) + m.x[1] * m.x[2] / 2)
