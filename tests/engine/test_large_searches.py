"""The short cuts of a search on large data must not cost it the optimum."""

import numpy as np
import pytest

import sklearn_gw as gw
from sklearn_gw._engine import engine

from ..helpers import simulate


@pytest.mark.parametrize(
    ("kernel", "adaptive"), [("gaussian", True), ("gaussian", False), ("exponential", False)]
)
def test_short_tails_and_parabolas_find_the_optimum(kernel, adaptive, monkeypatch):
    monkeypatch.setattr(engine, "_FEW_ROWS", 0)
    rows, model = tuple(simulate(2100, 2)), gw.GWRRegressor(kernel=kernel, adaptive=adaptive)
    best, found = model.fit(*rows).bandwidth_, model.aicc_
    others = best * np.array([0.7, 0.9, 0.97, 1.03, 1.1, 1.4])
    others = others.round().astype(int).tolist() if adaptive else others
    assert found < min(model.set_params(bandwidth=b).fit(*rows).aicc_ for b in others) + 0.2


def test_a_search_shows_one_bar(capsys):
    gw.GWRRegressor(verbose=1).fit(*simulate(2100, 2))
    assert capsys.readouterr().err.count("\n") == 1
