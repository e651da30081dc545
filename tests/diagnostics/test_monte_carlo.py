import numpy as np
import pytest

import sklearn_gw as gw
from sklearn_gw.diagnostics import monte_carlo_test

from ..helpers import assert_close, simulate
from ..registry import BOOSTED, META, at_most, every_estimator, make, target_for

X, y, xy = simulate()


def variances(model):
    if hasattr(model, "coef_"):
        surfaces = np.concatenate([model.intercept_[..., None], model.coef_], axis=-1)
        return surfaces.reshape(len(surfaces), -1).var(axis=0)
    return getattr(model, "statistics_", getattr(model, "explained_variance_", None)).var(axis=0)


@every_estimator
def test_equals_refitting_permuted_rows(estimator):
    if isinstance(estimator, gw.GWSummaryStatistics):
        estimator = make(estimator, statistics=["mean", "correlation", "spearman", 0.9])
    target, weight = target_for(estimator, y), np.linspace(1, 2, 150)
    model = make(estimator, bandwidth=at_most(estimator, 90)).fit(
        X, target, xy, sample_weight=weight
    )
    if isinstance(model, gw.GWDA | gw.GWTargetEncoder | BOOSTED | META):
        with pytest.raises(TypeError, match="no local coefficients"):
            monte_carlo_test(model)
        return
    result, rng = monte_carlo_test(model, 3, null="all", random_state=0), np.random.RandomState(0)
    assert_close(result.table["variance"], variances(model))
    for found in result.permuted.to_numpy():
        order = rng.permutation(150)
        refit = make(estimator, bandwidth=at_most(estimator, 90)).fit(
            X[order], target[order], xy, weight[order]
        )
        assert_close(found, variances(refit), 1e-5)


def test_choosing_the_bandwidth_again():
    model = gw.GWRRegressor().fit(X, y, coords=xy)
    result, order = (
        monte_carlo_test(model, 2, null="all", reselect_bandwidth=True, random_state=1),
        np.random.RandomState(1).permutation(150),
    )
    expected = variances(gw.GWRRegressor().fit(X[order], y[order], coords=xy))
    assert result.permuted.iloc[0].tolist() == pytest.approx(expected)


def test_n_jobs_changes_nothing():
    model = gw.GWRRegressor(bandwidth=150).fit(*simulate(3000, 4))
    for null in "correlated", "term":
        one, two = (
            monte_carlo_test(model, 19, null=null, random_state=0, n_jobs=n) for n in (1, 2)
        )
        assert one.permuted.equals(two.permuted)
        assert (one.table["pvalue"] == 0.05).tolist() == [True] * 4 + [False]
    assert one.table["pvalue"]["x3"] > 0.2


@pytest.mark.parametrize("bandwidth", [[60], [40, 60, 90, np.inf]])
def test_a_multiscale_models_linear_map_equals_its_refits(bandwidth, monkeypatch):
    model = gw.MultiscaleGWR(bandwidth=bandwidth).fit(X, y, xy)
    mapped = monte_carlo_test(model, 2, null="term", random_state=0).permuted
    monkeypatch.setattr(type(model._solver), "surface_map", lambda *_: None)
    assert_close(mapped, monte_carlo_test(model, 2, null="term", random_state=0).permuted, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        (gw.GGWRPoisson(), {"null": "term"}),
        (gw.GGWRClassifier(), {"null": "term"}),
        (gw.GWQuantileRegressor(), {"null": "term"}),
        (gw.GWRRegressor(), {"null": "correlated", "reselect_bandwidth": True}),
    ],
)
def test_refitted_nulls_tell_a_varying_slope_from_a_constant_one(estimator, options):
    pvalues = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        places, features = rng.random((400, 2)), rng.normal(size=(400, 2))
        eta = (2.4 * places[:, 0] - 1.2) * features[:, 0] + 0.4 * features[:, 1]
        target = {
            gw.GGWRPoisson: rng.poisson(np.exp(eta)),
            gw.GGWRClassifier: 2 * eta > rng.logistic(size=400),
        }.get(type(estimator), eta + rng.normal(size=400))
        model = make(estimator, bandwidth="auto" if len(options) > 1 else 150)
        test = monte_carlo_test(model.fit(features, target, places), 19, random_state=0, **options)
        pvalues.append(test.table["pvalue"])
    _, varying, constant = (np.array(pvalues) <= 0.05).sum(axis=0)
    assert varying >= 7 and constant <= 2


@pytest.mark.parametrize("null", ["term", "all"])
def test_size(null):
    rng, model, pvalues = np.random.default_rng(0), gw.GWRRegressor(bandwidth=60), []
    for seed in range(100):
        model.fit(X, X.sum(axis=1) + rng.normal(size=150), coords=xy)
        pvalues.append(monte_carlo_test(model, 19, null=null, random_state=seed).table["pvalue"])
    assert 0.02 < (np.array(pvalues) <= 0.05).mean() < 0.09
