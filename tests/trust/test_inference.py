"""Tests hold their level, criteria compare, and what cannot be trusted says so."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import sklearn_gw as gw
from sklearn_gw._estimator import significance
from sklearn_gw.diagnostics import f_tests, local_pvalues, monte_carlo_test
from sklearn_gw.model_selection import forward_selection

from .. import oracle
from ..helpers import assert_close, said, simulate
from ..registry import each, make, takes, target_for


def draw(seed, n_rows, n_features=2):
    rng = np.random.default_rng(seed)
    return rng, rng.normal(size=(n_rows, n_features)), rng.random((n_rows, 2))


def test_max_t_equals_a_dense_simulation():
    X, y, xy = simulate(200)
    model = gw.GWRRegressor(bandwidth=40).fit(X, y / 8 + draw(0, 200)[1][:, 0], xy)
    C = oracle.solvers(oracle.with_ones(X), oracle.weights(xy, 40))[:, 2]
    z = C @ np.random.default_rng(1).normal(size=(200, 5000)) / np.linalg.norm(C, axis=1)[:, None]
    least = 2 * stats.norm.sf(np.abs(z).max(axis=0))
    expected = (least <= local_pvalues(model, None)[["x1"]].to_numpy()).mean(axis=1)
    assert 0 < (expected < 0.5).mean() < 1
    assert np.abs(local_pvalues(model, "max-t")["x1"] - expected).max() < 0.05


@pytest.mark.parametrize(
    "model",
    [
        gw.GWRRegressor(bandwidth=30),
        gw.MixedGWR(global_features=[0], bandwidth=30),
        gw.GGWRRegressor(family="gamma", bandwidth=30),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.slow
def test_a_steep_intercept_makes_no_slope_significant(model):
    found = []
    for seed in range(50):
        rng, X, xy = draw(seed, 200)
        y = 3 * np.sin(6 * xy[:, 0]) + X[:, 0] + rng.normal(size=200)
        found.append(local_pvalues(model.fit(X, target_for(model, y), xy))["x1"].min())
    assert (np.array(found) < 0.05).mean() <= 0.1


def test_f_tests_allow_for_a_search():
    X, y, xy = simulate()
    searched = gw.GWRRegressor().fit(X, y, xy)
    given = gw.GWRRegressor(bandwidth=searched.bandwidth_).fit(X, y, xy)
    ratio = f_tests(searched).tests / f_tests(given).tests
    assert ratio.pop("pvalue").to_dict() == {"F1": 1, "F2": 2, "BFC99": 2, "BFC02": 1}
    assert (ratio == 1).all(axis=None)


@pytest.mark.parametrize(
    "model",
    [
        gw.GWRRegressor(bandwidth=30),
        gw.MixedGWR(global_features=[0, 1], bandwidth=30),
        gw.LocalLinearGWR(bandwidth=90),
        gw.MultiscaleGWR(bandwidth=[30, np.inf, 80, 40]),
        gw.GGWRPoisson(bandwidth=40),
    ],
    ids=lambda model: type(model).__name__,
)
@pytest.mark.slow
def test_significant_somewhere_means_five_percent(model):
    found = []
    for seed in range(60):
        rng, X, xy = draw(seed, 200, 3)
        model.fit(X, rng.poisson(20, 200), xy)
        found.append([local_pvalues(model, c).iloc[:, 1:].min() for c in ("max-t", "auto")])
    exact, default = (np.array(found) < 0.05).mean(axis=(0, 2))
    assert 0.01 < exact < 0.09
    # A false discovery rate is cautious where nothing is to be found; its power has its own test.
    assert default < 0.09


def test_the_default_correction_ignores_row_order():
    X, y, xy = simulate()
    model = gw.GWRRegressor(bandwidth=50)
    backward = local_pvalues(model.fit(X[::-1], y[::-1], xy[::-1]))
    assert_close(backward[::-1], local_pvalues(model.fit(X, y, xy)))


def test_max_t_refuses_what_would_take_too_long(monkeypatch):
    monkeypatch.setattr(significance, "_MOST_ROWS", 10)
    with pytest.raises(ValueError, match="too long"):
        local_pvalues(gw.GWRRegressor(bandwidth=50).fit(*simulate()), "max-t")


@each(lambda estimator: takes(estimator, "fit_intercept"))
def test_each_term_is_tested_against_its_own_constancy(estimator):
    rng, X, xy = draw(0, 250)
    noise = rng.normal(size=250)
    y = 2 * np.sin(5 * xy[:, 0]) + X[:, 0] + 5 * (xy[:, 1] - 0.5) * X[:, 1] + noise
    target = target_for(estimator, y)
    if isinstance(estimator, gw.GGWRPoisson):
        target = rng.poisson(10 * target_for(estimator, y - noise))
    model = make(estimator, bandwidth=90).fit(X, target, xy)
    pvalues = monte_carlo_test(model, 9, random_state=0).table["pvalue"]
    assert pvalues.filter(like="x1").min() == pvalues.filter(like="intercept").min() == 0.1
    assert pvalues.filter(like="x0").max() > 0.1


def test_monte_carlo_size_when_the_intercept_varies_and_errors_differ():
    found = []
    for seed in range(60):
        rng, X, xy = draw(seed, 150)
        y = 3 * np.sin(6 * xy[:, 0]) + X.sum(axis=1) + X[:, 0] * rng.normal(size=150)
        model = gw.GWRRegressor(bandwidth=40).fit(X, y, xy)
        found.append(monte_carlo_test(model, 19, random_state=seed).table["pvalue"][1:])
    assert (np.array(found) <= 0.05).mean() < 0.075


@pytest.mark.parametrize("shares", [[0.93, 0.07], [0.8, 0.12, 0.08]])
def test_class_weights_are_no_observations(shares):
    t_values = []
    for seed in range(12):
        rng, X, xy = draw(seed, 600)
        model = gw.GGWRClassifier(bandwidth=300, class_weight="balanced")
        model.fit(X, rng.choice(len(shares), 600, p=shares), xy)
        t_values.append(model.coef_ / model.coef_se_)
    assert 0.85 < np.std(t_values) < 1.15


def test_the_scale_of_class_weights_changes_nothing():
    X, y, xy = simulate()
    plain, scaled = (
        gw.GGWRClassifier(bandwidth=90, class_weight=weights).fit(X, y + 3 * X[::-1, 0] > 1, xy)
        for weights in (None, {False: 7, True: 7})
    )
    assert_close(scaled.coef_se_, plain.coef_se_)
    assert_close(scaled.aicc_, plain.aicc_)


@pytest.mark.parametrize(
    ("params", "peer"),
    [
        ({"family": "poisson"}, sm.families.Poisson()),
        ({"family": "negative_binomial", "theta": 4}, sm.families.NegativeBinomial(alpha=0.25)),
        ({"family": "gamma"}, sm.families.Gamma(sm.families.links.Log())),
        ({"family": "inverse_gaussian"}, sm.families.InverseGaussian(sm.families.links.Log())),
        ({"family": "binomial"}, sm.families.Binomial()),
    ],
)
def test_criteria_are_true_likelihoods(params, peer):
    rng, X, xy = draw(0, 200)
    y, weight = 1.0 + rng.poisson(np.exp(1 + X[:, 0] / 3)), np.ones(200)
    if params["family"] == "binomial":
        y, weight = y / 20, 20 * weight
    model = gw.GGWRRegressor(bandwidth=80, **params).fit(X, y, xy, weight)
    is_free = params["family"] in ("gamma", "inverse_gaussian")
    if params["family"] == "binomial":
        likelihood = stats.binom.logpmf(np.round(20 * y), 20, model.fitted_values_).sum()
    else:
        scale = model.deviance_ / 200 if is_free else 1.0
        likelihood = peer.loglike(y, model.fitted_values_, scale=scale)
    assert_close(model.aic_, 2 * (model.effective_n_params_ + is_free - likelihood))


def test_the_heteroskedastic_model_wins_only_where_variance_varies():
    gains = {0: [], 4: []}
    for slope, found in gains.items():
        for seed in range(8):
            rng, X, xy = draw(seed, 250)
            y = X[:, 0] * xy[:, 0] + (1 + slope * xy[:, 1]) * rng.normal(size=250)
            basic, varying = gw.GWRRegressor(bandwidth=70), gw.HeteroskedasticGWR(bandwidth=70)
            found.append(basic.fit(X, y, xy).aicc_ - varying.fit(X, y, xy).aicc_)
    assert np.median(gains[0]) < 0 < min(gains[4])


@pytest.mark.parametrize("criterion", ["aicc", "cv"])
def test_robust_selection_ignores_the_unit_of_y(criterion):
    rng, X, xy = draw(0, 150, 4)
    y = X[:, 0] + X[:, 1] / 2 + rng.standard_t(3, 150)
    model = gw.RobustGWR(bandwidth=90, criterion=criterion)
    small, large = (forward_selection(model, X, y * unit, coords=xy) for unit in (1e-5, 1e5))
    assert small.order == large.order
    assert small.best_features == large.best_features
    assert {"x0", "x1"} <= set(small.best_features)


def test_overdispersion_is_named_and_quasi_allows_for_it():
    bandwidths = []
    for seed in range(5):
        rng, X, xy = draw(seed, 300)
        y = rng.poisson(np.exp(3 + 0.3 * X[:, 0]) * rng.gamma(3, 1 / 3, 300))
        with said() as text:
            bandwidths.append(gw.GGWRPoisson(quasi=True).fit(X, y, xy).bandwidth_)
        assert not text
    assert np.median(bandwidths) > 200
    with said() as text:
        gw.GGWRPoisson().fit(X, y, xy)
        shares = rng.binomial(50, rng.beta(3, 3, 300)) / 50
        gw.GGWRRegressor(family="binomial", bandwidth=150).fit(X, shares, xy, np.full(300, 50))
    assert "overdispersed" in text[0] and "quasi=True" in text[0]
    assert "overdispersed" in text[1]


def test_near_separation_is_flagged():
    rng, X, xy = draw(0, 600)
    y = np.where(xy[:, 0] < 0.5, 25, 1) * X[:, 0] + rng.logistic(size=600) > 0
    with said() as text:
        model = gw.GGWRClassifier(bandwidth=120).fit(X, y, xy)
    flagged = model.local_results()["near_separation"]
    assert flagged[model.coef_[:, 0] > 12].all() and flagged.any()
    assert not flagged[xy[:, 0] > 0.7].any()
    assert f"{flagged.sum()} of 600 windows are near separation" in text[0]


@each(
    lambda estimator: hasattr(estimator, "fit_intercept") and not hasattr(estimator, "cn_threshold")
)
def test_the_dummy_trap_is_named_once(estimator):
    X, y, xy = simulate(200, 1)
    X = pd.get_dummies(pd.DataFrame({"size": X[:, 0], "kind": list("abcd") * 50}), dtype=float)
    own = {"alpha": 0.0} if takes(estimator, "alpha") else {}
    with said() as text:
        model = make(estimator, bandwidth=150, **own).fit(X, target_for(estimator, y), xy)
        model.predict(X, xy)
    assert len(text) == 1
    assert text[0].count("dummy trap") == 1 and "drop_first" in text[0]
    assert "windows are rank-deficient" not in text[0]


def test_a_term_that_cannot_be_tested_has_no_p_value():
    X, y, xy = simulate(200, 1)
    model = gw.GWRRegressor(bandwidth=90).fit(np.c_[X, np.tile(np.eye(2), (100, 1))], y, xy)
    expected = [True, False, True, True]
    assert f_tests(model).coefficients["pvalue"].isna().tolist() == expected
    assert monte_carlo_test(model, 9).table["pvalue"].isna().tolist() == expected
    assert local_pvalues(model).isna().all().tolist() == expected
    assert str(model.summary()).count("not testable") == 3


@pytest.mark.parametrize(
    "model",
    [gw.GWRRegressor(bandwidth=30), gw.GGWRRegressor(family="gamma", bandwidth=30)],
    ids=str,
)
def test_an_unidentified_term_is_explained_at_fit_and_not_again(model):
    _, X, xy = draw(0, 200, 1)
    X = np.c_[X, np.digitize(xy[:, 0], [0.05, 0.5])]
    with said() as text:
        model.fit(X, np.exp(xy[:, 1] + X[:, 0] / 9 + X[::-1, 0] / 9), xy).predict(X, xy)
        table = model.local_results(xy)
    assert len(text) == 1 and "the intercept makes up for it" in text[0]
    is_open = table["se_intercept"].isna()
    assert np.ptp(table["coef_x1"][is_open]) < 1e-6 < 0.1 < np.ptp(table["coef_intercept"][is_open])
