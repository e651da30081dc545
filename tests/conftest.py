import matplotlib
import pytest
from threadpoolctl import threadpool_limits

from sklearn_gw._estimator.kriged import BaseKriged
from sklearn_gw._process.kriging import learning
from sklearn_gw.prediction._boosted import BaseBoosted

matplotlib.use("Agg")
# Test workers already fill the cores, and native threads would spin against each other.
threadpool_limits(1)


@pytest.fixture(autouse=True)
def quick_kriging(request, monkeypatch):
    """The shared tests cut the covariance's search short. Slow ones run it whole."""
    is_whole = request.path.parent.name == "prediction" or request.node.get_closest_marker("slow")
    if "estimator" in request.fixturenames and not is_whole:
        monkeypatch.setattr(BaseKriged, "_learning_steps", (1,))
        monkeypatch.setattr(BaseBoosted, "_learning_steps", (1,))
        # With no coordinates to order the rows by, a sample would be of other rows.
        if "precomputed" not in request.node.name:
            monkeypatch.setattr(learning, "_COVARIANCE_ROWS", 60)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A second loss repeats the boosted model's shared tests, so those wait for the slow run."""
    for item in items:
        if "boost-poisson" in item.name:
            item.add_marker(pytest.mark.slow)
