import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from sklearn.linear_model import LinearRegression

import sklearn_gw as gw
from sklearn_gw._process.varying.learning import FULL_EFFORT, Effort
from sklearn_gw.regression import _varying

from .. import oracle
from ..helpers import assert_close, said


def world(seed, n_places=70, repeats=1):
    """One slope varies and one is constant, and the errors are alike in space."""
    rng = np.random.default_rng(seed)
    places = rng.random((n_places, 2))
    rough = np.linalg.cholesky(np.exp(-oracle.distances(places, places) / 0.1))
    xy, level = (np.repeat(a, repeats, axis=0) for a in (places, rough @ rng.normal(size=n_places)))
    X = rng.normal(size=(len(xy), 2)) * [1, 5] + [0, 3]
    slopes = np.c_[1 + np.sin(4 * xy[:, 0]), np.full(len(xy), 0.1)]
    return X, level / 2 + (X * slopes).sum(axis=1) + rng.normal(size=len(xy)) / 2, xy, slopes


@pytest.fixture
def exact(monkeypatch):
    """Every place is a knot, and a neighbour of every other."""
    monkeypatch.setattr(_varying, "FULL_EFFORT", Effort(70, FULL_EFFORT.n_rounds, 1, 70, 70, 999))


@pytest.mark.usefixtures("exact")
@pytest.mark.parametrize("repeats", [1, 3])
def test_equals_the_dense_posterior(repeats):
    X, y, xy, _ = world(0, repeats=repeats)
    model = gw.VaryingCoefficientRegressor(bandwidth=np.inf).fit(X, y, xy)
    dense = oracle.varying_coefficients(X, y, oracle.distances(xy, xy), model.covariance_)
    assert_close(model.coef_, dense.coef, 1e-3)
    assert_close(model.coef_se_, dense.se, 1e-2)
    assert_close(model.fitted_values_, dense.fitted, 1e-3)


def test_is_near_the_dense_posterior_and_its_best_variance():
    X, y, xy, _ = world(1, 500)
    model, distances = gw.VaryingCoefficientRegressor().fit(X, y, xy), oracle.distances(xy, xy)
    dense = oracle.varying_coefficients(X, y, distances, found := model.covariance_)
    assert np.sqrt(np.mean(np.square((model.coef_ - dense.coef) / dense.se))) < 0.2
    # The detail between the knots keeps its prior variance, so that errors lean to the safe side.
    assert (model.coef_se_ / dense.se).min() > 0.9 and np.mean(model.coef_se_ / dense.se) < 1.1

    def loss(log_factor):
        changed = found | {"nugget": found["nugget"] * np.exp(log_factor)}
        return oracle.varying_coefficients(X, y, distances, changed).loss

    best = minimize_scalar(loss, bounds=(-1, 1), options={"xatol": 0.05})
    assert dense.loss - best.fun < 0.5


def test_slopes_are_recovered_and_a_constant_one_shrinks():
    X, y, xy, slopes = world(2, 700)
    with said() as text:
        model = gw.VaryingCoefficientRegressor().fit(X, y, xy)
    assert not text
    errors = model.coef_ - slopes
    assert np.sqrt(np.mean(errors[:, 0] ** 2)) < 0.1
    assert (np.abs(errors) < 1.96 * model.coef_se_).mean(axis=0).min() > 0.92
    assert (model.coef_ * X.std(axis=0)).std(axis=0)[1] < 0.03


@pytest.mark.parametrize("apart", [0, 1e4])
def test_predicts_new_stations_in_one_town_or_two(apart):
    X, y, xy, _ = world(3, 200, repeats=4)
    xy, is_new = xy + apart * (np.arange(800) // 4 % 2)[:, None], np.arange(800) >= 600
    model = gw.VaryingCoefficientRegressor().fit(X[~is_new], y[~is_new], xy[~is_new])
    found, std = model.predict(X[is_new], xy[is_new], return_std=True)
    plain = LinearRegression().fit(X[~is_new], y[~is_new]).predict(X[is_new])
    assert np.std(found - y[is_new]) < 0.85 * np.std(plain - y[is_new])
    assert 0.8 < np.std((found - y[is_new]) / std) < 1.2
