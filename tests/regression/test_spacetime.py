import geopandas
import numpy as np
import pandas as pd
import pytest

import sklearn_gw as gw
from sklearn_gw.weights import kernel_weights

from .. import oracle
from ..helpers import assert_close, said, simulate, terms
from ..registry import all_but, at_most, make, output, target_for


def timed(n_rows, n_features=2):
    X, y, xy = simulate(n_rows, n_features)
    return X, y, xy, np.random.default_rng(0).integers(300, size=n_rows) * 1.0


def dense_weights(xy, t, scale, k, kernel, past_only, metric):
    d = np.hypot(oracle.distances(xy, xy, metric), scale * (t[:, None] - t))
    reached = (t <= t[:, None]) | (not past_only)
    n = reached.sum(axis=1)
    radius = np.sort(np.where(reached, d, np.inf))[np.arange(len(t)), np.minimum(k, n) - 1]
    radius *= np.maximum(k / n, 1)
    return oracle.KERNELS[kernel](d / np.where(radius > 0, radius, 1)[:, None]) * reached


@pytest.mark.parametrize("past_only", [False, True])
@pytest.mark.parametrize("kernel", ["bisquare", "gaussian"])
@pytest.mark.parametrize(
    ("space", "scale"), [("euclidean", 0), ("euclidean", 0.2), ("haversine", 9)]
)
def test_weights_equal_the_oracle(past_only, kernel, space, scale):
    _, _, xy, t = timed(1200)
    params = {"time_scale": scale, "past_only": past_only, "space": space}
    found = kernel_weights(
        np.c_[40 * xy, t], 12, kernel=kernel, metric="spacetime", metric_params=params
    )
    assert (
        np.abs(found - dense_weights(40 * xy, t, scale, 12, kernel, past_only, space)).max() < 1e-8
    )


@all_but(gw.GTWRRegressor)
def test_every_estimator_takes_time_as_one_more_axis(estimator):
    X, y, xy, t = timed(120)
    y, bandwidth = target_for(estimator, y), at_most(estimator, 80)
    model = make(
        estimator, bandwidth=bandwidth, metric="spacetime", metric_params={"time_scale": 0.002}
    )
    plain = make(estimator, bandwidth=bandwidth).fit(X, y, np.c_[xy, 0.002 * t])
    found = output(model.fit(X, y, np.c_[xy, t]), X, np.c_[xy, t])
    assert_close(found, output(plain, X, np.c_[xy, 0.002 * t]), 1e-5)
    model.set_params(metric_params={"past_only": True}).fit(X, y, np.c_[xy, t])
    assert np.isfinite(output(model, X, np.c_[xy, t + 100])).all()
    assert "Time scale" in model.summary()


def test_dates_in_every_form():
    X, y, xy, t = timed(150)
    model, dates = (
        gw.GTWRRegressor(bandwidth=60, time_scale=0.4),
        pd.Timestamp("2020") + pd.to_timedelta(t, "D"),
    )
    expected = make(model, metric="haversine").fit(X, y, np.c_[xy, t]).fitted_values_
    table = pd.DataFrame({"lat": xy[:, 1], "lon": xy[:, 0], "when": dates})
    shapes = geopandas.GeoDataFrame(
        {"when": dates.date}, geometry=geopandas.points_from_xy(*xy.T), crs=4326
    )
    for coords in (table, shapes, table.assign(when=dates.tz_localize("UTC"))):
        assert_close(model.fit(X, y, coords).predict(X, coords), expected)
        whole = coords.assign(a=X[:, 0], b=X[:, 1])
        assert_close(make(model, coord_columns=list(coords)).fit(whole, y).predict(whole), expected)
    assert_close(model.fit(X, y, shapes).predict(X, shapes.to_crs(3857)), expected, 1e-6)
    with pytest.raises(ValueError, match="times were numbers in fit"):
        model.fit(X, y, np.c_[xy, t]).predict(X, table)
    with pytest.raises(ValueError, match="geometry and the time"):
        model.fit(X, y, shapes.geometry)
    with said() as text:
        model.fit(X, y, xy)
    assert "read as time" in text[0]


@pytest.mark.parametrize("bandwidth", [40, np.inf])
def test_no_later_target_changes_a_result(bandwidth):
    X, y, xy, t = timed(700)
    model, coords, early = (
        gw.GTWRRegressor(bandwidth=bandwidth, time_scale=0.003, past_only=True),
        np.c_[xy, t],
        t < 150,
    )
    results = [
        np.c_[terms(model.fit(X, target, coords)), model.predict(9 * X, coords + 0.01)][early]
        for target in (y, np.where(early, y, 1000))
    ]
    assert_close(*results)


def test_the_criterion_is_a_forecast_error():
    X, _, xy, t = timed(600)
    rng, year = np.random.default_rng(1), t // 30
    y = X[:, 0] + 3 * rng.normal(size=10)[year.astype(int)] + 0.1 * rng.normal(size=600)
    scores = [
        gw.BandwidthSearchCV(gw.GTWRRegressor(time_scale=9, past_only=past, criterion="cv"), [30])
        .fit(X, y, np.c_[xy, year])
        .best_score_
        / 600
        for past in (False, True)
    ]
    assert scores[0] < 0.05
    assert scores[1] > np.var(y) / 2


def test_the_search_finds_how_much_time_matters():
    X, y, xy, t = timed(800)
    still, moving = (
        gw.GTWRRegressor().fit(X, y + size * np.sin(t / 25), np.c_[xy, t]) for size in (0, 4)
    )
    assert moving.time_scale_ > 10 * still.time_scale_
    for factor in (0.4, 2.5):
        other = gw.GTWRRegressor(time_scale=factor * moving.time_scale_)
        assert moving.aicc_ < other.fit(X, y + 4 * np.sin(t / 25), np.c_[xy, t]).aicc_
