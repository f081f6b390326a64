"""The applications in models/, against values found without nashopt, and the folder's index."""

import re
import runpy
from itertools import product

import numpy as np
import pytest
from examples import MODELS, point
from scipy.optimize import brentq

import nashopt


def names_in(file):
    return runpy.run_path(str(MODELS / f"{file}.py"))


def test_the_index_lists_each_model_once():
    listed = re.findall(r"^\| \[(.+?)\]\(\1\)", (MODELS / "README.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(path.name for path in MODELS.glob("*.py"))


def test_the_electricity_market():
    # A firm sells (price − cost)/slope in each region. Its cost includes 20 for hydro's full plant,
    # and 10 for each MW sent south; gas is credited that for sending north.
    costs = np.array([[10 + 20, 10 + 20 + 10], [25, 25 + 10], [45 - 10, 45]])
    prices = (np.array([90, 140]) + costs.sum(axis=0)) / 4
    sales = (prices - costs) / 0.1
    assert prices.tolist() == [45, 65]
    assert [sales[0].sum(), sales[:2, 1].sum() - sales[2, 0]] == pytest.approx([400, 450])

    game = names_in("electricity_market")["game"]
    result = nashopt.solve(game)
    assert (result.status, result.variational) == ("equilibrium", True)
    assert point(result) == pytest.approx(sales.ravel())
    assert result.multipliers[game.model.line] == pytest.approx(10)
    assert result.multipliers[game.model.plant] == pytest.approx({"hydro": 20, "coal": 0, "gas": 0})


def test_the_emissions_game():
    names = names_in("emissions")
    benefit, damage = (np.array(list(names[key].values())) for key in ("BENEFIT", "DAMAGE"))

    def emissions(counted):
        """Where each marginal benefit b/(1 + e) equals the marginal damage that is counted."""
        total = brentq(lambda total: (benefit / (counted * total) - 1).sum() - total, 0.1, 100)
        return benefit / (counted * total) - 1

    result = nashopt.solve(names["game"])
    assert result.status == "equilibrium"
    assert point(result) == pytest.approx(emissions(damage))
    assert emissions(damage) == pytest.approx([5, 3, 2])
    assert emissions(damage.sum()).sum() == pytest.approx(5.1, abs=0.05)


def test_the_knapsack_game():
    names = names_in("knapsack")
    plans = np.array(list(product((0, 1), repeat=6)))
    alpha, beta = (plans[plans @ names["COST"][c] <= names["BUDGET"][c]] for c in ("alpha", "beta"))
    # In tenths, so that ties are exact.
    A = (alpha * names["PROFIT"]["alpha"]) @ (10 - 6 * beta).T
    B = (10 - 6 * alpha) @ (beta * names["PROFIT"]["beta"]).T
    stable = np.argwhere((A.max(axis=0) == A) & (B.max(axis=1, keepdims=True) == B))
    assert len(stable) == 6
    assert not any(alpha[i] @ beta[j] for i, j in stable)

    found = nashopt.equilibria(names["game"])
    assert found.complete
    assert sorted(point(result).tolist() for result in found) == sorted(
        [*alpha[i], *beta[j]] for i, j in stable
    )
