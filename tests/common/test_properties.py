"""What must hold for every estimator, whatever it fits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sklearn_gw import BandwidthSearchCV, GTWRRegressor, LocalLinearGWR

from .. import oracle
from ..helpers import assert_close, simulate
from ..registry import BOOSTED, META, all_but, at_most, every_estimator, make, output, target_for

# Iterative models stop at a tolerance of their own.
TOL = 1e-5


def fitted_output(estimator, X, y, xy, **params):
    return output(
        make(estimator, **{"bandwidth": at_most(estimator, 70)} | params).fit(X, y, coords=xy),
        X,
        xy,
    )


@pytest.fixture
def data(estimator):
    X, y, xy = simulate()
    return X, target_for(estimator, y), xy


@every_estimator
def test_row_order(estimator, data):
    order = np.random.default_rng(0).permutation(len(data[0]))
    shuffled = fitted_output(estimator, *(part[order] for part in data))
    assert_close(shuffled, fitted_output(estimator, *data)[order], TOL)


@every_estimator
def test_moving_and_scaling_the_map(estimator, data):
    X, y, xy = data
    expected = fitted_output(estimator, X, y, xy, adaptive=False, bandwidth=0.6)
    moved = fitted_output(estimator, X, y, xy * 1e4 + 5e6, adaptive=False, bandwidth=6e3)
    assert_close(moved, expected, TOL)


@every_estimator
def test_very_wide_windows_approach_the_global_model(estimator, data):
    wide = fitted_output(estimator, *data, adaptive=False, bandwidth=1e6, kernel="boxcar")
    assert_close(wide, fitted_output(estimator, *data, bandwidth=np.inf), TOL)


@every_estimator
def test_n_jobs_changes_nothing(estimator):
    X, y, xy = simulate(2500, 2, layout="clustered")
    y = target_for(estimator, y)
    one, two = (
        make(estimator, bandwidth=at_most(estimator, 120), n_jobs=n).fit(X, y, coords=xy)
        for n in (1, 2)
    )
    pd.testing.assert_frame_equal(one.local_results(), two.local_results(), check_exact=True)


@all_but(GTWRRegressor)
def test_tree_search_equals_dense_distances(estimator):
    X, y, xy = simulate(700, 2, layout="varying")
    xy[:140] = xy[0]
    y = target_for(estimator, y)
    dense = fitted_output(
        estimator, X, y, xy, bandwidth=at_most(estimator, 200), metric=oracle.distances
    )
    assert_close(fitted_output(estimator, X, y, xy, bandwidth=at_most(estimator, 200)), dense, TOL)


# Trees and anchors are placed by the coordinates themselves.
@all_but(GTWRRegressor, BOOSTED, META)
@pytest.mark.parametrize("metric", ["manhattan", "haversine"])
def test_precomputed_distances(estimator, data, metric):
    X, y, xy = data
    options = {"kernel": "gaussian", "bandwidth": 30}
    distances = oracle.distances(xy, xy, metric)
    named = fitted_output(estimator, X, y, xy, metric=metric, **options)
    if isinstance(estimator, LocalLinearGWR):
        with pytest.raises(ValueError, match="gradients along the coordinates"):
            fitted_output(estimator, X, y, distances, metric="precomputed")
    else:
        given = fitted_output(estimator, X, y, distances, metric="precomputed", **options)
        assert_close(given, named, TOL)


@every_estimator
def test_a_row_of_zero_weight_is_left_out(estimator, data):
    X, y, xy = data
    kept = np.arange(len(X)) % 5 > 0
    model = make(estimator, adaptive=False, bandwidth=0.6)
    weighted = output(model.fit(X, y, coords=xy, sample_weight=kept), X, xy)
    assert_close(weighted, output(model.fit(X[kept], y[kept], coords=xy[kept]), X, xy), TOL)


@every_estimator
@pytest.mark.parametrize("adaptive", [True, False])
def test_automatic_bandwidth(estimator, data, adaptive):
    X, y, xy = data
    model = make(estimator, adaptive=adaptive).fit(X, y, coords=xy)
    again = make(estimator, adaptive=adaptive, bandwidth=model.bandwidth_).fit(X, y, coords=xy)
    assert_close(output(again, X, xy), output(model, X, xy))
    assert model.summary().facts["Chosen by"] == model.criterion


@every_estimator
def test_bandwidth_search(estimator, data):
    X, y, xy = data
    search = BandwidthSearchCV(estimator, [50, 100, np.inf]).fit(X, y, coords=xy)
    assert search.best_score_ == search.cv_results_["mean_test_score"].min()
    expected = fitted_output(estimator, X, y, xy, bandwidth=search.best_bandwidth_)
    assert_array_equal(output(search, X, xy), expected)


@every_estimator
def test_local_results_at_rows_and_on_a_grid(estimator, data):
    X, y, xy = data
    index = pd.Index([f"row {i}" for i in range(len(X))])
    model = make(estimator, bandwidth=90).fit(pd.DataFrame(X, index=index), y, coords=xy)
    rows, grid = model.local_results(), model.local_results(xy[:9])
    assert rows.index.equals(index)
    assert rows.columns.is_unique
    assert np.isfinite(rows.select_dtypes("number")).all(axis=None)
    # Predictions need features, which a grid does not have.
    same = grid.select_dtypes("number").filter(
        regex="^(?!proba|entropy|predic|local_(pre|part|std)|trees_)"
    )
    assert_close(same, rows[same.columns][:9], TOL)


@every_estimator
def test_summary_keeps_names_as_text(estimator, data):
    X, y, xy = data
    X = pd.DataFrame(X, columns=["<script>a</script>", "b & c", "$d$"])
    summary = make(estimator, bandwidth=90).fit(X, y, coords=xy).summary()
    assert "90 neighbours" in summary
    assert "global" in summary
    assert "<script>" not in summary._repr_html_()
