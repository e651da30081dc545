"""Stations, survey lines, and features beyond their range."""

import numpy as np
import pytest
from sklearn.base import is_regressor
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.pipeline import make_pipeline

import sklearn_gw as gw

from ..helpers import said
from ..registry import each, make, target_for


def field(xy, seed):
    rng = np.random.default_rng(seed)
    return np.cos(xy @ rng.normal(0, 3, (2, 50)) + rng.uniform(0, 7, 50)).sum(axis=1) / 5


def survey(layout, seed):
    """X, y and places. The last 400 rows lie anywhere."""
    rng = np.random.default_rng(seed)
    if layout == "lines":
        xy = np.array([(x, y) for y in np.linspace(0, 1, 6) for x in np.linspace(0, 1, 150)])
        xy, own = np.vstack([xy, rng.random((400, 2))]), 0.0
    else:
        station = np.append(np.arange(60).repeat(12), np.arange(60, 460))
        xy, own = rng.random((460, 2))[station], 0.3 * rng.normal(size=460)[station]
    X = rng.normal(size=(len(xy), 1))
    return X, field(xy, seed) + own + X[:, 0] / 2 + 0.05 * rng.normal(size=len(xy)), xy


def coverage(model, layout, n_seeds):
    shares = []
    for seed in range(n_seeds):
        X, y, xy = survey(layout, seed)
        y = target_for(model, y)
        low, high = model.fit(X[:-400], y[:-400], xy[:-400]).predict_interval(X[-400:], xy[-400:]).T
        shares.append(np.mean((low <= y[-400:]) & (y[-400:] <= high)))
    return np.mean(shares)


@pytest.mark.parametrize("criterion", ["aicc", "place_cv"])
@pytest.mark.parametrize("layout", ["stations", "lines"])
def test_intervals_hold_away_from_the_rows(layout, criterion):
    assert 0.85 < coverage(gw.GWRRegressor(criterion=criterion), layout, 3) < 0.95


@each(is_regressor)
@pytest.mark.slow
def test_every_regressors_intervals_hold_at_new_stations(estimator):
    assert 0.85 < coverage(make(estimator, bandwidth=40), "stations", 4) < 0.96


def test_an_interval_does_not_depend_on_the_other_queries_or_on_row_order():
    X, y, xy = survey("stations", 0)
    model = gw.GWRRegressor(bandwidth=60).fit(X[:-400], y[:-400], xy[:-400])
    alone, together = model.predict_interval(X[:3], xy[:3]), model.predict_interval(X, xy)
    np.testing.assert_allclose(alone, together[:3])
    assert np.ptp(together[-400:], axis=1).mean() > 1.5 * np.ptp(together[:-400], axis=1).mean()
    model.fit(X[:-400][::-1], y[:-400][::-1], xy[:-400][::-1])
    np.testing.assert_allclose(model.predict_interval(X, xy), together, atol=1e-8)


def test_denser_lines_do_not_make_kriging_worse():
    X, y, xy = survey("lines", 1)
    model, errors = gw.GWKrigingRegressor(bandwidth=40), []
    for rows in slice(0, -400), slice(0, -400, 10):
        errors.append(
            np.std(model.fit(X[rows], y[rows], xy[rows]).predict(X, xy)[-400:] - y[-400:])
        )
    assert errors[0] < 1.1 * errors[1]


def test_the_encoder_helps_on_repeated_stations():
    X, y, xy = survey("stations", 2)
    table, y = np.c_[np.cos(40 * xy[:, 0]), xy], y - X[:, 0] / 2
    local = make_pipeline(gw.GWTargetEncoder(coord_columns=[1, 2], passthrough=True), RidgeCV())
    scores = [
        m.fit(table[:-400], y[:-400]).score(table[-400:], y[-400:]) for m in (local, RidgeCV())
    ]
    assert scores[0] > scores[1]


@pytest.mark.parametrize(
    "model", [gw.GWKrigingRegressor(), gw.GWBoostRegressor(final_estimator=Ridge())], ids=str
)
def test_a_clear_trend_is_followed_beyond_the_range_and_a_curve_is_not(model):
    rng = np.random.default_rng(0)
    xy, X = rng.random((150, 2)), rng.uniform(-1, 1, (150, 2))
    y = field(xy, 0) - 4 * X[:, 0] + 2 * np.cos(3 * X[:, 1]) + 0.2 * rng.normal(size=150)
    queries, at = [[1, 0], [3, 0], [0, 1], [0, 3]], xy[[0] * 4]
    with said() as text:
        found, bounds = (
            model.fit(X, y, xy).predict(queries, at),
            model.predict_interval(queries, at),
        )
    assert not text
    assert found[1] - found[0] == pytest.approx(-8, abs=1)
    assert found[3] == pytest.approx(found[2], abs=0.5)
    assert (np.ptp(bounds, axis=1)[1::2] > 2 * np.ptp(bounds, axis=1)[::2]).all()
