import libpysal
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from statsmodels.stats.multitest import multipletests

import sklearn_gw as gw
from sklearn_gw._engine.matrices import operators
from sklearn_gw._solvers.linear import least_squares
from sklearn_gw.diagnostics import f_tests, local_collinearity, local_pvalues, moran_test

from .. import oracle
from ..helpers import assert_close, columbus, dublin, reference, scalars, simulate

X, y, xy = simulate()
columns, W = oracle.with_ones(X), oracle.weights(xy, 70)


def dense_fits():
    yield gw.GWRRegressor(), oracle.gwr(X, y, W), 4
    local = columns[:, :3]
    yield (
        gw.MixedGWR(global_features=[2]),
        oracle.mixed(local, oracle.solvers(local, W), X[:, 2:], y),
        3,
    )
    C = oracle.gradient_solvers(columns, xy, W)
    yield gw.LocalLinearGWR(), oracle.inference(C, np.einsum("ij,ijn->in", columns, C[:, :4]), y), 4


def nearest(k):
    return (oracle.distances(xy, xy).argsort().argsort() <= k) - np.eye(150)


@pytest.mark.parametrize(("model", "fit", "n_local"), list(dense_fits()))
@pytest.mark.parametrize("most_stored", [0, operators.MOST_STORED])
def test_equal_the_oracle(model, fit, n_local, most_stored, monkeypatch):
    monkeypatch.setattr(least_squares, "MOST_STORED", most_stored)
    result = f_tests(model.set_params(bandwidth=70).fit(X, y, coords=xy))
    rest = np.eye(150) - fit.S
    R, R0 = rest.T @ rest, np.eye(150) - columns @ np.linalg.pinv(columns)
    D, df_error = R0 - R, np.trace(R) ** 2 / np.trace(R @ R)
    expected = [y @ D @ y / np.trace(D) / fit.sigma2, np.trace(D) ** 2 / np.trace(D @ D), df_error]
    assert_close(result.tests.loc["BFC99"][:3], expected)
    assert len(result.coefficients) == n_local
    for k in range(n_local):
        B = fit.C[:, k] - fit.C[:, k].mean(axis=0)
        G = B.T @ B / 150
        expected = [y @ G @ y / np.trace(G) / fit.sigma2, np.trace(G) ** 2 / np.trace(G @ G)]
        assert_close(result.coefficients.iloc[k, :2], expected)

    moran, V, e = moran_test(model, 5), (nearest(5) + nearest(5).T) / 10, fit.residual
    assert_close(moran.statistic, e @ V @ e / (e @ e))
    values = np.linalg.eigvalsh(rest.T @ (V - moran.statistic * np.eye(150)) @ rest)
    assert_close(moran.traces["value"], [(values**k).sum() for k in (1, 2, 3)])
    simulated = np.random.default_rng(0).chisquare(1, (20_000, 150)) @ values
    assert moran.pvalue == pytest.approx((simulated > 0).mean(), abs=0.015)


def test_columbus():
    X, y, xy = columbus()
    expected = scalars("columbus_spgwr")
    model = gw.GWRRegressor(bandwidth=2.275, adaptive=False, kernel="gaussian").fit(X, y, xy)
    result = f_tests(model)
    for name in ("F1", "F2", "BFC02"):
        row = expected[name]
        assert result.tests.loc[name].tolist() == pytest.approx(
            [row["statistic"], *row["df"], row["p"]], rel=1e-8
        )
    assert_close(result.tests.loc["BFC99", "statistic"], expected["BFC99"]["statistic"])
    assert_close(result.coefficients["statistic"], list(expected["F3"].values()))
    assert result.coefficients["df1"].round(3).tolist() == [6.335, 6.246, 3.232]
    assert_close(result.anova["sum_sq"], [row["Sum Sq"] for row in expected["anova"]])
    moran = moran_test(model, 4)
    assert_close(moran.statistic, expected["moran_knn4_row_standardised"]["I"])
    assert 0 < moran.pvalue < 0.05


def test_estimated_traces_are_within_their_errors():
    model = gw.GWRRegressor(bandwidth=100).fit(*simulate(900))
    for test in (f_tests, moran_test):
        exact, estimated = test(model), test(model, n_probes=50)
        assert exact.exact
        assert "estimated" in repr(estimated).lower()
        assert ("standard_error" in repr(estimated)) == (test is moran_test)
        gap = (estimated.traces["value"] - exact.traces["value"]).abs()
        assert (gap <= 4 * estimated.traces["standard_error"] + 1e-9).all()
        assert estimated.traces.equals(test(model, n_probes=50).traces)


def test_weights_are_precisions():
    weight = np.tile([0, 1, 4], 50)
    kept, root = weight > 0, np.sqrt(weight[weight > 0])
    options = {"bandwidth": 0.6, "adaptive": False}
    weighted = gw.GWRRegressor(**options).fit(X, y, xy, sample_weight=weight)
    scaled = gw.GWRRegressor(fit_intercept=False, **options)
    scaled.fit(columns[kept] * root[:, None], y[kept] * root, xy[kept])
    assert_close(f_tests(weighted).tests, f_tests(scaled).tests)


def test_moran_takes_every_kind_of_neighbours():
    labels = [f"row {i}" for i in range(150)]
    model = gw.GWRRegressor(bandwidth=70).fit(pd.DataFrame(X, labels), y, xy)
    weights = libpysal.weights.KNN(xy, k=5)
    backwards = libpysal.weights.KNN(xy[::-1], k=5, ids=labels[::-1])
    expected = moran_test(model, 5).pvalue
    for given in (
        sparse.csr_matrix(nearest(5)),
        weights,
        libpysal.graph.Graph.from_W(weights),
        backwards,
    ):
        assert_close(moran_test(model, given).pvalue, expected)
    assert_close(moran_test(model, 5, alternative="less").pvalue, 1 - expected)
    with pytest.raises(ValueError, match=r"shape \(150, 150\)"):
        moran_test(model, sparse.eye(9))


@pytest.mark.slow
def test_size_and_power():
    rng, model = np.random.default_rng(0), gw.GWRRegressor(bandwidth=70)

    def rejects(target):
        result = f_tests(model.fit(X, target, coords=xy))
        pvalues = [*result.tests["pvalue"], result.coefficients["pvalue"]["x0"]]
        return np.array([*pvalues, moran_test(model).pvalue]) < 0.05

    size = np.mean([rejects(X.sum(axis=1) + rng.normal(size=150)) for _ in range(100)], axis=0)
    assert (size <= 0.11).all()
    assert (size[[2, 4, 5]] > 0).all()
    ripple = np.sin(15 * xy[:, 0]) * np.sin(15 * xy[:, 1])
    assert rejects(y + ripple).all()


@pytest.mark.parametrize("estimator", [gw.RobustGWR, gw.GWLasso, gw.GWPCA, gw.MultiscaleGWR])
def test_other_estimators_are_refused(estimator):
    with pytest.raises(TypeError, match=f"needs a fitted GWRRegressor.*{estimator.__name__}"):
        f_tests(estimator(bandwidth=70).fit(X, y, coords=xy))
    with pytest.raises(TypeError, match="needs a fitted GW regression or GLM; got GWPCA"):
        moran_test(gw.GWPCA(bandwidth=70).fit(X, coords=xy))


def test_the_global_model_has_no_f_test():
    with pytest.raises(ValueError, match="global model"):
        f_tests(gw.GWRRegressor(bandwidth=np.inf).fit(X, y, coords=xy))


def test_corrections():
    model, fit = gw.GWRRegressor(bandwidth=70).fit(X, y, coords=xy), oracle.gwr(X, y, W)
    raw, n_params = 2 * stats.t.sf(np.abs(fit.coef / fit.se)[:, 2], fit.edf), 150 - fit.edf
    expected = {
        None: raw,
        "bonferroni": multipletests(raw, method="bonferroni")[1],
        "benjamini-hochberg": multipletests(raw, method="fdr_bh")[1],
        "benjamini-yekutieli": multipletests(raw, method="fdr_by")[1],
        "fotheringham-byrne": np.minimum(raw * (1 + n_params - n_params / 600), 1),
        "da-silva-fotheringham": np.minimum(raw * n_params / 4, 1),
    }
    for correction, pvalues in expected.items():
        assert_close(local_pvalues(model, correction)["x1"], pvalues)
    assert f"{(local_pvalues(model)['x1'] < 0.05).mean():.0%}" in model.summary()
    with pytest.raises(TypeError, match="GWRidge has none"):
        local_pvalues(gw.GWRidge(bandwidth=70).fit(X, y, coords=xy))


def test_collinearity_equals_the_oracle():
    near = np.column_stack([X, X[:, 0] + X[:, 1] * xy[:, 0]]) + 2
    table = local_collinearity(gw.GWRRegressor(bandwidth=70).fit(near, y, coords=xy))
    for i in range(0, 150, 15):
        covariance = oracle.mean_and_covariance(near, W[i])[1]
        correlation = covariance / np.sqrt(np.outer(*[np.diag(covariance)] * 2))
        weighted = W[i, :, None] * oracle.with_ones(near)
        _, s, vt = np.linalg.svd(weighted / np.linalg.norm(weighted, axis=0))
        parts = (vt / s[:, None]) ** 2
        assert_close(table["corr_x0_x3"][i], correlation[0, 3])
        assert_close(table.filter(regex="^vif").loc[i], np.diag(np.linalg.inv(correlation)))
        assert_close(table.filter(regex="^vdp").loc[i], parts[-1] / parts.sum(axis=0))
        assert table["flag_condition_number"][i] == (s[0] / s[-1] > 30)


def test_collinearity_dublin():
    table = local_collinearity(gw.GWRRegressor(bandwidth=109).fit(*dublin()))
    expected = reference("dublin_collinearity_109")
    assert_close(table.filter(regex="^vif"), expected.filter(like="VIF"))
    assert_close(table.filter(regex="^vdp"), expected.filter(like="VDP"))
    assert_close(table["condition_number"], expected["local_CN"])
