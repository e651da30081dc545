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
