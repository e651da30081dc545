import numpy as np
import pytest
from sklearn.linear_model import Lasso, QuantileRegressor, Ridge
from sklearn.metrics import mean_pinball_loss

from sklearn_gw import BandwidthSearchCV, GWLasso, GWQuantileRegressor, GWRidge, GWRRegressor

from .. import oracle
from ..helpers import assert_close, simulate, terms

PAIRS = [(GWRidge, Ridge(3.0)), (GWLasso, Lasso(0.2, tol=1e-14, max_iter=10**6))]


def correlated():
    X, y, xy = simulate(100, 5)
    X[:, 4] = X[:, 0] + 0.05 * X[:, 4]
    return X * [1, 100, 0.01, 1, 1] + 5, y, xy


@pytest.mark.parametrize(("estimator", "peer"), PAIRS)
def test_each_window_equals_scikit_learn(estimator, peer):
    X, y, xy = correlated()
    Z, W = (X - X.mean(axis=0)) / X.std(axis=0), oracle.weights(xy, 40)
    model = estimator(alpha=peer.alpha, bandwidth=40).fit(X, y, coords=xy)
    expected = np.array([peer.fit(Z, y, sample_weight=w).coef_ for w in W])
    assert_close(model.coef_ * X.std(axis=0), expected)
    assert ((model.coef_ == 0) == (expected == 0)).all()
    left_out = [
        peer.fit(Z, y, w).predict(z[None])[0] for z, w in zip(Z, W - np.eye(100), strict=True)
    ]
    score = BandwidthSearchCV(model, [40]).fit(X, y, coords=xy).best_score_
    assert_close(score, ((y - left_out) ** 2).sum())


@pytest.mark.parametrize("estimator", [GWRidge, GWLasso])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_no_penalty_is_gwr(estimator, fit_intercept):
    X, y, xy = correlated()
    params = {"bandwidth": 40, "fit_intercept": fit_intercept}
    model = estimator(alpha=0, **params).fit(X, y, coords=xy)
    assert_close(terms(model), terms(GWRRegressor(**params).fit(X, y, coords=xy)), 1e-6)


@pytest.mark.parametrize("estimator", [GWRidge, GWLasso])
def test_automatic_alpha_and_bandwidth_beat_their_neighbours(estimator):
    X, y, xy = correlated()
    model = estimator().fit(X, y, coords=xy)
    grid = {"alpha": [model.alpha_, model.alpha_ / 3, model.alpha_ * 3]}
    bandwidths = [model.bandwidth_, model.bandwidth_ * 2 // 3, model.bandwidth_ * 3 // 2]
    search = BandwidthSearchCV(estimator(), bandwidths, param_grid=grid).fit(X, y, coords=xy)
    assert search.best_params_ == {"alpha": model.alpha_, "bandwidth": model.bandwidth_}


@pytest.mark.parametrize("estimator", [GWRidge, GWLasso])
def test_local_alpha_is_strong_where_features_are_useless(estimator):
    X, _, xy = simulate(600)
    y = 3 * X.sum(axis=1) * (xy[:, 0] > 0.5) + np.random.default_rng(0).normal(size=600)
    model = estimator(alpha="local", bandwidth=60).fit(X, y, coords=xy)
    west, east = (np.median(model.alpha_[side]) for side in (xy[:, 0] < 0.25, xy[:, 0] > 0.75))
    assert west > 10 * east


def test_lasso_shows_what_is_selected_where():
    X, _, xy = simulate(600)
    y = 3 * X[:, 0] * (xy[:, 0] > 0.5) + np.random.default_rng(0).normal(0, 0.3, 600)
    table = GWLasso(alpha=0.3, bandwidth=60).fit(X, y, coords=xy).local_results()
    assert table["selected_x0"][xy[:, 0] > 0.6].all()
    assert (table["n_selected"][xy[:, 0] < 0.25] == 0).all()


@pytest.mark.parametrize(
    ("quantile", "kernel"), [(0.5, "bisquare"), (0.9, "gaussian"), (0.05, "boxcar")]
)
def test_quantile_loss_equals_scikit_learn(quantile, kernel):
    X, y, xy = correlated()
    # Whole numbers make ties, and so degenerate linear programmes.
    X, y = np.column_stack([X, xy[:, 0] > 0.7]), y.round()
    model = GWQuantileRegressor(quantile=quantile, bandwidth=35, kernel=kernel).fit(X, y, coords=xy)
    for coef, w in zip(terms(model)[::3], oracle.weights(xy, 35, kernel=kernel)[::3], strict=True):
        peer = QuantileRegressor(quantile=quantile, alpha=0).fit(X, y, sample_weight=w)
        ours, theirs = (
            mean_pinball_loss(y, fitted, alpha=quantile, sample_weight=w)
            for fitted in (oracle.with_ones(X) @ coef, peer.predict(X))
        )
        assert ours == pytest.approx(theirs, rel=1e-6)


def test_quantile_criterion_is_the_left_out_pinball_loss():
    X, y, xy = simulate(60, 1)
    peer, W = QuantileRegressor(quantile=0.7, alpha=0), oracle.weights(xy, 30) - np.eye(60)
    left_out = [peer.fit(X, y, w).predict(x[None])[0] for x, w in zip(X, W, strict=True)]
    search = BandwidthSearchCV(GWQuantileRegressor(quantile=0.7), [30]).fit(X, y, coords=xy)
    assert_close(search.best_score_, 60 * mean_pinball_loss(y, left_out, alpha=0.7), 1e-6)
