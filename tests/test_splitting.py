import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nashopt.algebra.evaluation import Evaluator
from nashopt.algebra.formula import call, total, variable
from nashopt.algebra.splitting import split
from nashopt.algorithms.shor import r_algorithm
from nashopt.problems.surface import Surface

x, y, z = map(variable, range(3))
FREE = [(-math.inf, math.inf)] * 3


def assert_is_split(formula, box=FREE):
    g, h = split(formula, box, np.zeros(3))
    ends = np.clip(np.random.default_rng(0).normal(0, 2, (60, 2, 3)), *np.transpose(box))
    for first, last in ends:
        for other in (last, first + (last - first) / 20):
            at = [Evaluator(point) for point in (first, other, (first + other) / 2)]
            slack = 1e-11 * sum(each.magnitude(part) for each in at for part in (g, h))
            assert at[0](g) - at[0](h) == pytest.approx(at[0](formula), abs=slack)
            for part in (g, h):
                assert at[2](part) <= (at[0](part) + at[1](part)) / 2 + slack


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(-5, 5), *[st.integers(0, 3)] * 3), min_size=1, max_size=5))
def test_polynomials_split_into_convex_parts(terms):
    assert_is_split(total((x**i * y**j * z**k) * float(c) for c, i, j, k in terms))


@pytest.mark.parametrize(
    "formula",
    [
        (y - x**2) ** 2 * 100 + (1 - x) ** 2,
        (x + y * 2 - 1) ** 5 - (z + 1) ** 3,
        (x + y) * (y - z + 1) - x**2,
        call("sin", x * 3 - y) - call("exp", z) + call("cos", z),
        call("abs", x * y - 1) - call("abs", z**2 - 2),
    ],
)
def test_other_formulas_split_into_convex_parts(formula):
    assert_is_split(formula)


def test_bounds_make_curvature_finite():
    assert_is_split(x * call("exp", y) + call("log", z) * x, [(-1, 2), (-1, 1), (0.5, 3)])


@pytest.mark.parametrize(
    "h",
    [(x - 1) ** 2 + (x + y * 2) ** 2 + y * 3, (x - 1) ** 2 + y * 3],
    ids=["ellipse", "parabola"],
)
def test_the_level_problem_matches_a_scan_of_the_surface(h):
    surface, u, box = Surface(h, 2), np.array([2.0, 1.5]), np.array(FREE[:2])
    lines = np.c_[np.cos(angles := np.linspace(0, np.pi, 1500)), np.sin(angles)]
    points = [v for line in lines for v in surface.crossings(np.zeros(2), line, 4.0, box)]
    assert [surface.value(v) for v in points] == pytest.approx([4.0] * len(points), abs=1e-6)
    scanned = max(surface.gradient(v) @ (u - v) for v in points)
    assert surface.level_problem(u, 4.0) == pytest.approx(scanned, abs=1e-3)


def test_crossings_of_a_general_surface_lie_on_it():
    surface = Surface(x**4 + call("exp", y), 2)
    points = list(surface.crossings(np.zeros(2), np.ones(2), 9.0, np.array(FREE[:2])))
    assert [a**4 + math.exp(b) for a, b in points] == pytest.approx([9.0, 9.0])


def largest_of(*pieces):
    return lambda point: max((piece(point) for piece in pieces), key=lambda pair: pair[0])


def ravine(point):
    weights = 10.0 ** np.linspace(0, 6, len(point))
    return weights @ np.abs(point - 1), weights * np.sign(point - 1)


CB2 = largest_of(
    lambda p: (p[0] ** 2 + p[1] ** 4, np.array([2 * p[0], 4 * p[1] ** 3])),
    lambda p: (((2 - p) ** 2).sum(), 2 * (p - 2)),
    lambda p: (2 * np.exp(p[1] - p[0]), 2 * np.exp(p[1] - p[0]) * np.array([-1, 1])),
)
MAXQ = largest_of(*(lambda p, j=j: (p[j] ** 2, 2 * p * (np.arange(20) == j)) for j in range(20)))


@pytest.mark.parametrize(
    ("oracle", "start", "least"),
    [(CB2, [1, -0.1], 1.9522245), (MAXQ, np.arange(20) - 9.5, 0), (ravine, np.zeros(10), 0)],
)
def test_the_r_algorithm_reaches_known_minima(oracle, start, least):
    *_, (point, value) = r_algorithm(oracle, np.array(start, dtype=float), accuracy=1e-14)
    assert value == oracle(point)[0] == pytest.approx(least, abs=1e-6)
