"""Rasters in, against predictions on a table of their cells."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_gw as gw
from sklearn_gw.exceptions import GWWarning
from sklearn_gw.grids import _raster, predict_raster

xarray = pytest.importorskip("xarray")
pytest.importorskip("rioxarray")
rasterio = pytest.importorskip("rasterio")
geopandas = pytest.importorskip("geopandas")

UTM = "EPSG:32617"
EAST, NORTH = 500_000 + 250.0 * np.arange(37), 4_500_000 + 250.0 * np.arange(29)[::-1]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(_raster, "_BLOCK", (16, 16))


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(EAST[0], EAST[-1], 300), rng.uniform(NORTH[-1], NORTH[0], 300)
    rows = pd.DataFrame({"a": rng.normal(size=300), "b": rng.normal(size=300), "x": x, "y": y})
    return rows.assign(
        t=(x - 5e5) / 3e3 * rows.a + (y - 45e5) / 3e3 * rows.b + rng.normal(size=300)
    )


@pytest.fixture(scope="module")
def model(rows):
    places = geopandas.points_from_xy(rows.x, rows.y, crs=UTM)
    return gw.GWRRegressor(bandwidth=60).fit(rows[["a", "b"]], rows.t, coords=places)


@pytest.fixture
def layers():
    a, b = np.random.default_rng(1).normal(size=(2, len(NORTH), len(EAST))).round(2)
    a[3, 4:9], b[16:, :16] = np.nan, np.nan
    variables = {"b": (("y", "x"), b), "unused": (("y", "x"), a * np.nan), "a": (("y", "x"), a)}
    return xarray.Dataset(variables, {"y": NORTH, "x": EAST}).rio.write_crs(UTM)


def cells(layers):
    return layers[["a", "b"]].to_dataframe().reset_index().dropna()


def on_grid(values, layers):
    table = cells(layers).assign(value=values).set_index(["y", "x"])["value"]
    return table.to_xarray().reindex_like(layers)


def expected(model, layers):
    table = cells(layers)
    return on_grid(model.predict(table[["a", "b"]], table[["x", "y"]]), layers)


@pytest.mark.parametrize("step", [1, -1])
def test_a_dataset_and_its_file_equal_the_table(model, layers, step, tmp_path):
    layers, path = layers.isel(y=slice(None, None, step)), tmp_path / "out.tif"
    table = cells(layers)
    low, high = model.predict_interval(table[["a", "b"]], table[["x", "y"]], 0.8).T
    for result in (predict_raster(model, layers, own, confidence=0.8) for own in (None, path)):
        np.testing.assert_allclose(result["prediction"], expected(model, layers))
        np.testing.assert_allclose(result["upper"] - result["lower"], on_grid(high - low, layers))
        assert result.rio.crs == UTM and (result.y == layers.y).all()
    with rasterio.open(path) as raster:
        assert raster.descriptions == ("prediction", "lower", "upper")
        assert raster.profile["tiled"] and raster.compression and raster.crs == UTM
        assert raster.xy(0, 0) == (EAST[0], NORTH[0])
        np.testing.assert_allclose(raster.read(1)[::step], expected(model, layers))


def test_dask_layers_stay_lazy(model, layers, tmp_path):
    dask = pytest.importorskip("dask")
    lazy = layers.assign(a=layers.a.chunk({"y": 10, "x": 20}), b=layers.b.T)
    with dask.config.set(scheduler=lambda *args, **options: pytest.fail("computed")):
        result = predict_raster(model, lazy)
    assert result["prediction"].chunks == lazy.a.chunks
    np.testing.assert_allclose(result["prediction"], expected(model, layers))
    written = predict_raster(model, lazy, tmp_path / "out.tif")
    np.testing.assert_allclose(written["prediction"], expected(model, layers))


def test_geotiffs_by_band_or_file_with_scale_and_no_data(model, layers, tmp_path):
    scalings = {"b": (0.01, 0.0), "a": (0.005, -20.0)}
    packed = {
        name: ((layers[name] - offset) / scale).round().fillna(-9999).astype("int16")
        for name, (scale, offset) in scalings.items()
    }

    def write(path, names, is_described):
        layout = {"width": len(EAST), "height": len(NORTH), "count": len(names), "dtype": "int16"}
        with rasterio.open(
            path, "w", crs=UTM, transform=layers.rio.transform(), nodata=-9999, **layout
        ) as raster:
            raster.write(np.array([packed[name] for name in names]))
            raster.scales, raster.offsets = zip(*map(scalings.get, names), strict=True)
            raster.descriptions = names if is_described else [None]
        return path

    stack = write(tmp_path / "stack.tif", ["b", "a"], True)
    files = [write(tmp_path / f"{name}.tif", [name], False) for name in "ba"]
    undecoded = {
        name: packed[name].assign_attrs(scale_factor=scale, add_offset=offset, _FillValue=-9999)
        for name, (scale, offset) in scalings.items()
    }
    opened = xarray.open_dataarray(stack, engine="rasterio", mask_and_scale=False)
    flipped = {"a": files[1], "b": layers.b[::-1]}
    for source in (stack, str(stack), files, flipped, xarray.Dataset(undecoded), opened):
        found = predict_raster(model, source)["prediction"]
        np.testing.assert_allclose(found, expected(model, layers), atol=1e-9)
    opened.close()


def test_the_model_may_have_another_crs_and_latitude_first(rows, layers):
    def in_degrees(table):
        places = geopandas.points_from_xy(table.x, table.y, crs=UTM).to_crs(4326)
        return table[["a", "b"]].assign(lat=places.y, lon=places.x)

    scale = make_column_transformer((StandardScaler(), ["b", "a"]), remainder="passthrough")
    local = gw.GWRRegressor(bandwidth=60, metric="haversine", coord_columns=[-2, -1])
    pipeline = make_pipeline(scale, local).set_output(transform="pandas")
    pipeline.fit(in_degrees(rows), rows.t)
    wanted = on_grid(pipeline.predict(in_degrees(cells(layers))), layers)
    np.testing.assert_allclose(predict_raster(pipeline, layers)["prediction"], wanted)


def test_classes_and_exposures(rows, layers):
    table, xy = cells(layers), {"coord_columns": ["x", "y"], "bandwidth": 150}
    X, new = rows.drop(columns="t"), table[["a", "b", "x", "y"]]
    classifier = gw.GGWRClassifier(**xy).fit(X, np.where(rows.t > 0, "wet", "dry"))
    for result in (predict_raster(classifier, layers, probabilities=own) for own in (False, True)):
        assert result["prediction"].attrs["1"] == "wet"
        is_wet = 1.0 * (classifier.predict(new) == "wet")
        np.testing.assert_array_equal(result["prediction"], on_grid(is_wet, layers))
    np.testing.assert_allclose(
        result["proba_dry"], on_grid(classifier.predict_proba(new)[:, 0], layers)
    )
    counts = gw.GGWRPoisson(**xy).fit(X, rows.t.abs().round(), exposure=np.full(300, 2))
    found = predict_raster(counts, layers.assign(exposure=0 * layers.a + 3))["prediction"]
    np.testing.assert_allclose(found, on_grid(counts.predict(new, exposure=3), layers))
    with warnings.catch_warnings(record=True, action="always", category=GWWarning) as said:
        predict_raster(counts, layers)
    assert len(said) == 1 and str(said[0].message).count("without one") == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: b.assign_coords(x=b.x + 125), "'b' does not align with 'a'.*along x"),
        (lambda b: b[1:], "'b' does not align with 'a'.*cells"),
        (lambda b: b.rio.write_crs("EPSG:32618"), "'b' does not align with 'a'.*CRS"),
        (lambda b: b.expand_dims(time=2), "'b' has the dimensions"),
    ],
)
def test_layers_that_do_not_align_are_named(model, layers, change, message):
    with pytest.raises(ValueError, match=message):
        predict_raster(model, {"a": layers.a, "b": change(layers.b)})


def test_a_failure_leaves_an_older_file_alone(model, layers, tmp_path, monkeypatch):
    (path := tmp_path / "out.tif").write_text("older")
    with pytest.raises(ValueError, match=r"no layer for \['a'\]"):
        predict_raster(model, layers.drop_vars("a"), path)
    monkeypatch.setattr(gw.GWRRegressor, "_predict", lambda *args: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        predict_raster(model, layers, path)
    assert path.read_text() == "older" and list(tmp_path.iterdir()) == [path]
