"""Two players, each with a constraint of their own on both variables.

From Dutang, "Optimization benchmark with the GNE package". The equilibria are (2, −2), (−2, 3),
(0, 1) and (1, 0), and the start decides which one a local method finds.
"""

import pyomo.environ as pyo

import nashopt

m = pyo.ConcreteModel()
m.x1 = pyo.Var(initialize=4)
m.x2 = pyo.Var(initialize=-4)
m.g1 = pyo.Constraint(expr=m.x1 + m.x2 <= 1)
m.g2 = pyo.Constraint(expr=2 * m.x1 + m.x2 <= 2)

game = nashopt.Game(m)
game.add_player("first", m.x1, minimize=(m.x1 - 2) ** 2 * (m.x2 - 4) ** 4, constraints=m.g1)
game.add_player("second", m.x2, minimize=(m.x2 - 3) ** 2 * m.x1**4, constraints=m.g2)
