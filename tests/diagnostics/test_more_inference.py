"""Robust standard errors, limits, influence, the hat matrix, and tests by simulation."""

import numpy as np
import pytest
import statsmodels.api as sm
from sklearn.base import is_classifier, is_regressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_gw as gw
from sklearn_gw import diagnostics
from sklearn_gw.datasets import load_georgia
from sklearn_gw.weights import kernel_weights

from .. import oracle
from ..helpers import assert_close, simulate
from ..registry import KRIGED, at_most, each, make, takes, target_for

X, y, xy = simulate(150, 2)
LINEAR = [
    gw.GWRRegressor(),
    gw.RobustGWR(),
    gw.HeteroskedasticGWR(),
    gw.LocalLinearGWR(),
    gw.MixedGWR(global_features=[1]),
    gw.MultiscaleGWR(),
]
linear = pytest.mark.parametrize("estimator", LINEAR, ids=lambda model: type(model).__name__)


def columns(table, prefix):
    return table.filter(regex=f"^{prefix}_(intercept|x.)$")


@linear
def test_the_hat_matrix_gives_the_fit(estimator):
    model = make(estimator, bandwidth=70).fit(X, y, xy)
    hat = diagnostics.hat_matrix(model)
    assert_close(hat @ y, model.fitted_values_, 1e-7)
    assert_close(hat.diagonal(), model.leverage_, 1e-6)


@pytest.mark.parametrize(
    "estimator", [gw.GWRRegressor(), gw.MultiscaleGWR(), gw.LCRGWRRegressor(cn_threshold=None)]
)
def test_the_global_limit_equals_statsmodels(estimator):
    model, peer = make(estimator, bandwidth=np.inf).fit(X, y, xy), sm.OLS(y, oracle.with_ones(X))
    table = model.local_results(confidence=0.9, standardized=True)
    assert_close(
        np.c_[columns(table, "lower").iloc[0], columns(table, "upper").iloc[0]],
        peer.fit().conf_int(0.1),
        1e-6,
    )
    assert_close(table["cooks_distance"], peer.fit().get_influence().cooks_distance[0], 1e-6)
    assert_close(
        columns(table, "standardized").iloc[0], peer.fit().params[1:] * X.std(axis=0) / y.std()
    )
    assert_close(
        columns(model.local_results(errors="sandwich"), "se").iloc[0],
        peer.fit(cov_type="HC2").bse,
        1e-6,
    )


def test_the_global_limit_of_a_glm_equals_statsmodels():
    counts = np.round(np.exp(y / 4))
    model, peer = (
        gw.GGWRPoisson(bandwidth=np.inf).fit(X, counts, xy),
        sm.GLM(counts, oracle.with_ones(X), sm.families.Poisson()),
    )
    table = model.local_results(errors="sandwich")
    assert_close(columns(table, "se").iloc[0], peer.fit(cov_type="HC0").bse, 1e-5)
    assert_close(table["cooks_distance"], peer.fit().get_influence().cooks_distance[0], 1e-4)
    mean, std = model.predict(X, xy, return_std=True)
    assert_close(std**2, mean + peer.fit().get_prediction().se_mean ** 2, 1e-5)


def test_robust_errors_equal_the_oracle():
    model, W = gw.GWRRegressor(bandwidth=60).fit(X, y, xy), oracle.weights(xy, 60)
    fit = oracle.gwr(X, y, W)
    scale = np.square(np.eye(150) - fit.S).sum(axis=1)
    expected = {
        "sandwich": np.sqrt(fit.C**2 @ (fit.residual**2 / scale)),
        "local": fit.se * np.sqrt(W @ fit.residual**2 / (W @ scale) / fit.sigma2)[:, None],
    }
    for errors, se in expected.items():
        assert_close(columns(model.local_results(errors=errors), "se"), se)
        assert_close(columns(model.local_results(xy[:9], errors=errors), "t"), (fit.coef / se)[:9])


@linear
@pytest.mark.parametrize("errors", ["local", "sandwich"])
def test_robust_errors_follow_the_noise(estimator, errors):
    X, _, xy = simulate(400, 2)
    noise = np.where(xy[:, 0] > 0.5, 3, 1) * np.random.default_rng(0).normal(size=400)
    model = make(estimator, bandwidth=120).fit(X, noise, xy)
    se = model.local_results(errors=errors)["se_x0"]
    assert 1.8 < se[xy[:, 0] > 0.8].median() / se[xy[:, 0] < 0.2].median() < 4.5
    assert diagnostics.local_pvalues(model, errors=errors).shape == (400, 3)


def test_multiscale_errors_at_new_places_equal_the_oracle():
    bandwidths, at, centred = [40, 60, np.inf], xy[:20] + 0.02, oracle.with_ones(X - X.mean(axis=0))
    fit = oracle.multiscale(centred, y, [oracle.weights(xy, b) for b in bandwidths])
    maps = []
    for k, (x, bandwidth) in enumerate(zip(centred.T, bandwidths, strict=True)):
        W = oracle.weights(xy, bandwidth, at)
        maps.append(
            (W * x) / (W @ x**2)[:, None] @ (np.eye(150) - fit.S + x[:, None] * fit.C[:, k])
        )
    model = gw.MultiscaleGWR(bandwidth=bandwidths).fit(X, y, xy)
    assert_close(
        model.local_results(at)["se_x0"],
        np.sqrt(fit.sigma2) * np.linalg.norm(maps[1], axis=1),
        1e-6,
    )
    spread = np.square(np.einsum("nk,knm->nm", centred[:20], maps)).sum(axis=1)
    assert_close(
        model.predict(X[:20], at, return_std=True)[1], np.sqrt(fit.sigma2 * (1 + spread)), 1e-6
    )


def test_the_bandwidth_interval_holds_the_akaike_weights():
    candidates = np.arange(8, 151)
    scores = np.array([oracle.gwr(X, y, oracle.weights(xy, k)).aicc for k in candidates])
    order = np.argsort(scores)
    weights = np.cumsum(np.exp((scores.min() - scores[order]) / 2))
    kept = candidates[order[: np.searchsorted(weights, 0.95 * weights[-1]) + 1]]
    found = diagnostics.bandwidth_interval(gw.GWRRegressor().fit(X, y, xy))
    assert found.iloc[0].tolist() == [kept[0], kept.min(), kept.max()]


def test_each_multiscale_term_has_its_interval():
    X, y, xy = simulate(300, 4)
    table = diagnostics.bandwidth_interval(gw.MultiscaleGWR().fit(X, y, xy))
    assert table.index.tolist() == ["intercept", "x0", "x1", "x2", "x3"]
    assert table.loc["x0", "upper"] < table.loc["x3", "lower"]


@each(lambda model: is_regressor(model) or (is_classifier(model) and takes(model, "link")))
@pytest.mark.slow
def test_moran_finds_shared_errors_in_every_model(estimator):
    rng = np.random.default_rng(0)
    X, xy = (
        rng.normal(size=(240, 2)),
        np.repeat(rng.random((80, 2)), 3, axis=0) + 1e-3 * rng.random((240, 2)),
    )
    pvalues = []
    for noise in (rng.normal(size=240), np.repeat(3 * rng.normal(size=80), 3)):
        target = target_for(estimator, X[:, 0] + noise)
        target = rng.poisson(5 * target) if isinstance(estimator, gw.GGWRPoisson) else target
        model = make(estimator, bandwidth=at_most(estimator, 200)).fit(X, target, xy)
        pvalues.append(diagnostics.moran_test(model, 2, n_simulations=39).pvalue)
    assert pvalues[0] > 0.025
    # Kriging takes shared errors into its fit.
    assert pvalues[1] <= 0.05 or isinstance(estimator, KRIGED)


@pytest.mark.slow
def test_the_correlated_null_tells_autocorrelation_from_variation():
    found = {"term": [], "correlated": [], "power": []}
    for seed in range(12):
        rng = np.random.default_rng(seed)
        xy = rng.random((200, 2))
        root = np.linalg.cholesky(np.exp(-oracle.distances(xy, xy) / 0.15))
        X, noise = root @ rng.normal(size=(200, 1)), root @ rng.normal(size=200)
        for name, pvalues in found.items():
            slope = 1 + (name == "power") * 8 * xy[:, 0]
            model = gw.GWRRegressor(bandwidth=50).fit(X, slope * X[:, 0] + noise, xy)
            null = "term" if name == "term" else "correlated"
            pvalues.append(
                diagnostics.monte_carlo_test(model, 19, null=null, random_state=0).table["pvalue"][
                    "x0"
                ]
            )
    rejected = {name: sum(p <= 0.05 for p in pvalues) for name, pvalues in found.items()}
    assert rejected["correlated"] <= 2 < 4 <= min(rejected["term"], rejected["power"])


def test_the_local_variogram_equals_the_oracle():
    edges, d = [0, 0.1, 0.25, 0.3], oracle.distances(xy, xy)
    found = diagnostics.local_variogram(y, xy, bandwidth=60, lags=edges, query=xy[:9] + 0.01)
    W, halves = kernel_weights(xy, 60, query=xy[:9] + 0.01), np.square(y[:, None] - y) / 2
    for lag in range(3):
        pairs = (d > edges[lag]) & (d <= edges[lag + 1])
        expected = W @ (pairs * halves).sum(axis=1) / (W @ pairs.sum(axis=1))
        assert_close(found.semivariance.iloc[:, lag], expected)
        assert_close(found.overall.iloc[lag], halves[pairs].mean())
    model = gw.GWRRegressor(bandwidth=60).fit(X, y, xy)
    of_model, of_values = (
        diagnostics.local_variogram(model),
        diagnostics.local_variogram(y - model.fitted_values_, xy),
    )
    assert of_model.semivariance.equals(of_values.semivariance)
    assert "Semivariance" in repr(of_model)


def test_tools_recover_names_from_a_pipeline():
    georgia = load_georgia()
    pipeline = make_pipeline(StandardScaler(), gw.GWRRegressor())
    search = gw.BandwidthSearchCV(pipeline, [90]).fit(georgia.data, georgia.target, georgia.coords)
    for fitted in (search, search.best_estimator_):
        assert "coef_PctRural" in diagnostics.local_results(fitted)
        assert "PctRural" in diagnostics.summary(fitted)
        assert "PctRural" in diagnostics.local_pvalues(fitted)
        assert "PctRural" in diagnostics.f_tests(fitted).coefficients.index
    assert "coef_x0" in search.best_estimator_[-1].local_results()
