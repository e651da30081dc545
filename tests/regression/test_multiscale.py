import warnings

import numpy as np
import pytest
from mgwr.gwr import MGWR
from mgwr.sel_bw import Sel_BW
from sklearn.base import clone

from sklearn_gw import GWRRegressor, MultiscaleGWR
from sklearn_gw._engine.matrices import kernel_cache
from sklearn_gw._estimator import backfitting
from sklearn_gw._solvers.linear.backfitting import Backfitter
from sklearn_gw.datasets import load_georgia, make_gw_regression
from sklearn_gw.diagnostics import hat_matrix

from .. import oracle
from ..helpers import assert_close, errors, simulate, terms


def georgia():
    data = load_georgia()
    table = data.frame[["PctFB", "PctBlack", "PctRural", "PctBach"]].to_numpy()
    table = (table - table.mean(axis=0)) / table.std(axis=0)
    return table[:, :3], table[:, 3], data.coords.to_numpy()


def test_equals_the_oracle_in_the_users_units():
    X, y, xy = simulate()
    bandwidths, centred = [30, 50, np.inf, 90], oracle.with_ones(X - X.mean(axis=0))
    expected = oracle.multiscale(centred, y, [oracle.weights(xy, b) for b in bandwidths])
    X = X * [1, 1e3, 1e-3] + 7
    to_user = np.diag([1, 1, 1e-3, 1e3])
    to_user[0, 1:] = -X.mean(axis=0) * [1, 1e-3, 1e3]
    expected = oracle.inference(to_user @ expected.C, expected.S, y)
    model = MultiscaleGWR(bandwidth=bandwidths).fit(X, y, coords=xy)
    assert_close(terms(model), expected.coef)
    assert_close(errors(model), expected.se, 1e-6)
    assert_close(model.aicc_, expected.aicc, 1e-7)
    assert_close(model.predict(X, coords=xy), model.fitted_values_, 1e-11)


def test_georgia_equals_mgwr():
    X, y, xy = georgia()
    bandwidths = [92, 101, 136, 158]
    with warnings.catch_warnings(action="ignore"):
        selector = Sel_BW(xy, y[:, None], X, multi=True, n_jobs=1)
        selector.search(multi_bw_min=bandwidths, multi_bw_max=bandwidths, tol_multi=1e-9)
        peer = MGWR(xy, y[:, None], X, selector, n_jobs=1).fit()
    model = MultiscaleGWR(bandwidth=bandwidths).fit(X, y, coords=xy)
    assert_close(terms(model), peer.params, 1e-5)
    # mgwr divides the error variance by other degrees of freedom.
    assert_close(errors(model), peer.bse * np.sqrt(model.sigma2_ / peer.sigma2), 1e-5)
    assert_close(model.effective_n_params_per_term_, peer.ENP_j, 1e-5)
    assert model.aicc_ == pytest.approx(297.120, abs=2e-3)


def test_search_is_no_worse_than_mgwr():
    X, y, xy = georgia()
    assert MultiscaleGWR().fit(X, y, coords=xy).aicc_ <= 297.120


def test_search_finds_the_scales_and_predicts_at_new_places():
    data = make_gw_regression(1000, 4, random_state=0)
    X, y, xy = data.data, data.target, data.coords
    model = MultiscaleGWR(bandwidth=["auto", "auto", 80, "auto", "auto"])
    model.fit(X[:700], y[:700], coords=xy[:700])
    assert model.bandwidths_[2] == 80
    assert model.bandwidths_[4] > 5 * model.bandwidths_[1]
    assert model.score(X[700:], y[700:], coords=xy[700:]) > 0.95


def test_estimated_inference_is_near_the_exact_one(monkeypatch):
    X, y, xy = simulate(700)
    params = {"bandwidth": [60, 100, 300, np.inf], "n_probes": 200}
    exact = MultiscaleGWR(**params).fit(X, y, coords=xy)
    monkeypatch.setattr(backfitting, "_EXACT_FLOATS", 0)
    monkeypatch.setattr(kernel_cache, "MOST_STORED", 0)
    estimated = MultiscaleGWR(**params).fit(X, y, coords=xy)
    assert_close(estimated.coef_, exact.coef_)
    assert np.abs(errors(estimated) / errors(exact) - 1).mean() < 0.06
    assert estimated.effective_n_params_ == pytest.approx(exact.effective_n_params_, rel=0.03)


def test_rough_spatial_errors_at_new_places_are_near_the_exact_ones(monkeypatch):
    X, y, xy = simulate(150, 2)

    def spatial_errors():
        model = MultiscaleGWR(bandwidth=[40, 60, 90], n_probes=149).fit(X, y, xy)
        return model.local_results(xy[:40] + 0.001, errors="spatial").filter(like="se_")

    exact = spatial_errors()
    monkeypatch.setattr(backfitting, "_EXACT_FLOATS", 0)
    assert np.abs(spatial_errors() / exact - 1).mean(axis=None) < 0.1


def test_a_list_of_one_bandwidth_is_the_basic_model_throughout():
    X, y, xy = simulate(80, 2)
    joint = MultiscaleGWR(bandwidth=[40]).fit(X, y, xy)
    basic = GWRRegressor(bandwidth=40).fit(X, y, xy)
    assert_close(*(m.local_results(xy + 0.01, errors="sandwich") for m in (joint, basic)))
    assert_close(hat_matrix(joint).toarray(), hat_matrix(basic).toarray())
    assert joint.effective_n_params_per_term_.sum() == pytest.approx(basic.leverage_.sum())


def test_the_list_must_have_one_entry_for_each_term():
    X, y, xy = simulate()
    with pytest.raises(ValueError, match="4 terms: intercept, x0"):
        MultiscaleGWR(bandwidth=[30, 40, 50]).fit(X, y, coords=xy)


def test_merged_cells_change_no_coefficient(monkeypatch):
    X, y, coords = simulate(1200)
    model = MultiscaleGWR(bandwidth=[60, 450, 900, 1200])
    exact = clone(model).fit(X, y, coords)
    monkeypatch.setattr(kernel_cache, "_COARSE_ENTRIES", 1000)
    monkeypatch.setattr(backfitting, "_EXACT_FLOATS", 0)
    merged = model.fit(X, y, coords)
    assert 0 < np.abs(merged.coef_ - exact.coef_).max() < 1e-5
    assert np.median(merged.coef_se_ / exact.coef_se_) == pytest.approx(1, abs=0.1)


def test_cells_too_coarse_to_correct_give_way_to_exact_smoothers(monkeypatch):
    X, y, coords = simulate(600)
    model = MultiscaleGWR(bandwidth=[40, 40, 40, 40])
    exact, made, create = clone(model).fit(X, y, coords), [], Backfitter.__init__

    def record(self, *args, exact=False, **options):
        made.append(exact)
        create(self, *args, exact=exact, **options)

    monkeypatch.setattr(Backfitter, "__init__", record)
    monkeypatch.setattr(kernel_cache, "_COARSE_ENTRIES", 10)
    monkeypatch.setattr(kernel_cache, "_FEWEST_CELLS", 2)
    monkeypatch.setattr(backfitting, "_EXACT_FLOATS", 0)
    assert_close(model.fit(X, y, coords).coef_, exact.coef_)
    assert made[:2] == [False, True]


@pytest.mark.parametrize("params", [{}, {"adaptive": False}, {"kernel": lambda z: np.exp(-z * z)}])
def test_the_rough_search_finds_the_scales(params):
    X, y, coords = simulate(520, 4)
    model = MultiscaleGWR(**params).fit(X[:, [0, 3]], y, coords)
    assert model.bandwidths_[1] < model.bandwidths_[2]
    assert model.aicc_ < GWRRegressor(**params).fit(X[:, [0, 3]], y, coords).aicc_
