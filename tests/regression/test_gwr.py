import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from mgwr.gwr import GWR
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

from sklearn_gw import GWRRegressor
from sklearn_gw.datasets import load_georgia, load_lucas_county, load_soil
from sklearn_gw.exceptions import GWWarning

from .. import helpers, oracle
from ..helpers import assert_close, dublin, errors, reference, simulate, terms


@pytest.mark.parametrize("kernel", oracle.KERNELS)
@pytest.mark.parametrize(("adaptive", "bandwidth"), [(True, 45), (False, 0.35)])
def test_equals_the_oracle(kernel, adaptive, bandwidth):
    X, y, xy = simulate()
    window = {"kernel": kernel, "adaptive": adaptive}
    model = GWRRegressor(bandwidth=bandwidth, **window).fit(X, y, coords=xy)
    expected = oracle.gwr(X, y, oracle.weights(xy, bandwidth, **window))
    assert_close(terms(model), expected.coef)
    assert_close(errors(model), expected.se)
    assert_close(model.leverage_, np.diag(expected.S))
    for name in ("sigma2", "aicc", "aic", "bic"):
        assert_close(getattr(model, f"{name}_"), getattr(expected, name))
    assert_close(model.effective_n_params_, len(y) - expected.edf)


def test_local_results_and_prediction_equal_the_oracle():
    X, y, xy = simulate()
    W = oracle.weights(xy, 45)
    expected, model = oracle.gwr(X, y, W), GWRRegressor(bandwidth=45).fit(X, y, coords=xy)
    table, e = model.local_results(), expected.residual
    t = e / np.sqrt(expected.sigma2 * ((np.eye(len(y)) - expected.S) ** 2).sum(axis=1))
    about_mean = (W * (y - (W @ y / W.sum(axis=1))[:, None]) ** 2).sum(axis=1)
    assert_close(table["studentized_residual"], t)
    assert_close(
        table["external_residual"], t * np.sqrt((expected.edf - 1) / (expected.edf - t**2))
    )
    assert_close(table["local_r2"], 1 - W @ e**2 / about_mean)
    assert_close(table["local_variance"], W @ e**2 / W.sum(axis=1))
    assert_close(table["t_x1"], expected.coef[:, 2] / expected.se[:, 2])

    X_new, _, at = simulate(400, seed=1)
    C = oracle.solvers(oracle.with_ones(X), oracle.weights(xy, 45, at))
    rows = np.einsum("ij,ijn->in", oracle.with_ones(X_new), C)
    mean, std = model.predict(X_new, coords=at, return_std=True)
    assert_close(mean, rows @ y)
    assert_close(model.predict(X_new, coords=at), mean)
    assert_close(std**2, expected.sigma2 * (1 + (rows**2).sum(axis=1)))


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_global_limit_is_weighted_least_squares(fit_intercept):
    X, y, xy = simulate()
    weight = np.random.default_rng(0).uniform(0.2, 5, len(y))
    model = GWRRegressor(bandwidth=np.inf, fit_intercept=fit_intercept)
    model.fit(X + 3, y, coords=xy, sample_weight=weight)
    expected = sm.WLS(y, oracle.with_ones(X + 3) if fit_intercept else X + 3, weight).fit()
    assert_close(terms(model)[7, 1 - fit_intercept :], expected.params)
    assert_close(errors(model)[7, 1 - fit_intercept :], expected.bse)
    assert_close(model.aic_, expected.aic + 2)
    assert "this is the global model" in model.summary()


def test_units_do_not_matter():
    X, y, xy = simulate()
    scale = np.array([1e6, 1e-6, 1])
    plain = GWRRegressor(bandwidth=45).fit(X, y, coords=xy)
    scaled = GWRRegressor(bandwidth=45).fit(X * scale + [1e9, 0, 0], 1e6 * y, coords=xy + 5e6)
    assert_close(scaled.coef_ * scale / 1e6, plain.coef_, 1e-6)


def test_what_a_window_cannot_identify_stays_global():
    X, y, xy = simulate()
    X = np.column_stack([X, xy[:, 0] > 0.8])
    model = GWRRegressor(bandwidth=30).fit(X, y, coords=xy)
    W = oracle.weights(xy, 30)
    mixed = np.array([np.ptp(X[w > 0, 3]) > 0 for w in W])
    assert (model.local_results()["rank"] == 4 + mixed).all()
    assert (np.isnan(model.coef_se_[:, 3]) == ~mixed).all()
    assert_allclose(model.coef_[~mixed, 3], LinearRegression().fit(X, y).coef_[3])
    assert_close(terms(model)[mixed], oracle.solvers(oracle.with_ones(X), W[mixed]) @ y, 1e-7)
    without = oracle.solvers(oracle.with_ones(X[:, :3]), W[~mixed]) @ y
    assert_close(model.coef_[~mixed, :3], without[:, 1:])


def test_an_empty_window_predicts_by_the_global_model_and_says_so():
    X, y, xy = simulate()
    model = GWRRegressor(bandwidth=0.4, adaptive=False).fit(X, y, coords=xy)
    with pytest.warns(GWWarning, match="150 of 150 windows"):
        assert_close(model.predict(X, coords=xy + 50), LinearRegression().fit(X, y).predict(X))


def test_georgia_equals_mgwr():
    georgia = load_georgia()
    X, y, xy = (np.asarray(georgia[name]) for name in ("data", "target", "coords"))
    model = GWRRegressor(bandwidth=90).fit(X, y, coords=xy)
    with warnings.catch_warnings(action="ignore"):
        peer = GWR(xy, y[:, None], X, 90, sigma2_v1=False, hat_matrix=True, n_jobs=1).fit()
    # mgwr stretches each radius by 1e-7.
    assert_close(terms(model), peer.params, 1e-6)
    assert_close(errors(model), peer.bse, 1e-6)
    assert_close(model.aicc_, peer.aicc, 1e-7)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("BS_NN", {"bandwidth": 90}),
        ("GS_NN", {"bandwidth": 49, "kernel": "gaussian"}),
        ("BS_F", {"bandwidth": 209267.689, "adaptive": False}),
        ("GS_F", {"bandwidth": 87308.298, "adaptive": False, "kernel": "gaussian"}),
    ],
)
def test_georgia_equals_gwr4(name, params):
    georgia = load_georgia()
    model = GWRRegressor(**params).fit(georgia.data, georgia.target, coords=georgia.coords)
    expected = helpers.libpysal_example("georgia", f"georgia_{name}_listwise.csv")
    assert_allclose(terms(model), expected.filter(like="est_"), atol=1e-5)
    assert_allclose(errors(model), expected.filter(like="se_"), atol=1e-5)


def test_dublin():
    X, y, xy = dublin()
    model = GWRRegressor(bandwidth=109).fit(X, y, coords=xy)
    expected = reference("dublin_gwr_bisquare_109")
    assert_close(terms(model), expected.iloc[:, :9])
    assert_close(errors(model), expected.filter(like="_SE"))
    assert_close(model.local_results().filter(regex="^t_"), expected.filter(like="_TV"))
    assert_close(model.aicc_, helpers.scalars("dublin_gwr_bisquare_109")["AICc"])


@pytest.mark.parametrize("kernel", ["gaussian", "exponential", "tricube", "boxcar"])
def test_dublin_kernels(kernel):
    X, y, xy = dublin()
    model = GWRRegressor(bandwidth=60, kernel=kernel).fit(X, y, coords=xy)
    assert_close(terms(model), reference(f"dublin_gwr_{kernel}_60"))
    assert_close(model.effective_n_params_, helpers.scalars(f"dublin_gwr_{kernel}_60")["enp"])


def test_dublin_rotated_manhattan():
    X, y, xy = dublin()
    model = GWRRegressor(bandwidth=109, metric="minkowski", metric_params={"p": 1, "theta": 0.5})
    assert_close(terms(model.fit(X, y, coords=xy)), reference("dublin_gwr_manhattan_theta0.5_109"))


@pytest.mark.parametrize("criterion", ["aicc", "cv"])
def test_dublin_automatic(criterion):
    X, y, xy = dublin()
    model = GWRRegressor(criterion=criterion).fit(X, y, coords=xy)
    assert (model.bandwidth_, round(model.aicc_, 4)) == (108, 1921.2052)


def test_columbus():
    X, y, xy = helpers.columbus()
    model = GWRRegressor(kernel="gaussian", adaptive=False, criterion="cv")
    assert model.fit(X, y, coords=xy).bandwidth_ == pytest.approx(2.27506, abs=5e-5)
    expected = reference("columbus_spgwr_gaussian_2.275")
    model.set_params(bandwidth=2.275).fit(X, y, coords=xy)
    assert_close(terms(model), expected.iloc[:, 1:4])
    assert_close(errors(model), expected.filter(like="_se_EDF"))
    assert_close(model.local_results()["local_r2"], expected["localR2"])


def test_ewhp_prediction():
    frame, expected = helpers.real_data("ewhp"), reference("ewhp_predict_34")
    model = GWRRegressor(bandwidth=34, coord_columns=["Easting", "Northing"])
    X = frame[["FlrArea", "Easting", "Northing"]]
    mean, std = model.fit(X[::2], frame["PurPrice"][::2]).predict(X[1::2], return_std=True)
    assert_close(mean, expected["prediction"])
    assert_close(std**2, expected["prediction_var"])


def test_soil():
    soil = load_soil()
    model = GWRRegressor(kernel="gaussian", adaptive=False, criterion="cv")
    model.fit(soil.data, soil.target, coords=soil.coords)
    assert model.bandwidth_ == pytest.approx(12.220, abs=1e-3)
    assert model.aicc_ == pytest.approx(-342.471, abs=1e-3)
    assert 58 - model.effective_n_params_ == pytest.approx(45.55, abs=5e-3)


def test_lucas_county():
    houses = load_lucas_county()
    model = GWRRegressor(bandwidth=200).fit(houses.data, houses.target, coords=houses.coords)
    assert model.aicc_ == pytest.approx(8717.059, abs=1e-3)
