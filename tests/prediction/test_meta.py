import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_gw import GWMetaClassifier, GWMetaRegressor, GWRRegressor

from .. import oracle
from ..helpers import assert_close, simulate

X, y, xy = simulate(300, 2)


@pytest.mark.parametrize(
    "local", [LinearRegression(), make_pipeline(StandardScaler(), LinearRegression())]
)
def test_least_squares_at_every_place_is_gwr(local):
    model, basic = GWMetaRegressor(local, bandwidth=60, n_models=None), GWRRegressor(bandwidth=60)
    expected = basic.fit(X, y, xy).predict(X[:40], xy[:40] + 0.01)
    assert_close(model.fit(X, y, xy).predict(X[:40], xy[:40] + 0.01), expected)


def test_anchors_are_spread_and_blend_as_the_oracle_does():
    model = GWMetaRegressor(LinearRegression(), bandwidth=60, n_models=30, global_weight=0.25).fit(
        X, y, xy
    )
    assert oracle.distances(xy, model.anchors_).min(axis=1).max() < 0.2
    coef = oracle.solvers(oracle.with_ones(X), oracle.weights(xy, 60, model.anchors_)) @ y
    W = oracle.weights(model.anchors_, 5, xy)
    blended = W @ coef / W.sum(axis=1, keepdims=True)
    expected = 0.75 * (blended * oracle.with_ones(X)).sum(axis=1)
    assert_close(model.predict(X, xy), expected + 0.25 * LinearRegression().fit(X, y).predict(X))
    assert_close(model.local_results().filter(like="importance"), blended[:, 1:])


def test_a_local_forest_finds_where_each_feature_matters():
    target = np.where(xy[:, 0] < 0.5, X[:, 0], X[:, 1])
    model = GWMetaRegressor(RandomForestRegressor(5), n_models=16).fit(X, target, xy)
    west, east = model.local_results([[0.1, 0.5], [0.9, 0.5]])["importance_x0"]
    assert model.bandwidth_ < 300
    assert west > 0.8 > 0.2 > east


@pytest.mark.parametrize("n_models", [20, None])
def test_windows_that_hold_one_class(n_models):
    labels = np.where(xy[:, 0] < 0.5, "west", np.where(X[:, 0] > 0, "high", "low"))
    model = GWMetaClassifier(LogisticRegression(), bandwidth=40, n_models=n_models).fit(
        X, labels, xy
    )
    at = [[0.05, 0.5], [0.95, 0.5]]
    assert model.predict([[2, 0], [2, 0]], at).tolist() == ["west", "high"]
    assert model.local_results(at)["one_class"].tolist() == [True, False]
    assert model.predict_proba(X[:2], at).min() > 0


def test_an_estimator_without_weights_is_refused():
    with pytest.raises(TypeError, match="KNeighborsRegressor takes no sample_weight"):
        GWMetaRegressor(KNeighborsRegressor()).fit(X, y, xy)
