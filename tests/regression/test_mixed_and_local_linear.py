import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from sklearn_gw import BandwidthSearchCV, GWRRegressor, LocalLinearGWR, MixedGWR
from sklearn_gw.datasets import load_soil

from .. import oracle
from ..helpers import assert_close, dublin, errors, reference, simulate, terms


@pytest.mark.parametrize("n", [150, 600])
@pytest.mark.parametrize(
    ("features", "is_global"), [([2], [3]), (["intercept", 0], [0, 1]), ([0, 1, -1], [1, 2, 3])]
)
def test_mixed_equals_the_oracle(n, features, is_global):
    X, y, xy = simulate(n)
    X += 2
    columns, is_local = oracle.with_ones(X), [j for j in range(4) if j not in is_global]
    local = columns[:, is_local]
    C = oracle.solvers(local, oracle.weights(xy, 50))
    expected = oracle.mixed(local, C, columns[:, is_global], y)
    model = MixedGWR(global_features=features, bandwidth=50).fit(X, y, coords=xy)
    assert_close(terms(model)[:, is_local + is_global], expected.coef)
    assert_close(errors(model)[:, is_local + is_global], expected.se)
    assert_close(model.leverage_, np.diag(expected.S))
    _, std = model.predict(X, coords=xy, return_std=True)
    assert_close(std**2, expected.sigma2 * (1 + (expected.S**2).sum(axis=1)))
    assert_close(model.aicc_, expected.aicc)
    for criterion in ("aicc", "cv"):
        search = BandwidthSearchCV(model, [50], criterion=criterion).fit(X, y, coords=xy)
        assert_close(search.best_score_, getattr(expected, criterion))


def test_mixed_dublin():
    X, y, xy = dublin()
    model = MixedGWR(global_features=["DiffAdd", "LARent", "LowEduc"], bandwidth=109)
    table, expected = model.fit(X, y, coords=xy).local_results(), reference("dublin_mixed_109")
    names = [f"coef_{name[:-2].replace('Intercept', 'intercept')}" for name in expected]
    assert_close(table[names], expected)


def test_mixed_global_limit():
    X, y, xy = simulate()
    model = MixedGWR(global_features=[1], bandwidth=np.inf).fit(X, y, coords=xy)
    plain = GWRRegressor(bandwidth=np.inf).fit(X, y, coords=xy)
    assert_close(model.coef_[0], LinearRegression().fit(X, y).coef_)
    assert_close(errors(model), errors(plain))


@pytest.mark.parametrize(
    ("features", "message"),
    [(["nope"], "no column names"), ([7], "position 7"), (["intercept", 0, 1, 2], "no local term")],
)
def test_bad_global_features(features, message):
    X, y, xy = simulate()
    with pytest.raises(ValueError, match=message):
        MixedGWR(global_features=features).fit(X, y, coords=xy)


@pytest.mark.parametrize(("n", "bandwidth"), [(150, 70), (150, np.inf), (600, 70)])
def test_local_linear_equals_the_oracle(n, bandwidth):
    X, y, xy = simulate(n, 2)
    columns, W = oracle.with_ones(X), oracle.weights(xy, bandwidth)
    C = oracle.gradient_solvers(columns, xy, W)
    expected = oracle.inference(C, np.einsum("ij,ijn->in", columns, C[:, :3]), y)
    model = LocalLinearGWR(bandwidth=bandwidth).fit(X, y, coords=xy * 1000 + 5e6)
    assert_close(terms(model), expected.coef[:, :3])
    assert_close(errors(model), expected.se[:, :3])
    assert_close(1000 * model.coef_gradient_[:, :, 1], expected.coef[:, 7:])
    assert_close(1000 * model.intercept_gradient_se_, expected.se[:, [3, 6]])
    assert_close(model.aicc_, expected.aicc)

    C = oracle.gradient_solvers(columns[:, :2], xy, W)
    expected = oracle.mixed(columns[:, :2], C, X[:, 1:], y)
    model.set_params(global_features=[1]).fit(X, y, coords=xy)
    assert_close(terms(model), expected.coef[:, [0, 1, 6]])
    assert_close(errors(model), expected.se[:, [0, 1, 6]])
    assert_close(model.coef_gradient_se_[:, 0], expected.se[:, [3, 5]])
    assert_close(model.aicc_, expected.aicc)


def test_local_linear_soil():
    soil = load_soil()
    model = LocalLinearGWR(kernel="gaussian", adaptive=False, criterion="cv")
    model.fit(soil.data, soil.target, coords=soil.coords)
    assert model.bandwidth_ == pytest.approx(21.702, abs=1e-3)
    assert model.aicc_ == pytest.approx(-348.11, abs=5e-3)
    assert 58 - model.effective_n_params_ == pytest.approx(45.46, abs=5e-3)


def test_local_linear_has_less_bias_at_the_edge():
    X, _, xy = simulate(800, 1)
    truth, edge = 1 + 4 * xy[:, 0], np.abs(xy[:, 0] - 0.5) > 0.45
    y = truth * X[:, 0] + np.random.default_rng(0).normal(0, 0.2, len(X))
    plain, sloped = (
        np.abs(model(bandwidth=200).fit(X, y, coords=xy).coef_[:, 0] - truth)[edge].mean()
        for model in (GWRRegressor, LocalLinearGWR)
    )
    assert sloped < plain / 5


def test_local_linear_across_the_date_line():
    X, y, xy = simulate()
    model = LocalLinearGWR(bandwidth=80, metric="haversine")
    expected = model.fit(X, y, coords=xy).coef_gradient_
    xy[:, 0] = (xy[:, 0] + 359.5) % 360 - 180
    assert_close(model.fit(X, y, coords=xy).coef_gradient_, expected)
