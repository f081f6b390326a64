"""Example 2 of Gompil, Sagaarenchen, Sukhee and Rentsen (2026), a 3×6 bimatrix game.

Its only equilibrium is x = (1/16, 0, 15/16), y = (0, 0, 0, 13/24, 0, 11/24), which is not the
point that the paper prints.
"""

import nashopt

game = nashopt.BimatrixGame(
    A=[[3, 8, 14, 2, 7, 19], [5, 4, 16, 4, 11, 3], [20, 0, 15, 13, 10, 6]],
    B=[[14, 1, 7, 20, 12, 5], [8, 26, 2, 13, 11, 9], [3, 0, 6, 10, 4, 11]],
)
