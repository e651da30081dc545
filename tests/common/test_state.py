"""Fitted state is a snapshot in plain types, and users can subclass."""

import _thread
import pickle
import time
import warnings

import numpy as np
import pandas as pd
import pytest
import skops.io
from numpy.testing import assert_array_equal
from sklearn.base import RegressorMixin, is_classifier

import sklearn_gw as gw
from sklearn_gw._engine.space.sites import Sites
from sklearn_gw.base import GWEstimator
from sklearn_gw.diagnostics import monte_carlo_test
from sklearn_gw.exceptions import GWWarning

from .. import oracle
from ..helpers import assert_close, simulate
from ..registry import every_estimator, make, output, target_for

X, y, xy = simulate(80, 2)


def fitted(estimator, features=X):
    return make(estimator, bandwidth=50).fit(features, target_for(estimator, y), xy)


def everything(model):
    tables = model.local_results(), model.local_results(xy + 0.01), model.summary()
    return output(model, 3 * X, xy + 0.01).tolist(), [str(table) for table in tables]


@every_estimator
def test_no_parameter_is_read_after_fit(estimator):
    expected, model = everything(fitted(estimator)), fitted(estimator)
    for name in set(model.get_params(deep=False)) - {"n_jobs", "verbose"}:
        setattr(model, name, object())
    assert everything(model) == expected


@every_estimator
def test_skops_round_trip(estimator):
    model = make(estimator).fit(pd.DataFrame(X), target_for(estimator, y), xy)
    stored = skops.io.dumps(model)
    again = skops.io.loads(stored, trusted=skops.io.get_untrusted_types(data=stored))
    assert everything(again) == everything(model)


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(5, 165, 2, name="id"),
        pd.Index([f"row {i}" for i in range(80)]),
        pd.Index(np.arange(80)[::-1], dtype="Int64"),
        pd.date_range("2020", periods=80, tz="Europe/Dublin"),
        pd.period_range("2020", periods=80, freq="M"),
        pd.MultiIndex.from_product([list("abcd"), range(20)], names=["town", "year"]),
        pd.CategoricalIndex(list("ab") * 40),
    ],
    ids=lambda index: str(index.dtype),
)
def test_any_index_survives_skops(index):
    stored = skops.io.dumps(fitted(gw.GWRRegressor(), pd.DataFrame(X, index)))
    again = skops.io.loads(stored, trusted=skops.io.get_untrusted_types(data=stored))
    pd.testing.assert_index_equal(again.local_results().index, index)


@every_estimator
def test_looking_at_a_model_builds_nothing(estimator, monkeypatch):
    model = pickle.loads(pickle.dumps(fitted(estimator)))
    monkeypatch.delattr(Sites, "__init__")
    with warnings.catch_warnings(action="error"):
        assert "bandwidth_" in dir(model)
        assert ("predict_proba" in dir(model)) == is_classifier(model)
        assert type(model).__name__ in model._repr_html_()


def test_a_refit_leaves_nothing_of_the_last_one():
    model = fitted(gw.GWRRegressor(), pd.DataFrame(X, columns=["a", "b"]))
    assert not hasattr(model.fit(X, y, xy), "feature_names_in_")


class Logged(gw.GWRRegressor):
    def __init__(self, shift=20.0, bandwidth="auto"):
        super().__init__(bandwidth=bandwidth, kernel="tricube")
        self.shift = shift

    def fit(self, X, y, coords=None):
        self.largest_ = y.max()
        return super().fit(X, np.log(y + self.shift), coords)


@pytest.mark.parametrize("cv", [None, 3])
def test_a_subclass_with_its_own_init_and_fit(cv):
    search = gw.BandwidthSearchCV(Logged(), cv=cv, criterion=None).fit(X, y, xy)
    plain = gw.GWRRegressor(kernel="tricube", bandwidth=search.best_bandwidth_)
    assert_array_equal(search.predict(X, xy), plain.fit(X, np.log(y + 20), xy).predict(X, xy))
    assert search.best_estimator_.fit(X, y, xy).largest_ == y.max()
    if cv is None:
        assert search.best_score_ == pytest.approx(plain.aicc_)


class LocalMean(RegressorMixin, GWEstimator):
    def __init__(self, *, prior=0.0, bandwidth="auto", n_jobs=None):
        self.prior, self.bandwidth, self.n_jobs = prior, bandwidth, n_jobs

    def local_model(self, windows, X, y, sample_weight):
        return {"mean": windows.sum(y * sample_weight) / (windows.sum(sample_weight) + self.prior)}

    def local_loss(self, results, X, y):
        return np.square(y - results["mean"])


def test_a_users_own_model():
    model = pickle.loads(pickle.dumps(LocalMean(prior=0.5).fit(X, y, xy)))

    def left_out_error(k):
        W = oracle.weights(xy, k) - np.eye(80)
        return np.square(y - W @ y / (W.sum(axis=1) + 0.5)).sum()

    assert model.bandwidth_ == min([*range(5, 81), np.inf], key=left_out_error)
    W = oracle.weights(xy, model.bandwidth_, xy + 0.01)
    assert_close(model.local_results(xy + 0.01)["mean"], W @ y / (W.sum(axis=1) + 0.5))
    assert_close(model.mean_, model.local_results()["mean"])
    assert "mean" in model.summary()
    assert monte_carlo_test(model, 9).table.index.tolist() == ["mean"]


def test_a_fit_that_no_python_code_called_still_warns():
    with pytest.warns(GWWarning, match="rank-deficient") as said:
        _thread.start_new_thread(gw.GWRRegressor(bandwidth=50).fit, (np.ones((80, 1)), y, xy))
        deadline = time.monotonic() + 30
        while not said and time.monotonic() < deadline:
            time.sleep(0.01)
