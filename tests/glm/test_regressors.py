import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import d2_tweedie_score
from sklearn.model_selection import cross_val_score

from sklearn_gw import BandwidthSearchCV, GGWRPoisson, GGWRRegressor, GWRRegressor
from sklearn_gw.datasets import load_nc_sids
from sklearn_gw.exceptions import GWWarning
from sklearn_gw.glm._solvers.families import FAMILIES
from sklearn_gw.glm._solvers.links import LINKS
from sklearn_gw.model_selection import bandwidth_curve

from .. import oracle
from ..helpers import assert_close, errors, libpysal_example, reference, simulate, terms

links, families = sm.families.links, sm.families
with warnings.catch_warnings(action="ignore"):
    CASES = {
        ("gaussian", "log"): families.Gaussian(links.Log()),
        ("poisson", "auto"): families.Poisson(),
        ("poisson", "sqrt"): families.Poisson(links.Sqrt()),
        ("poisson", "identity"): families.Poisson(links.Identity()),
        ("binomial", "auto"): families.Binomial(),
        ("binomial", "probit"): families.Binomial(links.Probit()),
        ("binomial", "cloglog"): families.Binomial(links.CLogLog()),
        ("gamma", "auto"): families.Gamma(links.Log()),
        ("gamma", "inverse"): families.Gamma(),
        ("inverse_gaussian", "auto"): families.InverseGaussian(links.Log()),
        ("inverse_gaussian", "inverse_squared"): families.InverseGaussian(),
        ("negative_binomial", "auto"): families.NegativeBinomial(alpha=0.5),
    }


def counts(n=150, level=1.0):
    X, _, xy = simulate(n, 2)
    rng = np.random.default_rng(0)
    exposure = rng.uniform(0.5, 2, n)
    return X, rng.poisson(exposure * np.exp(level + X[:, 0] * xy[:, 0] / 2)), xy, exposure


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
@pytest.mark.parametrize(("family", "link"), CASES)
def test_each_window_equals_statsmodels(family, link):
    X, _, xy = simulate(80, 2)
    rng, peer = np.random.default_rng(0), CASES[family, link]
    y = rng.gamma(30, np.exp(0.1 * X[:, 0] * xy[:, 0]) / 30) * (0.4 if family == "binomial" else 3)
    offset, weight = rng.uniform(0, 0.01, 80), rng.integers(1, 4, 80)
    model = GGWRRegressor(family=family, link=link, theta=2, bandwidth=50)
    table = model.fit(X, y, xy, weight, offset=offset).local_results()
    columns, W = oracle.with_ones(X), oracle.weights(xy, 50)
    for i in range(0, 80, 9):
        fit = sm.GLM(y, columns, peer, offset=offset, var_weights=W[i] * weight).fit(
            tol=1e-13, tol_criterion="params"
        )
        assert_close(terms(model)[i], fit.params, 1e-7)
        working = weight * peer.weights(fit.mu)
        inverse = np.linalg.inv((columns.T * W[i] * working) @ columns)
        covariance = inverse @ (columns.T * W[i] ** 2 * working) @ columns @ inverse
        assert_close(errors(model)[i], np.sqrt(model.dispersion_ * np.diag(covariance)), 1e-7)
        assert_close(model.leverage_[i], working[i] * columns[i] @ inverse @ columns[i], 1e-7)
    mean = model.fitted_values_
    assert_close(model.deviance_, peer.deviance(y, mean, weight))
    assert_close(table["deviance_residual"], peer.resid_dev(y, mean, weight))
    assert_close(table["pearson_residual"], (y - mean) * np.sqrt(weight / peer.variance(mean)))
    assert_close(table["working_residual"], (y - mean) * peer.link.deriv(mean))


def test_gaussian_is_gwr_in_any_units():
    X, y, xy = simulate()
    model = GGWRRegressor().fit(X, y * 1e4, coords=xy)
    plain = GWRRegressor().fit(X, y * 1e4, coords=xy)
    assert model.bandwidth_ == plain.bandwidth_
    assert_close(terms(model), terms(plain))
    assert_close(model.aicc_, plain.aicc_)


def test_tokyo_equals_gwr4():
    frame = libpysal_example("tokyo", "Tokyomortality.csv")
    expected = libpysal_example("tokyo", "tokyo_BS_NN_OFF_listwise.csv")
    model = GGWRPoisson(bandwidth=100).fit(
        frame[["OCC_TEC", "OWNH", "POP65", "UNEMP"]],
        frame["db2564"],
        coords=frame[["X_CENTROID", "Y_CENTROID"]],
        exposure=frame["eb2564"],
    )
    assert_allclose(terms(model), expected.filter(like="est_"), atol=1e-5)
    assert_allclose(errors(model), expected.filter(like="se_"), rtol=1e-3)
    found = model.deviance_, model.effective_n_params_, model.deviance_aicc_
    assert found == pytest.approx((311.245, 25.145, 367.110), abs=1e-3)


def test_north_carolina():
    sids = load_nc_sids()
    model = GGWRPoisson(bandwidth=144.4813, adaptive=False, kernel="gaussian", metric="haversine")
    model.fit(sids.data, sids.target, coords=sids.coords, exposure=sids.exposure)
    assert_close(terms(model), reference("nc_sids_poisson_gaussian_144.4813km"), 3e-3)


def test_local_deviance_explained():
    X, y, xy, exposure = counts()
    model = GGWRPoisson(bandwidth=60).fit(X, y, coords=xy, exposure=exposure)
    deviance = families.Poisson().deviance
    expected = [
        1
        - deviance(y, model.fitted_values_, w) / deviance(y, exposure * (w @ y) / (w @ exposure), w)
        for w in oracle.weights(xy, 60)
    ]
    assert_close(model.local_results()["local_deviance_explained"], expected)


def test_exposure_in_both_ways():
    X, y, xy, exposure = counts()
    side = GGWRPoisson(bandwidth=60).fit(X, y, coords=xy, exposure=exposure)
    predicted = side.predict(X, coords=xy, exposure=exposure)
    assert_close(side.predict(X, coords=xy) * exposure, predicted)
    assert_close(side.score(X, y, xy, exposure=exposure), d2_tweedie_score(y, predicted, power=1))
    frame = pd.DataFrame(np.column_stack([X, xy, exposure]), columns=[*"abuv", "births"])
    columns = GGWRPoisson(bandwidth=60, coord_columns=["u", "v"], exposure_column="births")
    with config_context(enable_metadata_routing=True):
        routed = cross_val_score(side, X, y, params={"coords": xy, "exposure": exposure})
    assert_close(routed, cross_val_score(columns, frame, y))
    search = BandwidthSearchCV(side, [60], cv=5).fit(X, y, coords=xy, exposure=exposure)
    assert_close(search.best_score_, routed.mean())
    assert_close(search.predict(X, coords=xy, exposure=exposure), predicted)


def test_global_limit_of_rates_is_poisson_regressor():
    X, y, xy, exposure = counts()
    model = GGWRPoisson(bandwidth=np.inf).fit(X, y / exposure, xy, sample_weight=exposure)
    peer = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12)
    peer.fit(X, y / exposure, sample_weight=exposure)
    assert_close(model.coef_[0], peer.coef_)
    assert_close(model.score(X, y / exposure, xy), peer.score(X, y / exposure))


def test_quasi_poisson():
    X, y, xy, _ = counts(600)
    plain, quasi = (GGWRPoisson(quasi=q, bandwidth=200).fit(X, 5 * y, xy) for q in (False, True))
    pearson = (plain.local_results()["pearson_residual"] ** 2).sum()
    assert_close(quasi.dispersion_, pearson / (600 - quasi.effective_n_params_))
    assert_close(errors(quasi), errors(plain) * np.sqrt(quasi.dispersion_))
    curves = (bandwidth_curve(GGWRPoisson(quasi=q), X, 5 * y, coords=xy) for q in (True, False))
    allowing, fooled = (
        curve.table.loc[curve.table["score"].idxmin(), "bandwidth"] for curve in curves
    )
    assert allowing > 3 * fooled


def test_alpha_shrinks_toward_the_global_fit():
    X, y, xy, _ = counts()
    overall = terms(GGWRPoisson(bandwidth=np.inf).fit(X, y, xy))
    gaps = [
        np.abs(terms(GGWRPoisson(bandwidth=40, alpha=alpha).fit(X, y, xy)) - overall).mean()
        for alpha in (0, 30, 1e9)
    ]
    assert gaps[0] > gaps[1] > 1e-6 > gaps[2]


def test_counts_that_are_mostly_zero():
    X, y, xy, _ = counts(800, level=-2.5)
    assert (y == 0).mean() > 0.88
    with pytest.warns(GWWarning, match="no finite estimate") as caught:
        model = GGWRPoisson(bandwidth=25).fit(X, y, xy)
    assert len(caught) == 1
    only_zeros = oracle.weights(xy, 25) @ y == 0
    assert only_zeros.any()
    assert model.local_results()["degenerate"][only_zeros].all()
    assert np.isfinite(errors(model)).all()
    assert (model.fitted_values_[only_zeros] > 1e-4).all()
    assert GGWRPoisson().fit(X, y, xy).degenerate_.mean() < 0.01


def test_bad_inputs():
    X, y, xy, exposure = counts()
    cases = [
        (GGWRPoisson(), {"y": -y}, "0 or more"),
        (GGWRPoisson(), {"y": y, "exposure": exposure * 0}, "exposure must be above 0"),
        (GGWRPoisson(exposure_column=0), {"y": y, "exposure": exposure}, "given twice"),
        (GGWRRegressor(family="gamma"), {"y": y}, "above 0"),
        (GGWRRegressor(family="binomial"), {"y": y}, "from 0 to 1"),
        (GGWRRegressor(family="poisson", link="logit"), {"y": y}, "takes the links"),
    ]
    for model, inputs, message in cases:
        with pytest.raises(ValueError, match=message):
            model.fit(X, coords=xy, **inputs)
    with pytest.raises(ValueError, match="score needs one too"):
        GGWRPoisson(bandwidth=60).fit(X, y, xy, exposure=exposure).score(X, y, xy)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_draws_its_own_mean_and_variance(name):
    family = FAMILIES[name](LINKS[FAMILIES[name].links[0]])
    mean, dispersion = np.full(100_000, 0.4), np.full(100_000, 0.5)
    drawn = family.draw(mean, dispersion, np.random.RandomState(0))
    assert drawn.mean() == pytest.approx(0.4, rel=0.02)
    assert drawn.var() == pytest.approx(0.5 * family.variance(mean).mean(), rel=0.04)
