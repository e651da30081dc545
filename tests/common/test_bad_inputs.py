"""Bad input gets an error that names the cause."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from sklearn_gw import GTWRRegressor, GWRRegressor
from sklearn_gw.exceptions import GWWarning

from ..helpers import assert_close, simulate
from ..registry import BOOSTED, every_estimator, make, output, target_for


@pytest.fixture
def data(estimator):
    X, y, xy = simulate(60)
    return pd.DataFrame(X, columns=["a", "b", "c"]), target_for(estimator, y), pd.DataFrame(xy)


@pytest.fixture
def timed(estimator):
    """Adds a time to coordinates, for the model that needs one."""

    def add_time(coords):
        if coords is None or not isinstance(estimator, GTWRRegressor):
            return coords
        table = coords.to_frame("geometry") if isinstance(coords, pd.Series) else coords
        return table.assign(t=table.index / 600)

    return add_time


def points(xy, crs):
    return geopandas.GeoSeries.from_xy(*np.asarray(xy).T, crs=crs)


@every_estimator
def test_bad_rows(estimator, data, timed):
    X, y, xy = data
    cases = [
        (X.assign(b=X["b"].mask(X.index == 3)), xy, "NaN.*column 'b' of X"),
        (X.assign(c=np.inf), xy, "infinity in column 'c'"),
        (X.assign(a="1,5"), xy, "column 'a'.*decimal=','"),
        (X, xy.mask(xy > 0.9), "NaN.*coords"),
        (X, xy[1:], "X has 60 rows but coords has 59"),
        (X, xy[::-1], "same labels in another order"),
        (X, None, "coords=xy.*coord_columns"),
        (X, points(xy, 32617).mask(X.index == 2, shapely.Point()), "empty or missing geometry"),
    ]
    for features, coords, message in cases[isinstance(estimator, BOOSTED) :]:
        with pytest.raises(ValueError, match=message):
            make(estimator, bandwidth=30).fit(features, y, coords=timed(coords))


@every_estimator
def test_bad_settings(estimator, data, timed):
    X, y, xy = data
    for bandwidth in (0, -3, 10.5, np.nan, "best", None, True):
        with pytest.raises(ValueError, match="bandwidth"):
            make(estimator, bandwidth=bandwidth).fit(X, y, coords=xy)
    with pytest.raises(ValueError, match="order is longitude, latitude"):
        make(estimator, metric="haversine").fit(X, y, coords=timed(xy * 120))
    with pytest.raises(ValueError, match="given twice"):
        make(estimator, coord_columns=["b", "c"]).fit(X, y, coords=xy)
    with pytest.raises(ValueError, match="'east', which is not among"):
        make(estimator, coord_columns=["east"]).fit(X, y)
    with pytest.raises(ValueError, match="sample_weight has negative"):
        make(estimator).fit(X, y, coords=xy, sample_weight=-np.ones(60))


@every_estimator
def test_geometry(estimator, data, timed):
    X, y, xy = data
    degrees, projected, xy = map(timed, (points(xy, 4326), points(xy, 4326).to_crs(3857), xy))
    model = make(estimator, bandwidth=40).fit(X, y, coords=degrees)
    on_sphere = make(estimator, bandwidth=40, metric="haversine").fit(X, y, coords=xy)
    assert_close(output(model, X, degrees), output(on_sphere, X, xy))
    assert model.local_results().crs == "EPSG:4326"
    assert_close(output(model, X, projected), output(on_sphere, X, xy), 1e-6)
    with pytest.warns(GWWarning, match="geographic CRS"):
        model.set_params(metric="euclidean").fit(X, y, coords=degrees)


def test_bad_target():
    X, y, xy = simulate(60)
    with pytest.raises(ValueError, match=r"NaN.*in y"):
        GWRRegressor().fit(X, np.where(y > 2, np.nan, y), coords=xy)
    with pytest.raises(ValueError, match="X has 60 rows but y has 59"):
        GWRRegressor().fit(X, y[1:], coords=xy)


@every_estimator
def test_results_survive_a_geopackage(estimator, data, timed, tmp_path):
    X, y, xy = data
    shapes = points(xy, 32617).buffer(0.01)
    results = make(estimator, bandwidth=50).fit(X, y, coords=timed(shapes)).local_results()
    results.to_file(tmp_path / "out.gpkg")
    back = geopandas.read_file(tmp_path / "out.gpkg")
    assert back.crs == shapes.crs
    assert back.geometry.geom_equals(shapes).all()
    assert list(back.columns) == list(results.columns)
    numbers = results.select_dtypes("number")
    np.testing.assert_array_equal(back[numbers.columns], numbers)
