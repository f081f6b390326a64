"""Example 1 of Minarchenko (2023): one player, whose payoff is quasiconcave but not concave.

(0, 0) is stationary, yet the maximum is 7, at (1, 1).
"""

import nashopt

game = nashopt.QuadraticGame([2], [[2, 5], [5, 2]], [0, 0], sense="max", lower=0, upper=1)
