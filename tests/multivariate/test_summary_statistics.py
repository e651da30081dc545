import numpy as np
import pytest
from scipy.stats import spearmanr

from sklearn_gw import BandwidthSearchCV, GWSummaryStatistics
from sklearn_gw.exceptions import GWWarning

from .. import oracle
from ..helpers import assert_close, columbus, real_data, reference, simulate


def quantile(X, level, w):
    return np.quantile(X, level, axis=0, weights=w, method="inverted_cdf")


def correlation(X, w):
    covariance = oracle.mean_and_covariance(X, w)[1]
    return covariance[0, 1] / np.sqrt(np.diag(covariance).prod())


@pytest.mark.parametrize("kernel", ["bisquare", "gaussian"])
def test_equals_the_oracle(kernel):
    X, _, xy = simulate(600, 2)
    X = (X * 2 + 9).round()
    model = GWSummaryStatistics(statistics=["all", 0, 0.9], bandwidth=60, kernel=kernel)
    table = model.fit(X, coords=xy).local_results()
    P = oracle.weights(xy, 60, kernel=kernel)
    P /= P.sum(axis=1, keepdims=True)
    noise = ((X - P @ X) ** 2).sum(axis=0) / (600 - np.trace(P))
    for i, p in list(enumerate(P))[::40]:
        mean, covariance = oracle.mean_and_covariance(X, p)
        std, sem = np.sqrt(np.diag(covariance)), np.sqrt(p @ p * noise)
        low, median, high = quantile(X, [0.25, 0.5, 0.75], p)
        ranks = np.einsum("ijk,j->ik", (X[:, None] > X) + (X[:, None] == X) / 2, p)
        expected = {
            "mean_x1": mean[1],
            "variance_x0": covariance[0, 0],
            "skewness_x1": (p @ (X - mean) ** 3 / std**3)[1],
            "cv_x0": std[0] / mean[0],
            "sem_x1": sem[1],
            "standardized_difference_x0": (X[:, 0].mean() - mean[0]) / sem[0],
            "covariance_x0_x1": covariance[0, 1],
            "correlation_x0_x1": correlation(X, p),
            "spearman_x0_x1": correlation(ranks, p),
            "median_x0": median[0],
            "iqr_x1": (high - low)[1],
            "quantile_imbalance_x0": ((2 * median - low - high) / (high - low))[0],
            "quantile_0.9_x1": quantile(X, 0.9, p)[1],
            "quantile_0_x0": X[p > 0, 0].min(),
        }
        assert table.loc[i, list(expected)].to_dict() == pytest.approx(expected, abs=1e-9)


def test_global_limit():
    X, _, xy = simulate(100, 2)
    model = GWSummaryStatistics(statistics=["spearman", "median"], bandwidth=np.inf)
    expected = [spearmanr(X).statistic, *quantile(X, 0.5, None)]
    assert_close(model.fit(X, coords=xy).statistics_[0], expected)


def test_dublin():
    frame, expected = real_data("dublin_voter"), reference("dublin_summary_bisquare_48")
    statistics = ["mean", "std", "variance", "skewness", "cv", "correlation"]
    model = GWSummaryStatistics(statistics=statistics, bandwidth=48)
    found = model.fit_transform(
        frame[["GenEl2004", "LARent", "Unempl"]], coords=frame[["cx", "cy"]]
    )
    assert_close(found, expected)


def test_columbus():
    X, y, xy = columbus()
    statistics = ["mean", "sem", "standardized_difference", "correlation"]
    model = GWSummaryStatistics(statistics=statistics, bandwidth=8, adaptive=False)
    found = model.fit_transform(np.column_stack([y, X["income"]]), coords=xy)
    assert_close(found, reference("columbus_gwcov_bisquare_8"))


def test_criteria():
    X, _, xy = simulate(100, 1)
    W, z = oracle.weights(xy, 30) - np.eye(100), X[:, 0] / X.std()
    expected = {
        "mean": ((z - W @ z / W.sum(axis=1)) ** 2).sum(),
        "median": np.abs(z - [quantile(z, 0.5, w) for w in W]).sum(),
    }
    for statistic, score in expected.items():
        search = BandwidthSearchCV(GWSummaryStatistics(statistics=statistic), [30])
        assert_close(search.fit(X, coords=xy).best_score_, score)


def test_undefined_statistics_are_named():
    X, _, xy = simulate()
    X[xy[:, 0] < 0.5, 0] = 4
    with pytest.warns(GWWarning, match="set to 0: skewness_x0"):
        GWSummaryStatistics(statistics="skewness", bandwidth=15).fit(X, coords=xy)


@pytest.mark.parametrize("statistics", ["mode", [1.5], []])
def test_bad_statistics(statistics):
    X, _, xy = simulate()
    with pytest.raises(ValueError, match="statistics"):
        GWSummaryStatistics(statistics=statistics).fit(X, coords=xy)
