"""Three countries choose their emissions, and each suffers from the total.

A country's benefit b·log(1 + e) grows ever more slowly with its own emissions e, and its damage
d/2·E² ever faster with the total E. The form and the numbers are illustrative.

In the equilibrium they emit (5, 3, 2). That is 10 in all, where the greatest joint welfare needs
5.1: no country counts the harm that it does to the others.
"""

import pyomo.environ as pyo

import nashopt

BENEFIT = {"A": 60, "B": 80, "C": 45}
DAMAGE = {"A": 1.0, "B": 2.0, "C": 1.5}

m = pyo.ConcreteModel()
m.emissions = pyo.Var(list(BENEFIT), domain=pyo.NonNegativeReals)
total = sum(m.emissions.values())

game = nashopt.Game(m)
for c in BENEFIT:
    welfare = BENEFIT[c] * pyo.log(1 + m.emissions[c]) - DAMAGE[c] / 2 * total**2
    game.add_player(f"country {c}", m.emissions[c], maximize=welfare)
