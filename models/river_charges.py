"""The lowest emission charges that keep the river basin within its limits.

The firms of river_basin.py ignore the limits, and pay for their pollution at each station instead,
as in Krawczyk and Uryasev (2000). The best charges are 0.574360 and 0, that game's multipliers.
Run this file with Python. As a game file, it has the charges fixed at those values.
"""

import pyomo.environ as pyo

import nashopt

UNIT_COST = {1: 0.10, 2: 0.12, 3: 0.15}
COST_GROWTH = {1: 0.01, 2: 0.05, 3: 0.01}
POLLUTION = {1: {1: 3.25, 2: 1.25, 3: 4.125}, 2: {1: 2.2915, 2: 1.5625, 3: 2.8125}}

m = pyo.ConcreteModel()
m.x = pyo.Var([1, 2, 3], domain=pyo.NonNegativeReals)
m.charge = pyo.Var([1, 2], bounds=(0, 5))
m.station = pyo.Constraint(
    [1, 2], rule=lambda m, k: sum(POLLUTION[k][i] * m.x[i] for i in m.x) <= 100
)
price = 3 - 0.01 * sum(m.x.values())

game = nashopt.Game(m)
for i in m.x:
    charges = sum(POLLUTION[k][i] * m.charge[k] for k in m.charge)
    unit_cost = UNIT_COST[i] + COST_GROWTH[i] * m.x[i] + charges
    game.add_player(f"firm {i}", [m.x[i]], maximize=(price - unit_cost) * m.x[i])

best = nashopt.best_equilibrium(
    game, minimize=sum(m.charge.values()), design=m.charge, constraints=m.station
)
best.load()
m.charge.fix()
m.station.deactivate()

if __name__ == "__main__":
    print(best)
