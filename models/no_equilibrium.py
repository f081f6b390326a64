"""Hide and seek on a line, which has no equilibrium in pure strategies.

The seeker wants to be where the hider is, and the hider wants to be as far away as possible.
"""

import pyomo.environ as pyo

import nashopt

m = pyo.ConcreteModel()
m.seeker = pyo.Var(bounds=(0, 1))
m.hider = pyo.Var(bounds=(0, 1))
distance = (m.seeker - m.hider) ** 2

game = nashopt.Game(m)
game.add_player("seeker", m.seeker, minimize=distance)
game.add_player("hider", m.hider, maximize=distance)
