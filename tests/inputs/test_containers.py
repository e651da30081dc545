"""The same data give the same answer, whatever holds them and however named columns are ordered."""

import dask.dataframe as dd
import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.pipeline import make_pipeline

import sklearn_gw as gw
from sklearn_gw import diagnostics, plotting
from sklearn_gw.grids import make_grid, to_raster
from sklearn_gw.model_selection import SpatialKFold
from sklearn_gw.weights import kernel_weights

from ..helpers import assert_close, simulate
from ..registry import every_estimator, make, output, target_for

X, y, xy = simulate(70, 2, seed=5)
features, places = (
    pd.DataFrame(X, columns=["a", "b"]),
    pd.DataFrame(np.add(xy, [4, 50]), columns=["lon", "lat"]),
)
dates = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(70) * 7 % 500, "D"))
TABLES = {
    "pandas": lambda table: table,
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
    "dask": lambda table: dd.from_pandas(table, npartitions=3),
}


def geometry(table):
    points = geopandas.points_from_xy(table["lon"], table["lat"], crs=4326)
    return geopandas.GeoDataFrame(table.drop(columns=["lon", "lat"]), geometry=points)


def forms_of(table):
    """Every container of some places, with the columns in both orders."""
    return [geometry(table)] + [
        hold(t) for hold in TABLES.values() for t in (table, table.iloc[:, ::-1])
    ]


@every_estimator
def test_estimators(estimator):
    coords = places.assign(t=np.arange(70.0)) if isinstance(estimator, gw.GTWRRegressor) else places
    model, target = make(estimator, bandwidth=50, metric="haversine"), target_for(estimator, y)
    expected = output(model.fit(X, target, coords.to_numpy()), X, coords.to_numpy())
    rng, forms = np.random.default_rng(len(repr(estimator))), forms_of(coords)
    for hold, first, later in zip(
        TABLES.values(), *rng.permutation(9)[:8].reshape(2, 4), strict=True
    ):
        model.fit(hold(features), target, forms[first])
        assert_close(output(model, hold(features), forms[later]), expected, 1e-6)


@pytest.mark.parametrize("coords", forms_of(places), ids=lambda c: type(c).__module__)
def test_tools(coords, tmp_path):
    plain = places.to_numpy()
    model = gw.GWRRegressor(bandwidth=50, metric="haversine").fit(features, y, plain)
    found, expected = (
        [
            kernel_weights(own, 9, metric="haversine").toarray(),
            next(SpatialKFold(3, metric="haversine").split(X, coords=own))[1],
            diagnostics.local_pvalues(model, coords=own),
            model.local_results(own)["coef_a"],
            plotting.plot_values(y, own).artists_[0].get_offsets(),
        ]
        for own in (coords, plain)
    )
    plt.close("all")
    for pair in zip(found, expected, strict=True):
        assert_close(*pair)
    grid = make_grid(coords, 0.25)
    to_raster(model.local_results(grid)["coef_a"], grid, tmp_path / "a.tif", crs=4326)
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert_allclose(raster.bounds, [4, 50, 5, 51])
        assert raster.read(1)[0, 3] == pytest.approx(
            model.local_results([[4.875, 50.875]])["coef_a"][0]
        )


@pytest.mark.parametrize("names", [["lon", "lat"], ["x", "y"], ["Easting", "Northing"]])
def test_a_flat_model_is_mapped_the_right_way_up(names):
    coords = places.set_axis(names, axis=1)
    usual, turned = (
        gw.GWRRegressor(bandwidth=50).fit(X, y, c) for c in (coords, coords.iloc[:, ::-1])
    )
    assert_close(turned.predict(X, coords), usual.fitted_values_)
    images = [
        plotting.plot_map(m, "coef_x0", kind="surface", resolution=9) for m in (usual, turned)
    ]
    assert_allclose(*(display.artists_[0].get_array().filled(0) for display in images))
    plt.close("all")


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d %b %Y", "%d/%m/%Y", "%m/%d/%Y", "period", "category"]
)
def test_dates_in_any_form_and_position(form):
    model = gw.GTWRRegressor(bandwidth=50, time_scale=0.2)
    expected = model.fit(X, y, places.assign(when=dates)).fitted_values_
    own = {"period": dates.dt.to_period("D"), "category": dates.astype("category")}.get(form)
    coords = places.assign(when=dates.dt.strftime(form) if own is None else own)
    assert_close(model.predict(X, coords), expected)
    assert_close(model.fit(X, y, coords[["when", "lat", "lon"]]).fitted_values_, expected)


def test_times_that_could_mean_two_things_are_refused():
    model = gw.GTWRRegressor(bandwidth=50, time_scale=0.2).fit(X, y, places.assign(t=dates))
    with pytest.raises(ValueError, match=r"day or the month first.*to_datetime"):
        model.predict(X, places.assign(t="03/04/2020"))
    for numbers in dates.dt.year, dates.dt.month, dates.astype("int64"):
        with pytest.raises(ValueError, match="were dates in fit"):
            model.predict(X, places.assign(t=numbers))
    days = (dates - pd.Timestamp("1970")).dt.days
    assert_close(model.predict(X, places.assign(t=days)), model.fitted_values_)


@pytest.mark.parametrize("container", ["default", "pandas"])
def test_chained_steps_read_places_and_times_alike(container):
    table = features.join(places).assign(date=dates)
    window = {"metric": "spacetime", "metric_params": {"time_scale": 0.2, "space": "haversine"}}
    usual, turned = (
        make_pipeline(
            gw.GWTargetEncoder(coord_columns=columns, scales=[1], **window),
            gw.GWRRegressor(bandwidth=60, coord_columns=[-3, -2, -1], **window),
        )
        .set_output(transform=container)
        .fit(table, y)
        for columns in (["lon", "lat", "date"], ["date", "lat", "lon"])
    )
    assert_close(turned.predict(table), usual.predict(table))
    at = table[["lon", "lat", "date"]]
    assert_close(diagnostics.local_results(turned, at).iloc[:, 0], turned[-1].intercept_)


def test_a_time_course_reads_named_places_and_early_dates():
    coords = places[["lat", "lon"]].assign(
        t=np.datetime64("1500-01-01", "s") + 86_400 * np.arange(70)
    )
    model = gw.GTWRRegressor(bandwidth=50, time_scale=1.0).fit(X, y, coords)
    lines = [
        plotting.plot_time_course(model, p).artists_[0] for p in ([3], coords[3:4], places[3:4])
    ]
    assert lines[0].get_xdata()[0] == np.datetime64("1500-01-01")
    for line in lines[1:]:
        assert_close(line.get_ydata(), lines[0].get_ydata())
    plt.close("all")


@pytest.mark.parametrize("longitudes", [[178, 179, -179, -178], [358, 359, 1, 2]])
def test_a_grid_is_in_one_piece_across_the_end_of_the_longitudes(longitudes):
    table = pd.DataFrame({"lon": longitudes, "lat": [0, 1, 2, 1]})
    for region in table, geometry(table):
        assert len(make_grid(region, 0.5)) == 8 * 4
    for options in {"cell_size": 500}, {"cell_size": 0.1, "max_distance": 1000}:
        with pytest.raises(ValueError, match="in degrees"):
            make_grid(table, **options)


def test_bands_keep_their_names_and_numbers(tmp_path):
    grid = make_grid([[0, 0], [2, 1]], 1)
    for values in pl.DataFrame({"a": [1.5, None]}), pd.DataFrame({"a": [1.5, pd.NA]}):
        to_raster(values, grid, tmp_path / "a.tif", crs=32617)
        with rasterio.open(tmp_path / "a.tif") as raster:
            assert raster.descriptions == ("a",)
            assert_array_equal(raster.read(1), [[1.5, np.nan]])


def test_unusual_columns_keep_their_meaning():
    prices = pl.Series(y.round(2)).cast(pl.Decimal(10, 2))
    assert gw.GWTargetEncoder().fit(X, prices, xy).target_type_ == "continuous"
    model = gw.GWKrigingRegressor(bandwidth=20)
    assert_close(
        model.fit(None, y, xy).predict(None, xy), model.fit(X[:, :0], y, xy).fitted_values_
    )
