"""The short cuts of a search on large data must not cost it the optimum."""

import pickle

import numpy as np
import pytest

import sklearn_gw as gw
from sklearn_gw._engine import engine, search
from sklearn_gw._engine.space.kernels import KERNELS
from sklearn_gw._engine.space.metrics import Metric
from sklearn_gw._engine.space.sites import Sites

from .. import oracle
from ..helpers import said, simulate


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


@pytest.mark.parametrize("seed", range(4))
def test_a_small_search_skips_no_better_neighbour_count(seed):
    X, y, xy = simulate(130, 2, seed, noise=seed + 0.5, layout=["uniform", "clustered"][seed % 2])
    scores = {k: oracle.gwr(X, y, oracle.weights(xy, k)).aicc for k in range(8, 131)}
    scores[np.inf] = oracle.gwr(X, y, np.ones((130, 130))).aicc
    model = gw.GWRRegressor().fit(X, y, xy)
    assert len(model._search_scores) < len(scores)
    assert model.bandwidth_ == min(scores, key=scores.get)


@pytest.mark.parametrize(
    ("model", "slack"),
    [
        (gw.GWRRegressor(), 1e-6),
        (gw.GWRRegressor(adaptive=False), 1e-3),
        (gw.GWRRegressor(kernel="gaussian"), 0.2),
        pytest.param(gw.GGWRPoisson(), 0.5, marks=pytest.mark.slow),
    ],
    ids=str,
)
@pytest.mark.parametrize("noise", [0.3, 3])
def test_a_climb_on_samples_ends_at_the_optimum(model, slack, noise, monkeypatch):
    X, y, xy = simulate(2100, 2, noise=noise)
    y = np.random.default_rng(0).poisson(np.exp(y / 4)) if isinstance(model, gw.GGWRPoisson) else y
    with said():
        sampled = model.fit(X, y, xy).aicc_
        monkeypatch.setattr(search, "_SMALL_PROBLEM", 10_000)
        assert sampled <= model.fit(X, y, xy).aicc_ + slack


@pytest.mark.parametrize("optimum", [25, 100, 170, 600, 5000])
def test_a_costly_search_on_samples_ends_near_a_known_optimum(optimum):
    sites = Sites(np.random.default_rng(0).random((20_000, 2)), Metric())

    def terms(bandwidths, subset):
        # The usual trade of squared bias against variance, which is no parabola.
        shares = np.minimum(bandwidths, len(sites)) / optimum
        return [{"loss": np.full(len(subset), share**2 + 2 / share)} for share in shares]

    objective = search.Objective(terms, lambda t: t["loss"].mean(), 8, tolerance=0.005, cost=16)
    found = search.search(engine.Engine(sites, KERNELS["bisquare"], True), objective)
    assert found.best == pytest.approx(optimum, rel=0.05)


def test_a_search_shows_one_bar(capsys):
    model = gw.GWRRegressor(verbose=1).fit(*simulate(2100, 2))
    assert capsys.readouterr().err.count("\n") == 1
    model.local_results(errors="spatial")
    assert capsys.readouterr().err
    assert b"Progress" not in pickle.dumps(model)
