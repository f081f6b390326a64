"""The duopoly of Cournot (1838), with a capacity that the two firms share.

In the variational equilibrium each makes 4.5, and a unit of capacity is worth 2.5.
"""

import pyomo.environ as pyo

import nashopt

m = pyo.ConcreteModel()
m.q = pyo.Var([1, 2], domain=pyo.NonNegativeReals)
m.capacity = pyo.Constraint(expr=m.q[1] + m.q[2] <= 9)
price = 20 - m.q[1] - m.q[2]

game = nashopt.Game(m)
for i in m.q:
    game.add_player(f"firm {i}", [m.q[i]], maximize=(price - 4) * m.q[i])
game.add_shared(m.capacity)
