"""The compiled loops and the plain NumPy path agree to rounding."""

import os
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_gw as gw
from sklearn_gw._engine import compiled
from sklearn_gw._engine.algebra.ranks import order_statistics
from sklearn_gw._engine.algebra.solve import solve_symmetric
from sklearn_gw._engine.engine import Request
from sklearn_gw._engine.space.kernels import KERNELS
from sklearn_gw._engine.space.ordering import kd_order
from sklearn_gw._engine.summed import sums_only
from sklearn_gw._engine.windows import marked_columns
from sklearn_gw._process.kriging.covariance import Covariance
from sklearn_gw._process.neighbours import decay
from sklearn_gw._solvers.linear import backfitting
from sklearn_gw.weights import kernel_weights

from ..helpers import assert_close

pytestmark = pytest.mark.skipif(
    compiled.loops is None and not os.environ.get("SKLEARN_GW_REQUIRE_COMPILED"),
    reason=compiled.description,
)
METRICS = {
    "euclidean": {},
    "manhattan": {},
    "chebyshev": {},
    "haversine": {},
    "minkowski": {"p": 3, "theta": 0.4},
    "spacetime": {"time_scale": 0.5, "past_only": True},
}


@pytest.fixture
def both(monkeypatch):
    """Runs some work on each path."""

    def run(work):
        found = work()
        with monkeypatch.context() as patch:
            patch.setattr(compiled, "loops", None)
            return found, work()

    return run


def awkward(seed, n_features=2, n_rows=600):
    """A grid with repeats and scattered rows; a feature that is constant in the west."""
    rng = np.random.default_rng(seed)
    xy, X = rng.random((n_rows, 2)), rng.normal(size=(n_rows, n_features))
    xy[: n_rows // 2] = (8 * xy[: n_rows // 2]).round() / 8
    X[:, -1] *= xy[:, 0] > 0.5
    weight = rng.integers(seed % 2, 3, n_rows)
    return X, X[:, 0] * xy[:, 1] + rng.normal(size=n_rows), xy, weight


def assert_same_tables(found, plain, tol):
    assert_array_equal(found.isna(), plain.isna())
    assert_close(
        *(
            table.select_dtypes(["number", bool]).astype(float).fillna(0)
            for table in (found, plain)
        ),
        tol,
    )


def test_show_versions_names_the_path(capsys):
    gw.show_versions()
    assert "loops: compiled" in capsys.readouterr().out


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("kernel", KERNELS)
def test_every_kernel_and_metric(both, kernel, metric):
    seed = list(KERNELS).index(kernel) + list(METRICS).index(metric)
    X, y, xy, weight = awkward(seed)
    is_fixed, has_tails = seed % 3 == 0 and metric != "haversine", not KERNELS[kernel].is_compact
    # Tails leave every window a trace of the feature, and so no clear rank.
    X = X[:, :1] if has_tails or metric == "spacetime" else X
    model = gw.GWRRegressor(kernel=kernel, metric=metric, metric_params=METRICS[metric])
    model.set_params(bandwidth=0.3 if is_fixed else 60, adaptive=not is_fixed)
    if metric == "spacetime":
        xy = np.c_[xy, np.arange(600) % 5]
    at = xy + 0.001 * (seed % 2)
    tables = both(lambda: model.fit(X, y, xy, weight).local_results(at))
    # A window that barely identifies the feature magnifies any rounding.
    errors = tables[1].filter(like="se_").iloc[:, -1]
    is_sound = ~(errors > 10 * errors.median())
    assert is_sound.mean() > 0.9
    assert_same_tables(*(table[is_sound].filter(regex="^(?!se_|t_)") for table in tables), 1e-8)
    # Standard errors take the inverse twice, and so lose twice the digits. Where one faint row
    # identifies the feature, they are not large, and yet the moments' condition leaves few.
    z = np.c_[np.ones(600), X] * np.sqrt(weight)[:, None]
    request = Request(lambda windows, z: {"grams": windows.moments(z)}, {"z": z}, at=at)
    condition = np.linalg.cond(model._map(request)["grams"])
    is_sound &= (condition < 1e5) | errors.isna()
    assert is_sound.mean() > 0.9
    assert_same_tables(*(table[is_sound] for table in tables), 1e-5)


@pytest.mark.parametrize("metric", ["euclidean", "haversine"])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("bandwidth", [2, 4, 70, 900, 0.1])
def test_windows_that_are_only_summed(both, kernel, metric, bandwidth):
    X, _, xy, _ = awkward(1)
    model = gw.GWRRegressor(bandwidth=np.inf, kernel=kernel, metric=metric).fit(X, X[:, 0], 8 * xy)
    engine = replace(model._engine(), adaptive=bandwidth > 1)
    bandwidth *= 1 if bandwidth > 1 else 8 if metric == "euclidean" else 900
    # The middles of the grid's squares are equally far from their nearest rows.
    here, there = (Request(all_sums, {"z": X}, at=at) for at in (None, 8 * xy[:300] + 0.5))
    passes = [(engine, here), (engine, there), (engine.without_own_place(), here)]
    for runner, request in [*passes, (engine, here._replace(leave_out=True))]:
        found, plain = both(partial(runner.map, request, bandwidth))
        assert_allclose(found["sums"], plain["sums"], rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize(("kernel", "count"), [("bisquare", 2), ("boxcar", 400), ("gaussian", 9)])
def test_listed_weights(both, kernel, count):
    xy = awkward(0)[2]
    found, plain = both(lambda: kernel_weights(xy, count, kernel=kernel))
    assert found.has_sorted_indices
    assert_allclose(found.toarray(), plain.toarray(), atol=1e-14)


@sums_only
def all_sums(windows, z):
    sums = [*windows.moment_pair(z), windows.squared().moments(z), windows.sum(z)]
    sums += [windows.totals(), windows.radius]
    return {"sums": np.hstack([values.reshape(len(windows), -1) for values in sums])}


@pytest.mark.parametrize("n_features", [1, 5, 6, 9, 20])
def test_searches_of_any_width(both, n_features):
    X, y, xy, _ = awkward(1, n_features)
    search = gw.BandwidthSearchCV(gw.GWRRegressor(), [90, 100, 150, 400], refit=False)
    assert_allclose(*both(lambda: search.fit(X, y, xy).cv_results_["mean_test_score"]), 1e-9)


@pytest.mark.parametrize("n_features", [2, 9])
@pytest.mark.parametrize(
    "family", ["poisson", "negative_binomial", "gamma", "inverse_gaussian", 2, 3, 4]
)
def test_every_family(both, family, n_features):
    X, y, xy, weight = awkward(n_features + len(str(family)), n_features, 540)
    # Fisher scoring crawls where a window barely identifies one of many features.
    X = X[:, :-1] if n_features > 2 else X
    if isinstance(family, int):
        model = gw.GGWRClassifier(bandwidth=200)
        y = np.digitize(y, np.linspace(-1, 1, family + 1)[1:-1])
    else:
        model, y = gw.GGWRRegressor(family=family, bandwidth=120), np.exp(y / 6)
    assert_same_tables(*both(lambda: model.fit(X, y, xy, weight).local_results(xy[::9])), 1e-7)


@pytest.mark.parametrize("n_features", [0, 3])
def test_kriging(both, n_features):
    X, y, xy, weight = awkward(0, 3, 150)
    model = gw.GWKrigingRegressor(bandwidth=21).fit(X := X[:, :n_features], y, xy, weight)
    assert_close(*both(lambda: np.transpose(model.predict(X, xy + 0.01, return_std=True))), 1e-9)


def test_the_gradient_of_krigings_covariance(both):
    rng = np.random.default_rng(0)
    covariance, xy = Covariance.from_logs(rng.normal(size=12)), rng.random((7, 13, 2))
    distances, z = np.linalg.norm(xy[:, :, None] - xy[:, None], axis=3), rng.normal(size=(7, 13, 3))
    assert_close(*both(partial(covariance.gradient, distances, z, *rng.random((3, 7, 13)))), 1e-8)


def test_backfitting(both, monkeypatch):
    # The usual damping magnifies rounding in the standard errors a billion times, on either path.
    monkeypatch.setattr(backfitting, "_DAMPING", 1 - 1e-6)
    X, y, xy, weight = awkward(1, 2, 200)
    model = gw.MultiscaleGWR(bandwidth=[40, 70, np.inf])
    assert_same_tables(*both(lambda: model.fit(X, y, xy, weight).local_results()), 1e-8)


@pytest.mark.parametrize("n_columns", [1, 3, 17, 513])
@pytest.mark.parametrize("scale", [1e-300, 1.0, 1e300])
def test_selection_is_exact(n_columns, scale):
    rng = np.random.default_rng(0)
    spread = rng.random((20, n_columns))
    tied = rng.integers(5, size=spread.shape) * (1 + 1e-15 * (spread > 0.5))
    unreachable = np.where(spread > 0.3, np.inf, spread**9)
    values = scale * np.stack([spread, tied, unreachable, np.sort(spread), 0 * spread])
    ranks = np.unique([0, n_columns // 3, n_columns - 1])
    assert_array_equal(order_statistics(values, ranks), np.sort(values)[..., ranks])


@pytest.mark.parametrize("n_axes", [1, 2, 3])
@pytest.mark.parametrize(("scale", "shift"), [(1e-30, 0), (1.0, 5e6), (1e30, 0)])
@pytest.mark.parametrize("ranks", [[0], [5, 11], [300], [200, 450, 899]])
def test_radii_are_exact_and_reach_every_row_within_them(n_axes, scale, shift, ranks):
    rng = np.random.default_rng(n_axes)
    sites = rng.random((900, n_axes))
    sites[:300], sites[300:500] = (6 * sites[:300]).round() / 6, 1e-5 * sites[300:500]
    points = scale * np.vstack([sites[::2], 3 * sites[:190] - 1]) + shift
    points, sites = points[kd_order(points)], scale * sites + shift
    gaps, axes = np.square(points[:, None] - sites).sum(axis=2), sites.T.copy()
    radii = compiled.loops.neighbours.ranked_gaps(points, axes, np.array(ranks))
    assert_array_equal(radii, np.sort(gaps)[:, ranks])
    reach = np.sqrt(radii[:, -1]) * (1 + 1e-8)
    inside = (gaps <= reach[:, None] ** 2).reshape(-1, 16, 900).any(axis=1)
    assert_array_equal(compiled.loops.neighbours.reached(points, axes, reach, 16), inside)


@pytest.mark.parametrize("n_axes", [1, 2, 3])
@pytest.mark.parametrize("n_points", [1, 9, 64, 1000, 4099])
def test_the_order_has_the_same_cells(both, n_points, n_axes):
    points = np.random.default_rng(0).lognormal(0, 3, (n_points, n_axes))
    found, plain = both(lambda: np.argsort(kd_order(points)) // 8)
    assert_array_equal(found, plain)
    assert_array_equal(points[kd_order(points)], points[::-1][kd_order(points[::-1])])
    tied = points.round().clip(max=2)
    assert_array_equal(np.sort(kd_order(tied)), np.arange(n_points))


@pytest.mark.parametrize("share", [0.0, 0.03, 0.6, 1.0])
@pytest.mark.parametrize("n_columns", [1, 6, 203])
def test_marked_columns(both, n_columns, share):
    marks = np.random.default_rng(0).random((30, n_columns)) < share
    assert_array_equal(*both(lambda: marked_columns(marks)))


@pytest.mark.parametrize("size", [1, 4, 7, 41])
def test_symmetric_systems_are_solved_whether_positive_or_not(size):
    rng = np.random.default_rng(0)
    roots, sides = rng.normal(size=(5, size, 2 * size)), rng.normal(size=(5, size, 3))
    for matrices in roots @ roots.swapaxes(1, 2), -roots @ roots.swapaxes(1, 2):
        assert_close(solve_symmetric(matrices, sides), np.linalg.solve(matrices, sides), 1e-10)


def test_the_exponential_is_right_to_rounding():
    exponents = np.linspace(-100, 0, 100_003)
    assert_allclose(decay(exponents.copy(), 2.0), 2 * np.exp(exponents), rtol=1e-15)
