import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_gw import GWRRegressor
from sklearn_gw.exceptions import GWWarning
from sklearn_gw.grids import make_grid, short_names, to_raster

from .. import oracle
from ..helpers import simulate

X, y, xy = simulate()
points = geopandas.GeoSeries.from_xy(*(1e4 * xy + 5e5).T, crs=26916)


def test_a_grid_covers_points_polygons_and_masks():
    whole = make_grid(pd.DataFrame(xy, columns=["east", "north"]), 0.1)
    assert list(whole) == ["east", "north"] and len(whole) == 100
    near = oracle.distances(whole.to_numpy(), xy).min(axis=1) <= 0.04
    assert_allclose(make_grid(xy, 0.1, max_distance=0.04), whole[near])
    disc, inside = shapely.Point(0.5, 0.5).buffer(0.3), np.hypot(*(whole.to_numpy() - 0.5).T) < 0.3
    for grid in (
        make_grid(disc, 0.1),
        make_grid(geopandas.GeoSeries([disc]), 0.1).get_coordinates(),
        make_grid(xy, 0.1, mask=disc),
        make_grid(xy, 0.1, mask=inside.reshape(10, 10)),
        make_grid(xy, 0.1, mask=lambda at: np.hypot(*(at - 0.5).T) < 0.3),
    ):
        assert_allclose(grid, whole[inside])


def test_a_raster_reads_back(tmp_path):
    grid = make_grid(points, 333.3, max_distance=400)
    table = GWRRegressor(bandwidth=60).fit(X, y, points).local_results(grid)
    to_raster(table, grid, tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert raster.crs.to_epsg() == 26916 and raster.res == pytest.approx((333.3, 333.3))
        assert list(raster.descriptions) == list(table.columns.drop("geometry"))
        sampled = np.array(list(raster.sample(grid.get_coordinates().to_numpy())))
        assert_array_equal(sampled, table.drop(columns="geometry").to_numpy(dtype=float))
        assert raster.read(1, masked=True).count() == len(grid) < raster.width * raster.height


def test_labels_become_codes_and_a_missing_crs_is_said(tmp_path):
    with pytest.warns(GWWarning, match="no CRS"):
        to_raster(["b", "a", "b"], [[0, 0], [1, 0], [3, 0]], tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert_array_equal(raster.read(1), [[1, 0, np.nan, 1]])
        assert raster.tags(1) == {"0": "a", "1": "b"}


def test_errors(tmp_path):
    with pytest.raises(ValueError, match="regular grid"):
        to_raster(y, points, tmp_path / "a.tif")
    assert not list(tmp_path.iterdir())
    with pytest.raises(ValueError, match="use a larger one"):
        make_grid(points, 1e-3)
    with pytest.raises(ValueError, match="No cell is left"):
        make_grid(xy, 0.1, mask=shapely.box(5, 5, 6, 6))


def test_short_names_survive_a_shapefile(tmp_path):
    features = pd.DataFrame(X, columns=["income_a_2020", "income_b_2020", "größenänderung"])
    table = GWRRegressor(bandwidth=60).fit(features, y, points).local_results().assign(RANK=1)
    renamed = table.rename(columns=short_names(table))
    renamed.to_file(tmp_path / "a.shp")
    assert list(geopandas.read_file(tmp_path / "a.shp").columns.sort_values()) == sorted(renamed)
