"""Example 3 of Minarchenko (2023), a quasiconcave game. Its equilibrium is (8, 8, 8, 8)."""

import nashopt

game = nashopt.QuadraticGame(
    sizes=[2, 2],
    Q=[[3, 2, 1, 1], [2, -2, 2, 3], [1, 2, 2, 1], [4, 2, 1, -2]],
    d=[0, 0, 0, 0],
    sense="max",
    lower=3,
    upper=8,
)
