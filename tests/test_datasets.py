import numpy as np
import pytest

from sklearn_gw import GWRRegressor, datasets


@pytest.mark.parametrize(
    ("name", "shape"),
    [("georgia", (159, 3)), ("lucas_county", (25357, 5)), ("nc_sids", (100, 1)), ("soil", (58, 1))],
)
def test_loaders(name, shape):
    data = getattr(datasets, f"load_{name}")()
    assert data.data.shape == shape
    assert data.coords.shape == (len(data.target), 2)
    assert "Source:" in data.DESCR


@pytest.mark.parametrize("layout", ["uniform", "varying", "clustered"])
def test_simulated_surfaces_can_be_recovered(layout):
    data = datasets.make_gw_regression(1500, 3, layout=layout, noise=0.1, random_state=0)
    noise = data.target - data.intercept - (data.data * data.coef).sum(axis=1)
    assert noise.std() == pytest.approx(0.1, rel=0.1)
    model = GWRRegressor().fit(data.data, data.target, coords=data.coords)
    assert np.abs(model.coef_ - data.coef).mean() < 0.08


@pytest.mark.parametrize("name", ["georgia", "lucas_county", "nc_sids"])
def test_geometry_lies_where_the_rows_do(name):
    shapely = pytest.importorskip("shapely")
    data = getattr(datasets, f"load_{name}")()
    assert shapely.intersects_xy(data.geometry.array, data.coords).mean() > 0.97
    west, south, east, north = data.geometry.to_crs(4326).total_bounds
    known = {
        "georgia": (-84.39, 33.75),
        "lucas_county": (-83.56, 41.65),
        "nc_sids": (-78.64, 35.78),
    }
    assert west < known[name][0] < east and south < known[name][1] < north
