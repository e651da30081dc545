import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.covariance import MinCovDet
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline

from sklearn_gw import GWPCA, BandwidthSearchCV, GWRRegressor

from .. import oracle
from ..helpers import assert_close, real_data, reference, simulate


def turning_axis(n=150):
    """Rows spread along an axis that turns from west to east."""
    X, _, xy = simulate(n)
    angle = xy[:, 0] * np.pi / 3
    axis = np.column_stack([np.cos(angle), np.sin(angle), np.zeros(n)])
    return 3 * X[:, :1] * axis + 0.5 * np.random.default_rng(1).normal(size=(n, 3)), axis, xy


def test_equals_the_oracle():
    X, _, xy = turning_axis()
    model, W = GWPCA(bandwidth=50).fit(X, coords=xy), oracle.weights(xy, 50)
    scores, table = model.transform(X, xy), model.local_results()
    for i in range(0, 150, 7):
        mean, covariance = oracle.mean_and_covariance(X, W[i])
        values, vectors = np.linalg.eigh(covariance)
        assert_close(model.mean_[i], mean)
        assert_close(model.explained_variance_ratio_[i], values[:0:-1] / values.sum())
        assert_close(np.abs(scores[i]), np.abs((X[i] - mean) @ vectors[:, :0:-1]))
        assert table["winning_variable"][i] == f"x{np.abs(vectors[:, -1]).argmax()}"
        mean, covariance = oracle.mean_and_covariance(X, W[i] * (np.arange(150) != i))
        assert_close(
            table["loo_error"][i], ((X[i] - mean) @ np.linalg.eigh(covariance)[1][:, 0]) ** 2
        )
    rebuilt = model.inverse_transform(scores, xy)
    assert_close(model.score(X, coords=xy), -((X - rebuilt) ** 2).sum(axis=1).mean())
    assert (model.components_[:, 0] @ model.components_[0, 0] > 0).all()


def test_global_limit_is_pca():
    X, _, xy = turning_axis()
    model, peer = GWPCA(bandwidth=np.inf).fit(X, coords=xy), PCA(2).fit(X)
    assert_close(model.transform(X, xy), peer.transform(X))
    assert_close(model.explained_variance_[0], peer.explained_variance_ * 149 / 150)


def test_all_components_rebuild_the_rows_and_need_a_bandwidth():
    X, _, xy = turning_axis()
    rows = np.hstack([xy[:, :1], X, xy[:, 1:]])
    model = GWPCA(n_components=None, bandwidth=50, coord_columns=[0, 4])
    assert_close(model.inverse_transform(model.fit_transform(rows)), rows)
    with pytest.raises(ValueError, match="Give a bandwidth"):
        GWPCA(n_components=3).fit(X, coords=xy)


def test_dublin():
    frame, expected = real_data("dublin_voter"), reference("dublin_gwpca_131")
    X, xy = frame.loc[:, "DiffAdd":"Age45_64"], frame[["X", "Y"]]
    X = (X - X.mean()) / X.std()
    model = GWPCA(n_components=8, bandwidth=131).fit(X, coords=xy)
    assert_close(100 * model.explained_variance_ratio_, expected.filter(like="percent"))
    assert_close(np.abs(model.components_[:, 0]), expected.filter(like="pc1").abs())
    search = BandwidthSearchCV(GWPCA(n_components=3)).fit(X, coords=xy)
    assert (search.best_bandwidth_, round(search.best_score_, 2)) == (61, 485.36)


def test_pipeline_in_both_ways():
    X, y, xy = simulate()
    with config_context(enable_metadata_routing=True):
        side = make_pipeline(GWPCA(bandwidth=80), GWRRegressor(bandwidth=60))
        expected = side.fit(X, y, coords=xy).predict(X, coords=xy)
    frame, named = (
        pd.DataFrame(np.hstack([xy, X]), columns=[*"uvabc"]),
        {"coord_columns": ["u", "v"]},
    )
    columns = make_pipeline(GWPCA(bandwidth=80, **named), GWRRegressor(bandwidth=60, **named))
    assert_close(columns.set_output(transform="pandas").fit(frame, y).predict(frame), expected)
    assert list(columns[0].transform(frame)) == ["gwpca0", "gwpca1", "u", "v"]


@pytest.mark.parametrize("seed", range(3))
def test_global_robust_determinant_is_as_small_as_min_cov_det(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(400, 5)) @ rng.normal(size=(5, 5))
    X[:80] = rng.normal(4, 0.5, size=(80, 5))
    model = GWPCA(n_components=5, robust=True, bandwidth=np.inf).fit(X, coords=X[:, :2])
    peer = MinCovDet(support_fraction=0.75, random_state=0).fit(X)
    assert model.explained_variance_[0].prod() < 1.03 * np.linalg.det(peer.raw_covariance_)


def test_robust_form_recovers_the_axis_among_outliers():
    X, axis, xy = turning_axis(600)
    X[:90] = np.random.default_rng(2).normal([0, 0, 15], 1, size=(90, 3))
    basic, robust = (
        np.abs((GWPCA(bandwidth=200, robust=r).fit(X, coords=xy).components_[:, 0] * axis).sum(1))
        for r in (False, True)
    )
    assert np.median(basic) < 0.3
    assert np.quantile(robust, 0.1) > 0.95


def test_signs_agree_with_the_neighbours():
    rng = np.random.default_rng(0)
    xy = rng.random((400, 2))
    # In the east the main axis lies across the global one, which therefore cannot sign it.
    X = rng.normal(size=(400, 2)) * np.where(xy[:, :1] < 0.6, [4, 0.5], [0.5, 2])
    model = GWPCA(n_components=1, bandwidth=40).fit(X, coords=xy)
    first, nearest = model.components_[:, 0], oracle.distances(xy, xy).argsort(axis=1)[:, :9]
    assert ((first * first[nearest].sum(axis=1)).sum(axis=1) >= 0).all()
    assert_close(model.local_results(xy).filter(like="loading"), first)
