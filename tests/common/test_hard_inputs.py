"""Inputs that stop other packages must give finite, sensible results."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.base import is_regressor

from ..helpers import assert_close, real_data, simulate
from ..registry import every_estimator, make, output, target_for


def grid(X, y, xy):
    return X, y, np.mgrid[:15, :10].reshape(2, -1).T * 0.1


def line(X, y, xy):
    return X, y, np.outer(np.arange(len(X)), [1.0, 2.0])


def block_of_flats(X, y, xy):
    xy[:60] = xy[0]
    return X, y, xy


def one_address(X, y, xy):
    return X, y, np.ones_like(xy)


def local_dummy(X, y, xy):
    return np.column_stack([X, xy[:, 0] > 0.8]), y, xy


def collinear(X, y, xy):
    return np.column_stack([X, X[:, 1] + 2 * X[:, 2]]), y, xy


def column_of_ones(X, y, xy):
    return np.column_stack([X, np.ones(len(X))]), y, xy


def wild_scales(X, y, xy):
    return X * [1e8, 1e-7, 1] + [1e9, 1e-6, 0], y, xy


def twelve_rows(X, y, xy):
    return X[:12], y[:12], xy[:12]


def london(*_):
    frame = real_data("london_hp")
    return frame.drop(columns=["PURCHASE", "X", "Y"]), frame["PURCHASE"], frame[["X", "Y"]]


def singular_zillow(*_):
    frame = real_data("zillow_1k_singular")
    return frame.drop(columns=["value", "utmX", "utmY"]), frame["value"], frame[["utmX", "utmY"]]


SMALL = [grid, line, block_of_flats, one_address, local_dummy, collinear, column_of_ones]
SMALL += [wild_scales, twelve_rows]
REAL = [pytest.param(case, marks=pytest.mark.slow) for case in (london, singular_zillow)]


def check_fit(estimator, X, y, xy, **params):
    y = target_for(estimator, y)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = make(estimator, **params).fit(X, y, coords=xy)
    assert len(caught) <= 1, [str(warning.message) for warning in caught]
    assert not any(warning.category is RuntimeWarning for warning in caught)
    found = output(model, X, xy)
    assert np.isfinite(found).all()
    if is_regressor(model):
        assert np.isfinite(getattr(model, "coef_", 0)).all()
        assert_close(found, model.local_results()["fitted"], 1e-5)
        assert np.abs(found - y).mean() < np.abs(y - y.mean()).mean()
    assert len(model.local_results()) == len(X)
    assert type(model).__name__ in model.summary()
    return model


@every_estimator
@pytest.mark.parametrize("case", [*SMALL, *REAL])
def test_given_bandwidth(estimator, case):
    check_fit(estimator, *case(*simulate()), bandwidth=40)


@every_estimator
@pytest.mark.parametrize("case", SMALL)
def test_automatic_bandwidth(estimator, case):
    check_fit(estimator, *case(*simulate()))


@every_estimator
def test_bandwidth_above_the_number_of_rows(estimator):
    assert check_fit(estimator, *simulate(60), bandwidth=400).bandwidth_ == 400


@every_estimator
@pytest.mark.parametrize("kernel", ["bisquare", "gaussian"])
def test_many_queries_near_and_far(estimator, kernel):
    X, y, xy = simulate()
    model = check_fit(estimator, X, y, xy, adaptive=False, bandwidth=0.5, kernel=kernel)
    queries, places = np.tile(X, (4, 1)), np.vstack([xy, xy + 2, xy + 9, xy + 1e6])
    found = output(model, queries, places)
    assert np.isfinite(found).all()
    assert len(model.local_results(places)) == len(places)
    if is_regressor(model):
        assert np.corrcoef(found[-len(X) :], y)[0, 1] > 0.5


@every_estimator
def test_column_types(estimator):
    X, y, xy = simulate()
    y = target_for(estimator, y)
    frame = pd.DataFrame(
        {
            "int": (X[:, 0] * 10).astype(int),
            "float32": X[:, 1].astype(np.float32),
            "bool": X[:, 2] > 0,
            "Int64": pd.array(np.arange(len(X)) % 7, dtype="Int64"),
            "boolean": pd.array(np.arange(len(X)) % 2 == 0, dtype="boolean"),
        }
    )
    model = make(estimator, bandwidth=80)
    expected = output(model.fit(frame.astype(float), y, coords=xy), frame.astype(float), xy)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.fit(frame, pd.DataFrame({"y": y}), coords=xy.tolist())
    assert_close(output(model, frame, xy), expected)
