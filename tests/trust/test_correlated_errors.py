"""The default tests, and the table of effects, where features and errors are alike in space."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sklearn_gw as gw
from sklearn_gw.diagnostics import (
    bandwidth_interval,
    effects,
    local_pvalues,
    monte_carlo_test,
    moran_test,
)

from .. import oracle
from ..helpers import assert_close, simulate
from ..registry import each, make, target_for


def correlated(seed, n_rows=200):
    """A feature and errors of one exponential covariance, that covariance, and the places."""
    rng = np.random.default_rng(seed)
    xy = rng.random((n_rows, 2))
    covariance = np.exp(-oracle.distances(xy, xy) / 0.15) + 0.2 * np.eye(n_rows)
    feature, errors = (np.linalg.cholesky(covariance) @ rng.normal(size=(n_rows, 2))).T
    return feature[:, None], errors, covariance, xy


def test_spatial_errors_are_near_the_true_ones():
    ratios = {"model": [], "spatial": []}
    for seed in range(8):
        X, errors, covariance, xy = correlated(seed, 300)
        C = oracle.solvers(oracle.with_ones(X), oracle.weights(xy, 100))[:, 1]
        true = np.sqrt(np.einsum("ij,ij->i", C @ covariance, C))
        model = gw.GWRRegressor(bandwidth=100).fit(X, errors, xy)
        for kind, found in ratios.items():
            found.append(np.mean(model.local_results(errors=kind)["se_x0"] / true))
    assert np.mean(ratios["model"]) < 0.6
    assert 0.85 < np.mean(ratios["spatial"]) < 1.15


@pytest.mark.parametrize(
    "model",
    [
        gw.GWRRegressor(),
        pytest.param(gw.VaryingCoefficientRegressor(), marks=pytest.mark.slow),
        pytest.param(gw.MultiscaleGWR(), marks=pytest.mark.slow),
        pytest.param(gw.GGWRRegressor(family="gamma"), marks=pytest.mark.slow),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_placebo_is_seldom_found_and_an_effect_is(model):
    alarms, varies, found = [], [], []
    for seed in range(20):
        X, errors, _, xy = correlated(seed)
        model.fit(X, target_for(model, errors), xy)
        alarms.append(local_pvalues(model)["x0"].min() < 0.05)
        varies.append(monte_carlo_test(model, 19, random_state=0).table["pvalue"]["x0"] <= 0.05)
        model.fit(X, target_for(model, errors + X[:, 0] * (xy[:, 0] > 0.5)), xy)
        found.append(local_pvalues(model)["x0"][xy[:, 0] > 0.5].min() < 0.05)
    # At a rate of 5%, four of 20 would be seen once in 60 runs.
    assert sum(alarms) < 4 and sum(varies) < 4
    assert np.mean(found) >= 0.9


def test_default_p_values_are_false_discovery_rates_of_spatial_t_values():
    model = gw.GWRRegressor(bandwidth=50).fit(*simulate())
    table = model.local_results(errors="spatial", pvalues=True)
    raw = 2 * stats.t.sf(table.filter(regex="^t_").abs(), 150 - model.effective_n_params_)
    assert_close(local_pvalues(model), stats.false_discovery_control(raw))
    assert_close(table.filter(regex="^p_"), local_pvalues(model))
    assert "false discovery rate" in str(model.summary()) and "effects" in str(model.summary())


@each(lambda estimator: hasattr(estimator, "fit_intercept"))
def test_p_values_at_other_places_and_effects(estimator):
    X, y, xy = simulate(100, 1)
    model = make(estimator, bandwidth=70).fit(X, target_for(estimator, y), xy)
    table = effects(model)
    assert (table["lower"] < table["effect"]).all() and (table["effect"] < table["upper"]).all()
    assert set(table["verdict"]) <= {"varies", "constant", "cannot tell"}
    if not hasattr(model, "coef_se_"):
        with pytest.raises(ValueError, match="no standard errors"):
            model.local_results(pvalues=True)
        return
    some = local_pvalues(model, coords=xy[:7])
    assert_close(some, local_pvalues(model, coords=xy)[:7])
    assert_close(some, model.local_results(xy[:7], pvalues=True).filter(regex="^p_"))


@pytest.mark.parametrize(
    "model",
    [gw.GWRRegressor(), pytest.param(gw.VaryingCoefficientRegressor(), marks=pytest.mark.slow)],
    ids=str,
)
def test_verdicts_are_right_and_free_of_origin_and_unit(model):
    rng = np.random.default_rng(0)
    X, xy = rng.normal(size=(1000, 3)), rng.random((1000, 2))
    y = np.sin(5 * xy[:, 0]) + 2 * xy[:, 1] * X[:, 0] + 2 * X[:, 1] + rng.normal(size=1000) / 2
    table = effects(model.fit(X[:, :2], y, xy))
    assert table["verdict"].tolist() == ["varies", "varies", "constant"]
    assert (table["lower"][1:] < [1, 2]).all() and (table["upper"][1:] > [1, 2]).all()
    assert table["spread"]["x0"] == pytest.approx(np.std(2 * xy[:, 1]), rel=0.15)
    moved = effects(model.fit(X[:, :2] * [1e3, 0.01] + [2e5, -40], y, xy))
    assert moved[["pvalue", "verdict"]].equals(table[["pvalue", "verdict"]])
    assert_close(moved["effect"] * [1, 1e3, 0.01], table["effect"], 1e-4)
    few = effects(model.fit(X[:25, :2], X[:25, 2], xy[:25]))
    assert few["verdict"]["x1"] == "cannot tell"


def test_morans_test_prints_its_expected_value():
    result = moran_test(gw.GWRRegressor(bandwidth=50).fit(*simulate()))
    assert result.expected < 0 and "Expected" in str(result)


@pytest.mark.parametrize("criterion", ["aicc", "cv"])
def test_a_chosen_bandwidth_lies_in_its_interval(criterion):
    X, y, xy = simulate(600, 1)
    is_rare = (xy[:, 0] > 0.8) & (np.arange(600) % 3 == 0)
    X, y = pd.DataFrame({"x": X[:, 0], "rare": is_rare}), y + 8 * is_rare * xy[:, 1]
    for model in gw.MultiscaleGWR(criterion=criterion), gw.GWRRegressor(criterion=criterion):
        table = bandwidth_interval(model.fit(X, y, xy))
        assert table["bandwidth"].between(table["lower"], table["upper"]).all()
    given = bandwidth_interval(gw.GWRRegressor(bandwidth=500).fit(X, y, xy))
    assert given["upper"].item() < 500
