"""Three firms on a river, whose pollution must stay within limits at two monitoring stations.

Krawczyk and Uryasev (2000), as problem A.13 of Facchinei and Kanzow (2009).
The variational equilibrium is (21.144796, 16.027853, 2.725963).
"""

import pyomo.environ as pyo

import nashopt

UNIT_COST = {1: 0.10, 2: 0.12, 3: 0.15}
COST_GROWTH = {1: 0.01, 2: 0.05, 3: 0.01}
POLLUTION = {1: {1: 3.25, 2: 1.25, 3: 4.125}, 2: {1: 2.2915, 2: 1.5625, 3: 2.8125}}

m = pyo.ConcreteModel()
m.x = pyo.Var([1, 2, 3], domain=pyo.NonNegativeReals)
m.station = pyo.Constraint(
    [1, 2], rule=lambda m, k: sum(POLLUTION[k][i] * m.x[i] for i in m.x) <= 100
)
price = 3 - 0.01 * sum(m.x.values())

game = nashopt.Game(m)
for i in m.x:
    unit_cost = UNIT_COST[i] + COST_GROWTH[i] * m.x[i]
    game.add_player(f"firm {i}", [m.x[i]], minimize=(unit_cost - price) * m.x[i])
game.add_shared(m.station)
