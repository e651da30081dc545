"""The shared tests, on the default ensembles and on kriging with its whole search."""

import pytest

import sklearn_gw as gw

from ..helpers import simulate
from ..registry import target_for
from . import test_properties as properties
from . import test_sklearn as contract
from . import test_state as state

pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize(
        "estimator",
        [gw.GWBoostRegressor(), gw.GWBoostClassifier(), gw.GWKrigingRegressor()],
        ids=str,
    ),
]


@pytest.mark.parametrize(
    "check",
    [
        properties.test_row_order,
        properties.test_a_row_of_zero_weight_is_left_out,
        properties.test_local_results_at_rows_and_on_a_grid,
        properties.test_summary_keeps_names_as_text,
    ],
)
def test_properties(estimator, check):
    X, y, xy = simulate()
    check(estimator, (X, target_for(estimator, y), xy))


@pytest.mark.parametrize(
    "check",
    [
        properties.test_n_jobs_changes_nothing,
        contract.test_both_ways_of_giving_coordinates_agree,
        contract.test_pickles_name_only_public_classes,
        contract.test_use_changes_no_state,
        contract.test_a_failed_fit_changes_nothing,
        state.test_no_parameter_is_read_after_fit,
    ],
)
def test_contract(estimator, check):
    check(estimator)
