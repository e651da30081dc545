"""The scikit-learn contract."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

import sklearn_gw as gw

from ..helpers import assert_close, simulate
from ..registry import BOOSTED, ESTIMATORS, KRIGED, every_estimator, make, output, target_for


def for_checks(estimator):
    # The checks bring as few as two columns, so the intercept is the one term to make global.
    own = {"global_features": None} if isinstance(estimator, gw.MixedGWR) else {}
    bandwidth = 15 if isinstance(estimator, KRIGED) else 0.9
    return make(estimator, coord_columns=[-1], bandwidth=bandwidth, **own)


# The other models fit the weight check's 15 rows and 30 columns exactly, whatever the windows.
COUNT_ROWS = (
    gw.LCRGWRRegressor,
    gw.GWRidge,
    gw.GWLasso,
    gw.GGWRClassifier,
    gw.MultiscaleGGWRClassifier,
    gw.GWDA,
    gw.GWPCA,
    gw.GWSummaryStatistics,
    gw.GWKrigingRegressor,
    gw.GWTargetEncoder,
    gw.GWBoostRegressor,
    gw.GWBoostClassifier,
    gw.GWMetaRegressor,
    gw.GWMetaClassifier,
)


def expected_failures(estimator):
    failures = {}
    if type(estimator) in COUNT_ROWS:
        failures["check_sample_weight_equivalence_on_dense_data"] = (
            "An adaptive bandwidth counts rows, so repeating a row moves the windows' radii, "
            "which weighing it does not."
        )
    if isinstance(estimator, BOOSTED):
        failures["check_estimators_pickle"] = "It puts NaN in the column of coordinates too."
    if isinstance(estimator, gw.GWTargetEncoder):
        checks = ("check_transformer_general", "check_transformer_data_not_an_array")
        failures |= dict.fromkeys(checks, "fit_transform leaves each row's own target out.")
    return failures


@parametrize_with_checks(
    [for_checks(estimator) for estimator in ESTIMATORS.values()],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@every_estimator
def test_column_names_are_checked(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, for_checks(estimator))


def test_every_public_estimator_is_listed():
    listed = {type(estimator).__name__ for estimator in ESTIMATORS.values()}
    assert listed == set(gw.__all__) - {"BandwidthSearchCV", "show_versions"}


@every_estimator
def test_both_ways_of_giving_coordinates_agree(estimator):
    X, y, xy = simulate()
    y = target_for(estimator, y)
    frame = pd.DataFrame(np.hstack([X, xy]), columns=["a", "b", "c", "east", "north"])
    expected = output(make(estimator, bandwidth=60).fit(X, y, coords=xy), X, xy)
    for data, columns in [(frame, ["east", "north"]), (frame.to_numpy(), [-2, 4])]:
        found = output(make(estimator, bandwidth=60, coord_columns=columns).fit(data, y), data)
        if hasattr(estimator, "transform"):
            assert_array_equal(found[:, -2:], xy)
            found = found[:, :-2]
        assert_close(found, expected)


@every_estimator
def test_pickles_name_only_public_classes(estimator):
    X, y, xy = simulate()
    model = make(estimator, bandwidth=60).fit(X, target_for(estimator, y), coords=xy)
    expected, stored = output(model, X, xy), pickle.dumps(model)
    assert stored.count(b"sklearn_gw") == 1
    assert b"sklearn_gw." not in stored
    assert b"scipy" not in stored
    assert_array_equal(output(pickle.loads(stored), X, xy), expected)


@every_estimator
def test_use_changes_no_state(estimator):
    X, y, xy = simulate()
    y, weight = target_for(estimator, y), np.linspace(1, 2, len(X))
    for array in (X, y, xy, weight):
        array.flags.writeable = False
    model = make(estimator, bandwidth=60).fit(X, y, coords=xy, sample_weight=weight)
    before, first = pickle.dumps(model), output(model, X, xy + 0.01)
    model.local_results()
    model.summary()
    assert_array_equal(output(model, X, xy + 0.01), first)
    assert pickle.dumps(model) == before


@every_estimator
def test_a_failed_fit_changes_nothing(estimator):
    X, y, xy = simulate()
    y = target_for(estimator, y)
    model = make(estimator, bandwidth=60)
    with pytest.raises(ValueError, match="coords"):
        model.fit(X, y, coords=xy[:5])
    with pytest.raises(NotFittedError):
        model.local_results()
    expected = output(model.fit(X, y, coords=xy), X, xy)
    with pytest.raises(ValueError, match="coords"):
        model.fit(X[:, :2], y, coords=xy[:5])
    assert_array_equal(output(model, X, xy), expected)


@every_estimator
def test_parameters_are_keyword_only_and_documented(estimator):
    assert isinstance(clone(estimator), BaseEstimator)
    with pytest.raises(TypeError):
        type(estimator)(50, 50)
    assert all(name in type(estimator).__doc__ for name in estimator.get_params(deep=False))


@every_estimator
def test_the_source_can_be_shown(estimator):
    assert f"class {type(estimator).__name__}(" in inspect.getsource(type(estimator))
