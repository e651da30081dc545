import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import sklearn_gw as gw
from sklearn_gw.weights import kernel_weights

from .. import oracle
from ..helpers import assert_close, said, simulate
from ..registry import BOOSTED, META, all_but, make, output, target_for

X, y, xy = simulate()
degrees = xy * 20 + [5, 45]


def fit(coords, **params):
    return gw.GWRRegressor(**{"bandwidth": 50} | params).fit(X, y, coords)


def points(coords, crs=4326):
    return geopandas.GeoSeries.from_xy(*coords.T, crs=crs)


@pytest.mark.parametrize("names", [["lat", "lon"], ["LATITUDE", "Lng"], ["home_lat", "home_long"]])
def test_degrees_are_read_by_name(names):
    named, expected = (
        pd.DataFrame(degrees[:, ::-1], columns=names),
        fit(degrees, metric="haversine"),
    )
    model = fit(named, metric="haversine")
    assert_close(model.coef_, expected.coef_)
    for query in (named, named[names[::-1]], named.to_numpy(), degrees, points(degrees)):
        assert_close(model.predict(X, query), expected.fitted_values_)
    assert_close(expected.predict(X, named), expected.fitted_values_)
    weights = [kernel_weights(c, 9, metric="haversine").toarray() for c in (named, degrees)]
    assert_close(*weights)


@all_but(gw.GTWRRegressor)
def test_coordinate_columns_are_read_by_name(estimator):
    target, params = target_for(estimator, y), {"bandwidth": 70, "metric": "haversine"}
    table = pd.DataFrame(np.c_[X, degrees[:, ::-1]], columns=[*"abc", "lat", "lon"])
    found = output(
        make(estimator, coord_columns=["lat", "lon"], **params).fit(table, target), table
    )
    expected = output(make(estimator, **params).fit(X, target, degrees), X, degrees)
    assert_close(found, np.c_[expected, degrees] if hasattr(estimator, "transform") else expected)


def test_degrees_measured_as_flat_warn_and_stay():
    with said() as text:
        model = fit(pd.DataFrame(degrees, columns=["lon", "lat"]))
    assert "metric='haversine'" in text[0]
    assert_close(model.coef_, fit(degrees).coef_)


def test_a_query_in_another_crs_keeps_its_own_geometry():
    model, query = fit(points(degrees).to_crs(3035)), points(degrees)
    assert_close(model.predict(X, query), model.fitted_values_)
    assert model.local_results(query).crs == query.crs
    plain = fit(degrees, metric="haversine")
    assert_close(plain.predict(X, query.to_crs(3035)), plain.fitted_values_, 1e-6)


def test_only_places_far_outside_the_map_warn():
    model = fit(xy * 1e4 + 5e5)
    with said() as text:
        model.local_results(xy * 2e4 + 4.95e5)
        model.local_results(degrees)
    assert len(text) == 1 and "150 of 150 places lie far outside" in text[0]


def test_a_feature_far_outside_its_range_warns():
    with said() as text:
        fit(xy).predict([[0, 9999, 0]], xy[:1])
    assert "wild guesses: x1." in text[0]


def test_a_crs_in_grads():
    model, expected = fit(points(degrees / 0.9, 4807)), fit(degrees, metric="haversine")
    assert_close(model.local_results()["radius"], expected.local_results()["radius"])
    assert_close(model.local_results().geometry.x, degrees[:, 0] / 0.9)


def test_a_polygon_across_the_date_line():
    coords = xy * [9, 20] + [170, 0]
    coords[0, 0], south = 180, coords[0, 1] - 0.1
    shapes = shapely.buffer(shapely.points(coords), 0.1)
    halves = [shapely.box(west, south, west + 0.1, south + 0.2) for west in (179.9, -180)]
    shapes[0] = shapely.MultiPolygon(halves)
    expected = fit(coords, metric="haversine")
    assert_close(fit(geopandas.GeoSeries(shapes, crs=4326)).coef_, expected.coef_)


def test_heights_are_mentioned_and_kept_in_the_results():
    with said() as text:
        model = fit(points(np.c_[xy, y], None))
    assert "heights" in text[0]
    assert_close(model.local_results().geometry.z, y)


@all_but(gw.LocalLinearGWR, gw.GTWRRegressor)
@pytest.mark.parametrize("params", [{"bandwidth": 50}, {"bandwidth": 0.6, "adaptive": False}, {}])
def test_an_infinite_distance_is_out_of_reach(estimator, params):
    island, target = np.arange(150) < 70, target_for(estimator, y)
    model = make(estimator, metric="precomputed", **params)
    distances = np.where(island[:, None] == island, oracle.distances(xy, xy), np.inf)
    found = output(model.fit(X, target, distances), X, distances)
    assert np.isfinite(found).all()
    if params and not isinstance(estimator, BOOSTED | META | gw.GWTargetEncoder):
        far = distances.clip(max=1e6)
        assert_close(found, output(model.fit(X, target, far), X, far), 1e-5)


def test_a_bandwidth_beyond_the_rows_in_reach_widens_the_radius():
    island = np.arange(150) < 30
    distances = np.where(island[:, None] == island, oracle.distances(xy, xy), np.inf)
    found = kernel_weights(distances, 60, metric="precomputed").toarray()[island]
    assert_close(found, np.c_[oracle.weights(xy[island], 60), np.zeros((30, 120))])
