import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

import sklearn_gw as gw

from .. import oracle
from ..helpers import assert_close, errors, terms


def draw(n_rows):
    rng = np.random.default_rng(0)
    xy, X = rng.random((n_rows, 2)), rng.normal(size=(n_rows, 2))
    return rng, X, xy, np.sin(7 * xy[:, 0]) * X[:, 0] + 0.5 * X[:, 1]


def test_infinite_bandwidths_give_the_global_glm():
    rng, X, xy, eta = draw(200)
    exposure, columns = rng.uniform(1, 9, 200), oracle.with_ones(X)
    counts, labels = rng.poisson(exposure * np.exp(eta / 3)), rng.random(200) < expit(eta)
    for model, peer in [
        (
            gw.MultiscaleGGWRPoisson(bandwidth=np.inf).fit(X, counts, xy, exposure=exposure),
            sm.GLM(counts, columns, sm.families.Poisson(), exposure=exposure).fit(),
        ),
        (
            gw.MultiscaleGGWRClassifier(bandwidth=np.inf).fit(X, labels, xy),
            sm.GLM(labels, columns, sm.families.Binomial()).fit(),
        ),
    ]:
        assert_close(terms(model)[0], peer.params, 1e-6)
        assert_close(errors(model)[0], peer.bse, 1e-4)
        assert_close(model.aic_, peer.aic, 1e-6)


def test_each_term_solves_its_own_local_score_equation():
    rng, X, xy, eta = draw(200)
    y, bandwidths = rng.poisson(np.exp(1 + eta / 2)), [80, 50, np.inf]
    model = gw.MultiscaleGGWRPoisson(bandwidth=bandwidths).fit(X, y, xy)
    mean, x = model.fitted_values_, oracle.with_ones(X - X.mean(axis=0))
    working = np.log(mean) + (y - mean) / mean
    expected = oracle.multiscale(x, working, [oracle.weights(xy, b) * mean for b in bandwidths])
    assert_close(model.coef_, expected.coef[:, 1:], 1e-6)
    assert_close(model.coef_se_, np.sqrt((expected.C**2 / mean).sum(axis=2))[:, 1:], 1e-4)


@pytest.mark.parametrize("n_rows", [450, 1500])
@pytest.mark.slow
def test_the_search_tells_which_term_varies(n_rows):
    rng, X, xy, eta = draw(n_rows)
    counts = gw.MultiscaleGGWRPoisson().fit(X, rng.poisson(np.exp(1 + eta / 2)), xy)
    labels = gw.MultiscaleGGWRClassifier().fit(X, rng.random(n_rows) < expit(2 * eta), xy)
    for model in (counts, labels):
        assert model.bandwidths_[2] > 2 * model.bandwidths_[1]
        assert np.corrcoef(model.coef_[:, 0], np.sin(7 * xy[:, 0]))[0, 1] > 0.85


def test_the_global_theta_is_that_of_statsmodels():
    rng, X, xy, _ = draw(400)
    y = rng.poisson(np.exp(2 + X[:, 0] / 3) * rng.gamma(4, 1 / 4, 400))
    model = gw.GGWRRegressor(family="negative_binomial", theta="auto", bandwidth=np.inf).fit(
        X, y, xy
    )
    peer = sm.NegativeBinomial(y, oracle.with_ones(X)).fit(method="newton", disp=0)
    assert_close(1 / model.theta_, peer.params[-1], 1e-4)
    assert_close(model.aic_, peer.aic, 1e-7)


@pytest.mark.slow
def test_varying_coefficients_are_not_taken_for_dispersion():
    rng, X, xy, eta = draw(1200)
    y = rng.poisson(np.exp(2 + eta / 2) * rng.gamma(8, 1 / 8, 1200))
    model = gw.GGWRRegressor(family="negative_binomial", theta="auto").fit(X, y, xy)
    assert 6 < model.theta_ < 10
    assert model.bandwidth_ < 400
