import matplotlib
import pytest
from threadpoolctl import threadpool_limits

from sklearn_gw import GGWRPoisson, GWRRegressor
from sklearn_gw._estimator.kriged import BaseKriged
from sklearn_gw._process.kriging import learning
from sklearn_gw.prediction._boosted import BaseBoosted

from .registry import KRIGED

DEAR_TESTS = {
    "test_an_infinite_distance_is_out_of_reach",
    "test_automatic_bandwidth",
    "test_given_bandwidth",
    "test_many_queries_near_and_far",
    "test_rows_of_weight_zero_are_as_good_as_dropped",
    "test_tree_search_equals_dense_distances",
}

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
    """The dearest shared tests wait for the slow run, but for the basic and the kriged models.

    So do those of a second loss, which repeat the boosted model's.
    """
    for item in items:
        estimator = getattr(item, "callspec", None) and item.callspec.params.get("estimator")
        is_quick = estimator is None or isinstance(estimator, KRIGED | GWRRegressor | GGWRPoisson)
        is_dear = getattr(item, "originalname", None) in DEAR_TESTS and not is_quick
        if is_dear or "boost-poisson" in item.name:
            item.add_marker(pytest.mark.slow)
