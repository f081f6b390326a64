"""Example 2 of Minarchenko (2023), a quasiconcave game. Its equilibrium is (5, 5.5, 5.25)."""

import nashopt

game = nashopt.QuadraticGame(
    sizes=[1, 2],
    Q=[[2, 1, 1], [1, 2, 1], [1, 1, -2]],
    d=[0, 0, 0],
    sense="max",
    lower=[0, 5, 0],
    upper=[5, 5.5, 8],
)
