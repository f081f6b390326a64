"""Example 3 of Gompil, Sagaarenchen, Sukhee and Rentsen (2026), a 6×3 bimatrix game.

Its only equilibrium is x = (0, 0, 6/7, 0, 0, 1/7), y = (7/12, 0, 5/12), which is not the point
that the paper prints.
"""

import nashopt

game = nashopt.BimatrixGame(
    A=[[3, 5, 20], [8, 1, 6], [14, 16, 15], [2, 4, 13], [7, 11, 10], [19, 3, 8]],
    B=[[14, 8, 3], [1, 7, 19], [7, 2, 6], [20, 13, 10], [12, 11, 4], [5, 9, 11]],
)
