"""Two retail chains each choose towns to open a shop in, within a budget.

A knapsack game, as in Carvalho, Lodi and Pedroso (2022): an item's worth depends on whether the
rival packs it too. The numbers are illustrative. Here a town's profit falls by 60% if both enter.
There are six equilibria in pure strategies, and in none do the chains meet.
"""

import pyomo.environ as pyo

import nashopt

TOWNS = ["port", "capital", "spa", "mill", "campus", "border"]
PROFIT = {"alpha": [50, 90, 30, 35, 45, 20], "beta": [60, 80, 40, 25, 35, 30]}
COST = {"alpha": [4, 7, 3, 3, 4, 2], "beta": [5, 6, 3, 3, 4, 2]}
BUDGET = {"alpha": 12, "beta": 11}
LOSS = 0.6

m = pyo.ConcreteModel()
m.shop = pyo.Var(list(BUDGET), TOWNS, domain=pyo.Binary)
m.budget = pyo.Constraint(
    list(BUDGET),
    rule=lambda m, c: sum(COST[c][k] * m.shop[c, t] for k, t in enumerate(TOWNS)) <= BUDGET[c],
)

game = nashopt.Game(m)
for c, rival in (("alpha", "beta"), ("beta", "alpha")):
    worth = {t: PROFIT[c][k] * (1 - LOSS * m.shop[rival, t]) for k, t in enumerate(TOWNS)}
    game.add_player(c, m.shop[c, :], maximize=sum(worth[t] * m.shop[c, t] for t in TOWNS))
