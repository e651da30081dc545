import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_gw import GWRRegressor
from sklearn_gw._engine.engine import Engine, Request
from sklearn_gw._engine.space.kernels import KERNELS
from sklearn_gw._engine.space.metrics import Metric
from sklearn_gw._engine.space.sites import Sites
from sklearn_gw.weights import kernel_weights

from .. import oracle
from ..helpers import assert_close, simulate, terms

METRICS = [
    ("euclidean", {}),
    ("manhattan", {"theta": 0.5}),
    ("chebyshev", {}),
    ("minkowski", {"p": 3}),
    ("minkowski", {"p": 0.5}),
    ("haversine", {}),
]


@pytest.mark.parametrize("layout", ["uniform", "varying", "clustered"])
@pytest.mark.parametrize("kernel", oracle.KERNELS)
@pytest.mark.parametrize(("adaptive", "bandwidth"), [(True, 9), (True, 200), (False, 0.01)])
def test_kernels(layout, kernel, adaptive, bandwidth):
    *_, xy = simulate(1100, layout=layout)
    window = {"kernel": kernel, "adaptive": adaptive}
    found = kernel_weights(xy, bandwidth, **window).toarray()
    assert_allclose(found, oracle.weights(xy, bandwidth, **window), atol=1e-12)


@pytest.mark.parametrize(("metric", "params"), METRICS)
@pytest.mark.parametrize(("adaptive", "bandwidth"), [(True, 30), (False, 9.0)])
def test_metrics(metric, params, adaptive, bandwidth):
    rng = np.random.default_rng(0)
    xy, at = (rng.uniform([-180, -90], [180, 90], (n, 2)) for n in (900, 300))
    bandwidth *= 100 if metric == "haversine" and not adaptive else 1
    found = kernel_weights(
        xy, bandwidth, query=at, adaptive=adaptive, metric=metric, metric_params=params
    )
    expected = oracle.weights(xy, bandwidth, at, adaptive=adaptive, metric=metric, **params)
    assert_allclose(found.toarray(), expected, atol=1e-10)


@pytest.mark.parametrize("layout", ["uniform", "clustered"])
@pytest.mark.parametrize("bandwidths", [[60, 90], [100, 50, 51, 64, 80, 115]])
def test_bandwidths_that_share_a_pass_keep_their_own_weights(layout, bandwidths):
    _, y, xy = simulate(1500, layout=layout)
    engine = Engine(Sites(xy, Metric()), KERNELS["bisquare"], adaptive=True)
    request = Request(lambda windows, y: {"sum": windows.sum(y)}, {"y": y})
    for bandwidth, found in zip(bandwidths, engine.sweep(request, bandwidths), strict=True):
        assert_close(found["sum"], oracle.weights(xy, bandwidth) @ y, 1e-10)


@pytest.mark.parametrize("n_axes", [1, 3, 6])
def test_any_number_of_axes(n_axes):
    coords = np.random.default_rng(0).random((800, n_axes))
    assert_allclose(kernel_weights(coords, 25).toarray(), oracle.weights(coords, 25), atol=1e-12)


@pytest.mark.parametrize("kernel", ["bisquare", "boxcar", "gaussian"])
def test_ties_and_crowds(kernel):
    xy = np.vstack([np.mgrid[:25, :25].reshape(2, -1).T, np.full((200, 2), 3), np.full((9, 2), 20)])
    for k in (4, 40):
        expected = oracle.weights(xy, k, kernel=kernel)
        assert_allclose(
            kernel_weights(xy * 0.1 + 7, k, kernel=kernel).toarray(), expected, atol=1e-9
        )


def test_equally_far_neighbours_share_the_weight():
    square = [[0, 0], [0, 1], [1, 0], [1, 1], [9, 9]]
    assert kernel_weights(square, 3, query=[[0.5, 0.5]]).toarray().tolist() == [[1, 1, 1, 1, 0]]


def test_shares_and_counts_above_n():
    *_, xy = simulate(100)
    assert_allclose(kernel_weights(xy, 0.25).toarray(), oracle.weights(xy, 25), atol=1e-12)
    assert_allclose(kernel_weights(xy, 250.0).toarray(), oracle.weights(xy, 250), atol=1e-12)


def test_callable_kernel_and_metric_over_node_ids():
    X, y, xy = simulate()
    roads = oracle.distances(xy, xy, "manhattan")
    model = GWRRegressor(
        bandwidth=20, kernel=lambda z: np.exp(-z), metric=lambda a, b: roads[a, b.T]
    )
    expected = oracle.gwr(X, y, oracle.weights(xy, 20, kernel="exponential", metric="manhattan"))
    assert_close(terms(model.fit(X, y, coords=np.arange(150))), expected.coef)


@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
def test_cut_tails_do_not_move_results(kernel):
    X, y, xy = simulate(1500, 1)
    xy[:, 0] *= 100
    model = GWRRegressor(bandwidth=0.5, adaptive=False, kernel=kernel).fit(X, y, coords=xy)
    expected = oracle.gwr(X, y, oracle.weights(xy, 0.5, kernel=kernel, adaptive=False))
    assert_close(terms(model), expected.coef, 1e-10)


@pytest.mark.parametrize(
    "params", [{"bandwidth": 0.9}, {"bandwidth": 0.05, "adaptive": False, "kernel": "gaussian"}]
)
def test_memory_is_far_below_n_squared(params):
    X, y, xy = simulate(8000, 1, layout="clustered")
    tracemalloc.start()
    GWRRegressor(**params).fit(X, y, coords=xy)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 8000**2 / 8


def test_impossible_work_is_refused():
    xy = np.random.default_rng(0).random((600_000, 2))
    with pytest.raises(MemoryError, match=r"GB.*compact kernel"):
        kernel_weights(xy, np.inf)
    with pytest.raises(MemoryError, match=r"GB.*Reduce the features"):
        GWRRegressor().fit(np.zeros((3, 200_000)), [1, 2, 3], coords=xy[:3])


@pytest.mark.parametrize(("has_tqdm", "sign"), [(True, "100%|"), (False, "100%, 0 s remaining")])
def test_progress(capsys, monkeypatch, has_tqdm, sign):
    if not has_tqdm:
        monkeypatch.setitem(sys.modules, "tqdm", None)
    GWRRegressor(bandwidth=50).fit(*simulate())
    assert capsys.readouterr().err == ""
    GWRRegressor(bandwidth=50, verbose=1).fit(*simulate())
    assert sign in capsys.readouterr().err
