"""Three generators sell power in two regions, which one transmission line joins.

A Cournot market for bilateral sales, of the kind in Hobbs (2001). The numbers are illustrative.
Power is in MW, and prices are per MWh. In the variational equilibrium the line is full, the prices
are 45 in the north and 65 in the south, and the line's multiplier, 10, is the congestion charge.
"""

import pyomo.environ as pyo

import nashopt

SITE = {"hydro": "north", "coal": "north", "gas": "south"}
COST = {"hydro": 10, "coal": 25, "gas": 45}
CAPACITY = {"hydro": 400, "coal": 600, "gas": 500}
CHOKE_PRICE = {"north": 90, "south": 140}
PRICE_SLOPE = 0.1
LINE = 450

m = pyo.ConcreteModel()
m.sales = pyo.Var(list(SITE), list(CHOKE_PRICE), domain=pyo.NonNegativeReals)
m.plant = pyo.Constraint(list(SITE), rule=lambda m, f: sum(m.sales[f, :]) <= CAPACITY[f])
price = {r: CHOKE_PRICE[r] - PRICE_SLOPE * sum(m.sales[:, r]) for r in CHOKE_PRICE}
southward = sum(m.sales[f, "south"] if SITE[f] == "north" else -m.sales[f, "north"] for f in SITE)
m.line = pyo.Constraint(expr=(-LINE, southward, LINE))

game = nashopt.Game(m)
for f in SITE:
    profit = sum((price[r] - COST[f]) * m.sales[f, r] for r in price)
    game.add_player(f, m.sales[f, :], maximize=profit)
game.add_shared(m.line)
