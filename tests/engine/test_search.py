import warnings

import numpy as np
import pytest
from mgwr.sel_bw import Sel_BW

from sklearn_gw import BandwidthSearchCV, GWRRegressor
from sklearn_gw._engine import search
from sklearn_gw.datasets import load_georgia
from sklearn_gw.exceptions import GWWarning

from .. import oracle
from ..helpers import assert_close, simulate


@pytest.mark.parametrize("criterion", ["aicc", "aic", "bic", "cv", "gcv"])
def test_small_data_gets_the_exact_optimum(criterion):
    X, y, xy = simulate(70, 1, noise=1)
    scores = {k: getattr(oracle.gwr(X, y, oracle.weights(xy, k)), criterion) for k in range(4, 71)}
    found = BandwidthSearchCV(GWRRegressor(), criterion=criterion).fit(X, y, coords=xy)
    assert found.best_bandwidth_ == min(scores, key=scores.get)
    assert_close(found.best_score_, min(scores.values()))
    assert GWRRegressor(criterion=criterion).fit(X, y, xy).bandwidth_ == found.best_bandwidth_


def test_georgia():
    georgia = load_georgia()
    model = GWRRegressor().fit(georgia.data, georgia.target, coords=georgia.coords)
    assert (model.bandwidth_, round(model.aicc_, 3)) == (93, 896.350)


@pytest.mark.parametrize(("kernel", "adaptive"), [("bisquare", True), ("gaussian", False)])
def test_no_worse_than_mgwr(kernel, adaptive):
    X, y, xy = simulate(600, 2, layout="varying")
    with warnings.catch_warnings(action="ignore"):
        chosen = Sel_BW(
            xy * 100, y[:, None], X, kernel=kernel, fixed=not adaptive, n_jobs=1
        ).search()
    ours, theirs = (
        GWRRegressor(bandwidth=bandwidth, kernel=kernel, adaptive=adaptive).fit(X, y, xy * 100)
        for bandwidth in ("auto", chosen)
    )
    assert ours.aicc_ <= theirs.aicc_


def test_a_sample_of_places_finds_a_near_optimum(monkeypatch):
    X, y, xy = simulate(12_000, 2)
    exact = GWRRegressor().fit(X, y, coords=xy)
    monkeypatch.setattr(search, "_MOST_PLACES", 4000)
    sampled = GWRRegressor().fit(X, y, coords=xy)
    assert sampled.aicc_ - exact.aicc_ < 0.002 * len(y)


@pytest.mark.parametrize("n", [300, 3000])
def test_the_global_model_wins_when_nothing_varies(n):
    X, _, xy = simulate(n)
    y = X.sum(axis=1) + np.random.default_rng(1).normal(size=n)
    model = GWRRegressor(criterion="bic").fit(X, y, coords=xy)
    assert model.bandwidth_ == np.inf
    assert "this is the global model" in model.summary()


def test_the_smallest_bandwidth_warns():
    X, _, xy = simulate(100, 1)
    y = np.random.default_rng(0).normal(size=100)
    with pytest.warns(GWWarning, match="smallest one allowed"):
        GWRRegressor(criterion="aic").fit(X, y, coords=xy)
