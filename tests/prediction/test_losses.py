"""Boosting for counts, amounts and quantiles, where the truth is known."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import (
    d2_pinball_score,
    mean_gamma_deviance,
    mean_pinball_loss,
    mean_poisson_deviance,
)

from sklearn_gw import GGWRPoisson, GWBoostRegressor, MultiscaleGGWRPoisson
from sklearn_gw.exceptions import GWWarning

N, FIT, NEW = 3000, slice(800), slice(800, None)


def field(n=N, n_places=None):
    rng = np.random.default_rng(0)
    xy, X = rng.uniform(0, 10, (n_places or n, 2)), rng.normal(size=(n, 2))
    xy = np.resize(xy, (n, 2))
    return rng, X, xy, np.sin(xy[:, 0]) * np.cos(xy[:, 1]) + 0.5 * np.tanh(X[:, 0])


def covered(bounds, y):
    return np.mean((bounds[:, 0] <= y) & (y <= bounds[:, 1]))


@pytest.mark.parametrize(
    ("level", "shape"), [(0.2, 1e3), (40, 0.5)], ids=["zeros", "overdispersed"]
)
def test_counts(level, shape):
    rng, X, xy, eta = field()
    exposure = rng.uniform(500, 5000, N)
    mean = level * exposure / 2500 * np.exp(eta)
    y = rng.poisson(mean * rng.gamma(shape, 1 / shape, N))
    model = GWBoostRegressor(loss="poisson").fit(X[FIT], y[FIT], xy[FIT], exposure=exposure[FIT])
    found = model.predict(X[NEW], xy[NEW], exposure[NEW])
    flat = exposure[NEW] * y[FIT].sum() / exposure[FIT].sum()
    own, best, null = (mean_poisson_deviance(y[NEW], each) for each in (found, mean[NEW], flat))
    assert own - best < 0.65 * (null - best)
    assert found.sum() == pytest.approx(y[NEW].sum(), rel=0.15)
    bounds = model.predict_interval(X[NEW], xy[NEW], 0.9, exposure[NEW])
    assert bounds.min() >= 0 and 0.88 < covered(bounds, y[NEW]) < 0.98
    np.testing.assert_allclose(model.predict(X[NEW], xy[NEW], 1) * exposure[NEW], found)
    with pytest.warns(GWWarning, match="without one"):
        model.predict(X[:2], xy[:2])


def test_the_exposures_unit_and_column_change_nothing():
    rng, X, xy, eta = field(300)
    exposure = rng.uniform(1, 5, 300)
    y, table = rng.poisson(exposure * np.exp(eta)), pd.DataFrame(X, columns=["a", "b"])
    table["risk"] = exposure * 2**20
    by_column = GWBoostRegressor(loss="poisson", exposure_column="risk").fit(table, y, xy)
    plain = GWBoostRegressor(loss="poisson").fit(X, y, xy, exposure=exposure)
    ratio = by_column.predict(table, xy + 0.1) / plain.predict(X, xy + 0.1, exposure)
    assert np.abs(np.log(ratio)).mean() < 0.03


@pytest.mark.slow
def test_a_thousand_rows_at_each_place():
    rng, X, xy, eta = field(16_000, 8)
    y, fit, new = rng.poisson(0.15 * np.exp(eta)), slice(8000), slice(8000, None)
    found = GWBoostRegressor(loss="poisson").fit(X[fit], y[fit], xy[fit]).predict(X[new], xy[new])
    best = mean_poisson_deviance(y[new], 0.15 * np.exp(eta[new]))
    assert mean_poisson_deviance(y[new], found) < 1.015 * best


def test_amounts_beat_plain_boosting():
    rng, X, xy, eta = field()
    y, both = rng.gamma(3, 1e4 * np.exp(eta)), np.hstack([X, xy])
    model = GWBoostRegressor(loss="gamma").fit(X[FIT], y[FIT], xy[FIT])
    peer = HistGradientBoostingRegressor(loss="gamma", max_iter=40).fit(both[FIT], y[FIT])
    found = model.predict(X[NEW], xy[NEW])
    assert mean_gamma_deviance(y[NEW], found) < mean_gamma_deviance(y[NEW], peer.predict(both[NEW]))
    bounds = model.predict_interval(X[NEW], xy[NEW])
    assert bounds.min() > 0 and 0.87 < covered(bounds, y[NEW]) < 0.94
    assert model.predict(X[:9] * 50, xy[:9] + 8).min() > 0


@pytest.mark.parametrize("quantile", [0.1, 0.9])
def test_quantiles(quantile):
    rng, X, xy, eta = field()
    y, both = np.exp(eta + rng.normal(0, 0.3 + 0.3 * (X[:, 1] > 0))), np.hstack([X, xy])
    model = GWBoostRegressor(loss="quantile", quantile=quantile).fit(X[FIT], y[FIT], xy[FIT])
    peer = HistGradientBoostingRegressor(loss="quantile", quantile=quantile).fit(both[FIT], y[FIT])
    found = model.predict(X[NEW], xy[NEW])
    assert np.mean(y[NEW] < found) == pytest.approx(quantile, abs=0.03) and found.min() > 0
    own, other = (
        mean_pinball_loss(y[NEW], each, alpha=quantile) for each in (found, peer.predict(both[NEW]))
    )
    assert own < other
    assert model.score(X[NEW], y[NEW], xy[NEW]) == d2_pinball_score(y[NEW], found, alpha=quantile)


@pytest.mark.parametrize(
    ("params", "y", "message"),
    [
        ({"loss": "poisson"}, [-1, 2], "0 or more"),
        ({"loss": "poisson"}, [0, 0], "0 in every row"),
        ({"loss": "gamma"}, [0, 2], "'poisson' takes zeros"),
        ({"loss": "quantile"}, [0, 2], "needs a quantile"),
    ],
)
def test_bad_targets(params, y, message):
    _, X, xy, _ = field(40)
    with pytest.raises(ValueError, match=message):
        GWBoostRegressor(**params).fit(X, y * 20, xy)


@pytest.mark.parametrize("kind", [GGWRPoisson, MultiscaleGGWRPoisson])
def test_overdispersed_counts_do_not_fool_the_default_search(kind):
    rng, X, xy, eta = field()
    y, fit = rng.poisson(50 * np.exp(0.3 * eta) * rng.gamma(0.4, 2.5, N)), slice(400)
    with warnings.catch_warnings(record=True, action="always") as said:
        models = [kind(bandwidth=own).fit(X[fit], y[fit], xy[fit]) for own in ("auto", np.inf)]
    own, overall = (mean_poisson_deviance(y[NEW], m.predict(X[NEW], xy[NEW])) for m in models)
    assert own < 1.1 * overall and "extra scatter" in str(said[0].message)
