import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern, WhiteKernel

from sklearn_gw import GWKrigingRegressor, GWRRegressor
from sklearn_gw._engine.engine import Engine
from sklearn_gw._engine.space.kernels import KERNELS
from sklearn_gw._process.kriging.covariance import Covariance
from sklearn_gw._process.kriging.process import LocalProcess
from sklearn_gw.datasets import make_gw_regression

from .. import oracle
from ..helpers import assert_close, said, simulate


def test_ordinary_kriging_is_a_gaussian_process():
    _, y, xy = simulate(120, 1, noise=0.2)
    at, model = (
        np.random.default_rng(0).random((30, 2)),
        GWKrigingRegressor(bandwidth=120, coord_columns=[0, 1]),
    )
    mean, std = model.fit(xy, y).predict(at, return_std=True)
    learnt, level = model.covariance_, model.predict([[1e6, 1e6]])[0]
    kernel = WhiteKernel(learnt["nugget"])
    for part in ("level", "likeness"):
        kernel += learnt[part] * Matern(learnt[f"{part}_range"], nu=0.5)
    peer = GaussianProcessRegressor(kernel, optimizer=None).fit(xy, y - level)
    expected_mean, expected_std = peer.predict(at, return_std=True)
    assert_close(mean, expected_mean + level, 1e-5)
    assert_close(std, expected_std, 1e-5)


@pytest.mark.parametrize("metric", ["euclidean", "haversine"])
def test_a_moving_window_with_features_equals_the_dense_formula(metric):
    X, y, xy = simulate(200, 2)
    model = GWKrigingRegressor(bandwidth=25, metric=metric).fit(X[:180], y[:180], xy[:180])
    c, d = model.covariance_, oracle.distances(xy, xy, metric)
    X = X.clip(X[:180].min(axis=0), X[:180].max(axis=0))
    z = 4 * np.tanh((X - X[:180].mean(axis=0)) / X[:180].std(axis=0) / 4)
    unlike = oracle.distances(z / c["lengths"], z / c["lengths"])
    K = c["level"] * np.exp(-d / c["level_range"]) + c["nugget"] * np.eye(200)
    K += np.exp(-d / c["slope_range"]) * ((z * c["slopes"]) @ z.T)
    K += c["likeness"] * np.exp(-d / c["likeness_range"] - unlike)
    trend = model._kriging.process.trend_at(X)[:, 0]
    mean, std = model.predict(X[180:], xy[180:], return_std=True)
    for i in range(180, 200):
        near = np.argsort(d[i, :180])[:25]
        weights = np.linalg.solve(K[np.ix_(near, near)], K[near, i])
        assert mean[i - 180] == pytest.approx(trend[i] + weights @ (y - trend)[near], abs=1e-4)
        assert std[i - 180] ** 2 == pytest.approx(K[i, i] - weights @ K[near, i], abs=1e-4)


def test_the_gradient_equals_finite_differences():
    X, y, xy = simulate(60, 2)
    model = GWKrigingRegressor(bandwidth=10).fit(X, y, xy)
    rows, engine = model._kriging_rows, Engine(model._sites, KERNELS["boxcar"], True)

    def terms(logs):
        request = rows.left_out(
            LocalProcess.likelihood, Covariance.from_logs(logs), X, np.c_[y, X[:, 0]], 10
        )
        return engine.map(request, 11)

    logs = np.random.default_rng(0).normal(size=10) / 2
    changes = [
        (terms(logs + step)["loss"] - terms(logs - step)["loss"]).sum()
        for step in 1e-5 * np.eye(10)
    ]
    assert_close(terms(logs)["gradient"].sum(axis=0), np.divide(changes, 2e-5), 1e-5)


@pytest.mark.slow
def test_coefficients_and_spreads_are_honest():
    data = make_gw_regression(2000, 4, random_state=0)
    X, y, xy = (np.array(part) for part in (data.data, data.target, data.coords))
    model, basic = (
        m().fit(X[:1000], y[:1000], xy[:1000]) for m in (GWKrigingRegressor, GWRRegressor)
    )
    errors = [fitted.coef_ - data.coef[:1000] for fitted in (model, basic)]
    assert np.std(errors[0]) < np.std(errors[1])
    assert (np.abs(errors[0]) < 1.96 * model.coef_se_).mean() > 0.9
    mean, std = model.predict(X[1000:], xy[1000:], return_std=True)
    assert 0.9 < np.std((y[1000:] - mean) / std) < 1.1


def test_repeated_places_teach_their_own_level():
    rng, place = np.random.default_rng(0), np.tile(np.arange(40), 12)
    xy, X, level = rng.random((40, 2))[place], rng.normal(size=(480, 1)), rng.normal(size=40)[place]
    y = X[:, 0] + level + 0.2 * rng.normal(size=480)
    with said() as text:
        model = GWKrigingRegressor().fit(X[:400], y[:400], xy[:400])
    assert not text
    assert np.std(y[400:] - model.predict(X[400:], xy[400:])) < 0.3


def test_a_table_of_no_columns_is_ordinary_kriging():
    _, y, xy = simulate(60, 1)
    expected = GWKrigingRegressor(bandwidth=20, coord_columns=[0, 1]).fit(xy, y).predict(xy)
    for X in (xy[:, :0], pd.DataFrame(index=range(60))):
        assert_close(GWKrigingRegressor(bandwidth=20).fit(X, y, xy).predict(X, xy), expected)
