import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

from sklearn_gw import GWRRegressor, HeteroskedasticGWR, RobustGWR
from sklearn_gw.datasets import make_gw_regression

from .. import oracle
from ..helpers import assert_close, dublin, real_data, reference, simulate, terms


def contaminated(n=600, seed=0):
    data, rng = make_gw_regression(n, random_state=seed), np.random.default_rng(seed)
    planted = rng.random(n) < 0.05
    return data, data.target + planted * rng.choice([-100, 100], n), planted


def test_reweighting_equals_the_oracle():
    data, y, _ = contaminated(200)
    X, y, W = data.data.to_numpy(), y.to_numpy(), oracle.weights(data.coords, 60)
    model = RobustGWR(bandwidth=60, scale="rms", lower_cut=1.5, upper_cut=3.5)
    model.fit(X, y, coords=data.coords)
    fit = oracle.gwr(X, y, W)
    for _ in range(model.n_iter_):
        r = np.abs(fit.residual) / np.sqrt(np.mean(fit.residual**2))
        trust = np.select([r <= 1.5, r < 3.5], [1, (1 - ((r - 1.5) / 2) ** 2) ** 2], 0)
        fit = oracle.gwr(X, y, W * trust)
    assert_close(model.robust_weights_, trust)
    assert_close(terms(model), fit.coef)


def test_dublin():
    X, y, xy = dublin()
    model = RobustGWR(bandwidth=109).fit(X, y, coords=xy)
    assert model.n_iter_ == 5
    assert_close(terms(model), reference("dublin_robust_iterative_109"))
    model.set_params(method="filter").fit(X, y, coords=xy)
    assert np.flatnonzero(model.outlier_mask_).tolist() == [109, 218, 321]
    assert_close(terms(model), reference("dublin_robust_filtered_109"))


@pytest.mark.parametrize("method", ["reweight", "filter"])
def test_outliers_drag_neither_the_surfaces_nor_the_bandwidth(method):
    data, y, planted = contaminated()
    clean = GWRRegressor().fit(data.data, data.target, coords=data.coords)
    plain = GWRRegressor().fit(data.data, y, coords=data.coords)
    robust = RobustGWR(method=method).fit(data.data, y, coords=data.coords)
    error = {m: np.sqrt(np.mean((m.coef_ - data.coef) ** 2)) for m in (clean, plain, robust)}
    assert error[robust] < min(error[plain] / 2, 1.3 * error[clean])
    assert 0.7 < robust.bandwidth_ / clean.bandwidth_ < 1.4
    assert plain.bandwidth_ > 3 * clean.bandwidth_
    assert (robust.outlier_mask_ == planted).all()


@pytest.mark.parametrize("estimator", [RobustGWR, HeteroskedasticGWR])
def test_running_out_of_refits_warns(estimator):
    data, y, _ = contaminated()
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        estimator(bandwidth=60, max_iter=1).fit(data.data, y, coords=data.coords)


def test_cuts_must_be_in_order():
    X, y, xy = simulate()
    with pytest.raises(ValueError, match="less than upper_cut"):
        RobustGWR(lower_cut=4).fit(X, y, coords=xy)


def test_filtering_50000_rows():
    frame = real_data("zillow_50k")
    model = RobustGWR(method="filter", bandwidth=100)
    model.fit(frame[["area", "age"]], frame["value"], coords=frame[["utmX", "utmY"]])
    assert 0 < model.outlier_mask_.mean() < 0.05
    assert np.isfinite(model.coef_).all()


def test_heteroskedastic_fit_is_a_fixed_point():
    X, y, xy = simulate()
    model = HeteroskedasticGWR(bandwidth=70, tol=1e-11).fit(X, y, coords=xy)
    W = oracle.weights(xy, 70)
    fit = oracle.gwr(X, y, W / model.local_variance_)
    assert_close(terms(model), fit.coef)
    assert_close(model.local_variance_, W @ fit.residual**2 / W.sum(axis=1))


def test_heteroskedastic_intervals_cover_in_quiet_and_noisy_halves():
    data = make_gw_regression(8000, noise=0, random_state=0)
    X, xy, noisy = data.data, data.coords, data.coords["u"] > 0.5
    y = data.target + np.random.default_rng(0).normal(0, np.where(noisy, 3, 0.6))

    def coverage(model):
        model.fit(X[:3000], y[:3000], coords=xy[:3000])
        mean, std = model.predict(X[3000:], coords=xy[3000:], return_std=True)
        return ((y[3000:] - mean).abs() < 1.96 * std).groupby(noisy[3000:]).mean()

    assert (abs(coverage(HeteroskedasticGWR(bandwidth=150)) - 0.95) < 0.025).all()
    assert coverage(GWRRegressor(bandwidth=150))[True] < 0.88
