"""Predictions stay sane where windows are nearly singular, or a link has a pole."""

import re

import numpy as np
import pytest
from sklearn.metrics import root_mean_squared_error as rmse

import sklearn_gw as gw
from sklearn_gw.datasets import load_georgia, load_lucas_county, load_nc_sids, load_soil

from .. import oracle
from ..helpers import assert_close, said, simulate
from ..registry import each, make, output, takes, target_for

with_slopes = each(lambda estimator: takes(estimator, "max_leverage"))


def test_held_back_prediction_and_its_spread_equal_the_oracle():
    X, y, xy = simulate(200, 2)
    rng = np.random.default_rng(1)
    new, at = 4 * rng.normal(size=(60, 2)), rng.random((60, 2))
    model = gw.GWRRegressor(bandwidth=20).fit(X, y, xy)
    columns, W = oracle.with_ones(X), oracle.weights(xy, 20, at)
    overall, rows, textbook = np.linalg.pinv(columns), [], []
    for x, w, C in zip(oracle.with_ones(new), W, oracle.solvers(columns, W), strict=True):
        offset = x - np.average(columns, axis=0, weights=w)
        reach = x @ np.linalg.solve((columns.T * w) @ columns, x)
        kept = min(2 / max(np.square(offset @ C).sum(), reach / 2), 1) ** 4
        rows.append(x @ C - (1 - kept) * offset @ (C - overall))
        textbook.append(x @ C @ y)
    with said() as text:
        mean, std = model.predict(new, at, return_std=True)
    n_held = np.count_nonzero(~np.isclose(rows @ y, textbook))
    assert 10 < n_held < 50
    assert text[0].startswith(f"{n_held} of 60 predictions were held back")
    assert_close(mean, rows @ y)
    assert_close(model.predict(new, at), mean)
    assert_close(std, np.sqrt(model.sigma2_ * (1 + np.square(rows).sum(axis=1))))
    assert_close(make(model, max_leverage=np.inf).fit(X, y, xy).predict(new, at), textbook)


@with_slopes
def test_a_feature_that_hardly_varies_nearby(estimator):
    rng = np.random.default_rng(0)
    xy, X = rng.random((500, 2)), rng.normal(size=(500, 2))
    quiet = xy[:, 0] < 0.5
    X[quiet, 1] = 1e-3 * X[quiet, 1]
    y = target_for(estimator, X.sum(axis=1) + rng.normal(size=500))
    queries, at = np.tile([0.0, 1.0], (40, 1)), rng.random((40, 2)) * [0.1, 1]
    params = {"bandwidth": 60} | ({"alpha": 0.0} if takes(estimator, "alpha") else {})
    params |= {"cn_threshold": None} if isinstance(estimator, gw.LCRGWRRegressor) else {}
    expected = output(make(estimator, **params | {"bandwidth": np.inf}).fit(X, y, xy), queries, at)
    held, textbook = (
        output(make(estimator, max_leverage=limit, **params).fit(X, y, xy), queries, at)
        for limit in (2.0, np.inf)
    )
    assert np.abs(held - expected).max() < 1.5
    assert rmse(expected, held) < rmse(expected, textbook) / 2


@with_slopes
def test_supported_predictions_are_the_textbook_ones(estimator):
    X, y, xy = simulate()
    y = target_for(estimator, y)
    held, textbook = (make(estimator, bandwidth=90, max_leverage=m) for m in (2.0, np.inf))
    found = output(held.fit(X, y, xy), X / 2, xy + 0.01)
    assert_close(found, output(textbook.fit(X, y, xy), X / 2, xy + 0.01))


@pytest.mark.parametrize(
    ("family", "link"),
    [
        ("gamma", "inverse"),
        ("gamma", "identity"),
        ("gamma", "log"),
        ("gaussian", "inverse"),
        ("inverse_gaussian", "inverse_squared"),
        ("poisson", "identity"),
        ("poisson", "sqrt"),
    ],
)
def test_means_stay_near_the_range_of_the_targets(family, link):
    X, y, xy = simulate(200, 1)
    y = np.exp((y - y.mean()) / y.std() / 2)
    model = gw.GGWRRegressor(family=family, link=link, bandwidth=100).fit(X, y, xy)
    with said() as text:
        found = model.predict(np.linspace(-60, 60, 200)[:, None], xy)
    assert y.min() / 5 < found.min() < found.max() < 5 * y.max()
    assert "far outside the range" in text[0]


@pytest.mark.parametrize("link", ["log", "inverse"])
def test_slopes_that_overshoot_the_targets_give_way_to_the_global_ones(link):
    rng = np.random.default_rng(0)
    xy, X = rng.random((400, 2)), rng.normal(size=(400, 1))
    y = rng.gamma(30, np.exp(X[:, 0] * np.where(xy[:, 0] > 0.6, 0.2, -0.15)) / 30)
    model = gw.GGWRRegressor(family="gamma", link=link, bandwidth=120, max_leverage=1e9)
    model.fit(X, y, xy)
    queries = np.linspace(0, 20, 2000)[:, None]
    with said():
        found = model.predict(queries, np.tile([0.95, 0.5], (2000, 1)))
    assert y.max() < found.max() < 2 * y.max()
    assert found[-1] < y.max() / 1.5
    assert np.abs(np.diff(np.log(found))).max() < 0.1


def test_multiscale_term_is_no_more_local_than_its_rows_support():
    rng = np.random.default_rng(3)
    xy, X = rng.random((450, 2)), np.c_[rng.normal(size=450), rng.random(450) < 0.05]
    y = 20 * np.sin(6 * xy[:, 0]) * np.cos(5 * xy[:, 1]) + X @ [2, 8] + 2 * rng.normal(size=450)
    model = gw.MultiscaleGWR().fit(X, y, xy)
    assert model.bandwidths_[2] > 100 > model.bandwidths_[0]
    assert np.abs(model.coef_[:, 1] - 8).max() < 6
    with said() as text:
        gw.MultiscaleGWR(bandwidth=20).fit(X, y, xy)
    assert "windows: x1. There they act as a second intercept" in text[0]


@pytest.mark.parametrize("n_rows", [200, 600])
def test_multiscale_search_ends_no_worse_than_the_basic_model(n_rows):
    X, y, xy = simulate(n_rows)
    X[:, 1:] += X[:, :1]
    multiscale, basic = gw.MultiscaleGWR().fit(X, y, xy), gw.GWRRegressor().fit(X, y, xy)
    assert multiscale.aicc_ <= basic.aicc_
    assert not multiscale.backfitted_ and "GWRRegressor's fit" in multiscale.summary()
    assert_close(multiscale.predict(X, xy + 0.01), basic.predict(X, xy + 0.01))
    assert_close(multiscale.effective_n_params_per_term_.sum(), basic.leverage_.sum())
    y = y + 3 * np.sin(12 * xy[:, 0])
    assert gw.MultiscaleGWR().fit(X, y, xy).aicc_ < gw.GWRRegressor().fit(X, y, xy).aicc_


@pytest.mark.parametrize("method", ["reweight", "filter"])
@pytest.mark.parametrize("bandwidth", [90, "auto"])
@pytest.mark.parametrize(("share", "gross_in"), [(0.2, None), (0.05, "y"), (0.2, "y"), (0.05, "X")])
def test_robust_fit_is_not_masked(method, bandwidth, share, gross_in):
    rng = np.random.default_rng(1)
    xy, X = rng.random((400, 2)), rng.normal(size=(400, 2))
    clean = X[:, 0] * (1 + xy[:, 0]) + xy[:, 1]
    planted = rng.random(400) < share
    y, given = clean + 0.3 * rng.normal(size=400) + 2.5 * planted, X.copy()
    if gross_in:
        (y if gross_in == "y" else given[:, 0])[0] = 9999
    model = gw.RobustGWR(method=method, bandwidth=bandwidth).fit(given, y, xy)
    assert model.outlier_mask_[planted].mean() > 0.95
    assert model.outlier_mask_[~planted].mean() < 0.02
    assert rmse(clean, model.predict(X, xy)) < 0.15


@pytest.mark.slow
def test_robust_fit_settles_on_lucas_county():
    houses = load_lucas_county()
    with said() as text:
        model = gw.RobustGWR(bandwidth=130).fit(houses.data, houses.target, houses.coords)
    assert not text
    assert model.n_iter_ < model.max_iter


@pytest.mark.parametrize("load", [load_georgia, load_soil])
@each(lambda estimator: re.search("(?<!G)GWR|Krig|BoostReg", type(estimator).__name__))
def test_clean_fits_of_the_shipped_data_say_nothing(estimator, load):
    data = load()
    with said() as text:
        make(estimator).fit(data.data, data.target, data.coords).predict(data.data, data.coords)
    assert not text


def test_a_clean_fit_of_counts_says_nothing():
    sids = load_nc_sids()
    with said() as text:
        model = gw.GGWRPoisson(metric="haversine")
        model.fit(sids.data, sids.target, sids.coords, exposure=sids.exposure).summary()
    assert not text
