import numpy as np
import pytest
from sklearn.base import is_regressor

import sklearn_gw as gw

from ..helpers import said, simulate
from ..registry import at_most, each, make, target_for


@each(is_regressor)
@pytest.mark.slow
def test_intervals_cover_and_follow_the_local_error(estimator):
    X, y, xy = simulate(3000, 1, noise=0)
    noisy = xy[:, 0] > 0.5
    y = target_for(estimator, y + np.random.default_rng(0).normal(0, np.where(noisy, 2, 0.5)))
    model = make(estimator, bandwidth=at_most(estimator, 100)).fit(X[:1200], y[:1200], xy[:1200])
    low, high = model.predict_interval(X[1200:], xy[1200:]).T
    covered, noisy = (low <= y[1200:]) & (y[1200:] <= high), noisy[1200:]
    assert 0.87 < covered.mean() < 0.94
    assert min(covered[noisy].mean(), covered[~noisy].mean()) > 0.84
    assert np.median((high - low)[noisy]) > 1.8 * np.median((high - low)[~noisy])


def test_confidence_is_checked():
    X, y, xy = simulate(60)
    model = gw.GWRRegressor(bandwidth=50).fit(X, y, xy)
    with pytest.raises(ValueError, match="confidence"):
        model.predict_interval(X, xy, confidence=90)
    with said() as text:
        wide = model.predict_interval(X, xy, confidence=0.99)
    assert "too few" in text[0]
    assert (
        np.ptp(wide, axis=1) > np.ptp(model.predict_interval(X, xy, confidence=0.5), axis=1)
    ).all()


def test_intervals_of_counts_follow_the_exposure():
    X, _, xy = simulate(2000, 1)
    rng = np.random.default_rng(0)
    exposure = rng.uniform(1, 30, 2000)
    y = rng.poisson(exposure * np.exp(X[:, 0] / 3 + xy[:, 0]))
    model = gw.GGWRPoisson(bandwidth=200).fit(
        X[:1000], y[:1000], xy[:1000], exposure=exposure[:1000]
    )
    low, high = model.predict_interval(X[1000:], xy[1000:], exposure=exposure[1000:]).T
    assert low.min() >= 0
    assert 0.87 < ((low <= y[1000:]) & (y[1000:] <= high)).mean() < 0.94
    mean, std = model.predict(X[1000:], xy[1000:], exposure[1000:], return_std=True)
    assert 0.93 < np.std((y[1000:] - mean) / std) < 1.07
