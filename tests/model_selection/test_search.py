import pickle

import numpy as np
import pytest
from sklearn import config_context
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_gw import GWPCA, BandwidthSearchCV, GWRRegressor, MultiscaleGWR
from sklearn_gw.exceptions import GWWarning

from .. import oracle
from ..helpers import assert_close, simulate

X, y, xy = simulate()


@parametrize_with_checks([BandwidthSearchCV(GWRRegressor(coord_columns=[-1]), [0.5, np.inf])])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_criterion_over_a_grid():
    grid = {"kernel": ["bisquare", "gaussian"]}
    search = BandwidthSearchCV(GWRRegressor(), [20, 40, 80], param_grid=grid, criterion="gcv")
    results = search.fit(X, y, coords=xy).cv_results_
    expected = [oracle.gwr(X, y, oracle.weights(xy, **params)).gcv for params in results["params"]]
    assert_close(results["mean_test_score"], expected)
    assert search.best_params_ == results["params"][np.argmin(expected)]
    assert results["rank_test_score"][search.best_index_] == 1
    assert search.best_estimator_.kernel == search.best_params_["kernel"]
    assert pickle.loads(pickle.dumps(search)).score(X, y, xy) == search.score(X, y, xy)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_folds_with_groups_equal_grid_search(n_jobs):
    groups, grid = np.arange(150) % 7, {"kernel": ["boxcar", "tricube"]}
    ours = BandwidthSearchCV(
        GWRRegressor(), [20, 50], param_grid=grid, cv=GroupKFold(3), n_jobs=n_jobs
    )
    theirs = GridSearchCV(
        GWRRegressor(coord_columns=[3, 4]), grid | {"bandwidth": [20, 50]}, cv=GroupKFold(3)
    )
    ours.fit(X, y, coords=xy, groups=groups)
    theirs.fit(np.hstack([X, xy]), y, groups=groups)
    assert ours.best_params_ == theirs.best_params_
    assert_close(*(np.sort(s.cv_results_["split1_test_score"]) for s in (ours, theirs)))


@pytest.mark.parametrize("adaptive", [True, False])
def test_default_candidates_with_folds(adaptive):
    search = BandwidthSearchCV(GWRRegressor(adaptive=adaptive), cv=5).fit(X, y, coords=xy)
    by_criterion = GWRRegressor(adaptive=adaptive, criterion="cv").fit(X, y, coords=xy)
    assert 0.5 < search.best_bandwidth_ / by_criterion.bandwidth_ < 2


def test_precomputed_distances_are_split_both_ways():
    given = BandwidthSearchCV(GWRRegressor(metric="precomputed"), [30, 60], cv=3)
    named = BandwidthSearchCV(GWRRegressor(), [30, 60], cv=3).fit(X, y, coords=xy)
    assert_close(given.fit(X, y, coords=oracle.distances(xy, xy)).best_score_, named.best_score_)


def test_a_transformer_inside_a_pipeline():
    pipeline = make_pipeline(GWPCA(), LinearRegression())
    search = BandwidthSearchCV(pipeline, [30, 60], cv=3).fit(X, y, coords=xy)
    scores = GWPCA(bandwidth=search.best_params_["gwpca__bandwidth"]).fit_transform(X, coords=xy)
    assert_close(search.predict(X, coords=xy), LinearRegression().fit(scores, y).predict(scores))


def test_nested_in_routed_cross_validation():
    with config_context(enable_metadata_routing=True):
        scores = [
            cross_val_score(model, X, y, cv=3, params={"coords": xy})
            for model in (BandwidthSearchCV(GWRRegressor()), GWRRegressor())
        ]
    assert_close(*scores)


def test_multiscale_searches_itself():
    search = BandwidthSearchCV(MultiscaleGWR()).fit(X, y, coords=xy)
    assert search.best_bandwidth_ == MultiscaleGWR().fit(X, y, coords=xy).bandwidth_.tolist()


def test_unfittable_bandwidths_are_skipped_and_the_edge_warns():
    search = BandwidthSearchCV(GWRRegressor(), [3, 60], refit=False).fit(X, y, coords=xy)
    assert search.cv_results_["mean_test_score"][0] == np.inf
    with pytest.raises(AttributeError, match="refit=True"):
        search.predict(X, coords=xy)
    with pytest.warns(GWWarning, match="smallest one tried"):
        BandwidthSearchCV(GWRRegressor(), [100, 140]).fit(X, y, coords=xy)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scoring": "r2"}, "Set cv"),
        ({"cv": 3, "criterion": "aic"}, "criterion is for cv=None"),
        ({"bandwidths": 50}, "list of bandwidths"),
        ({"bandwidths": [3]}, "No candidate"),
        ({"param_grid": {"bandwidth": [50]}}, "as bandwidths"),
        ({"param_grid": {"criterion": ["aic", "cv"]}}, "cannot be compared"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(ValueError, match=message):
        BandwidthSearchCV(GWRRegressor(), **options).fit(X, y, coords=xy)


def test_bad_estimator_or_side_input():
    with pytest.raises(TypeError, match="Pipeline that holds one"):
        BandwidthSearchCV(LinearRegression()).fit(X, y, coords=xy)
    with pytest.raises(TypeError, match=r"does not take \['exposure'\]"):
        BandwidthSearchCV(GWRRegressor()).fit(X, y, coords=xy, exposure=y)
