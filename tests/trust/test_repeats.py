"""Repeated places, duplicated rows, and rows of weight zero."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import is_classifier, is_regressor

import sklearn_gw as gw
from sklearn_gw.diagnostics import f_tests, local_pvalues, monte_carlo_test, moran_test

from .. import oracle
from ..helpers import assert_close, said, simulate
from ..registry import KRIGED, META, all_but, each, every_estimator, make, output, target_for


def panel(n_places=40, n_years=10):
    rng, place = np.random.default_rng(0), np.repeat(np.arange(n_places), n_years)
    X = rng.normal(size=(n_places, 2))[place] + 0.03 * rng.normal(size=(len(place), 2))
    y = X.sum(axis=1) + rng.normal(size=n_places)[place] + 0.1 * rng.normal(size=len(place))
    return X, y, rng.random((n_places, 2))[place]


@pytest.mark.parametrize("bandwidth", [150, np.inf])
def test_place_cv_equals_the_oracle(bandwidth):
    X, y, xy = panel()
    W = oracle.weights(xy, bandwidth) * (oracle.distances(xy, xy) > 0)
    search = gw.BandwidthSearchCV(gw.GWRRegressor(criterion="place_cv"), [bandwidth])
    expected = np.square(oracle.gwr(X, y, W).residual).sum()
    assert_close(search.fit(X, y, xy).best_score_, expected)


@each(lambda estimator: not isinstance(estimator, gw.MultiscaleGWR | gw.MixedGWR))
def test_place_cv_is_cv_where_no_place_repeats(estimator):
    X, y, xy = simulate()
    by_row, by_place = (
        gw.BandwidthSearchCV(estimator, [60], criterion=name).fit(X, target_for(estimator, y), xy)
        for name in ("cv", "place_cv")
    )
    assert_close(by_place.best_score_, by_row.best_score_, 1e-5)


@all_but(KRIGED, META)
@pytest.mark.slow
def test_a_panel_is_noticed_and_has_a_remedy(estimator):
    X, y, xy = panel()
    y = np.repeat(y[::10] > 0, 10) if is_classifier(estimator) else target_for(estimator, y)
    if isinstance(estimator, gw.GGWRPoisson):
        y = np.round(50 * y)
    with said() as fooled:
        default = make(estimator).fit(X, y, xy)
    with said() as text:
        model = make(estimator, criterion="place_cv").fit(X, y, xy)
    assert "criterion='place_cv'" in "".join(fooled) or np.min(default.bandwidth_) > 200
    assert "place_cv" not in "".join(text)
    assert np.min(model.bandwidth_) > 50


def test_flats_among_houses_and_honest_panels_say_nothing():
    X, _, xy = simulate(600)
    xy[:240] = np.repeat(xy[:12], 20, axis=0)
    rng = np.random.default_rng(0)
    with said() as text:
        gw.GWRRegressor().fit(X, X[:, 0] * 3 * xy[:, 0] + rng.normal(size=600), xy)
        xy = np.repeat(xy[-60:], 10, axis=0)
        gw.GWRRegressor().fit(X, X[:, 0] * 3 * xy[:, 0] + rng.normal(size=600), xy)
    assert not text


@every_estimator
def test_duplicated_rows_count_once_in_the_search(estimator):
    X, y, xy = simulate(100, 2)
    y, twice = target_for(estimator, y), np.tile(np.arange(100), 2)
    with said() as text:
        model = make(estimator).fit(X[twice], y[twice], xy[twice])
    assert "100 of 200 rows are exact duplicates" in text[0]
    assert np.all(model.bandwidth_ == 2 * make(estimator).fit(X, y, xy).bandwidth_)


def test_persons_who_agree_by_chance_are_no_duplicates():
    rng = np.random.default_rng(0)
    xy, X = np.repeat(rng.random((30, 2)), 40, axis=0), rng.integers(2, size=(1200, 2))
    with said() as text:
        gw.GGWRClassifier(bandwidth=600).fit(X, rng.random(1200) < 0.1, xy)
        gw.GGWRPoisson(bandwidth=600).fit(X, rng.poisson(1, 1200), xy)
    assert not text


def with_junk(estimator, n_rows):
    X, y, xy = simulate(n_rows, 2)
    y, kept = target_for(estimator, y), np.arange(n_rows) % 7 > 0
    junk = np.where(kept, y, "bad" if is_classifier(estimator) else [-1e20, np.nan] * (n_rows // 2))
    given = np.where(kept[:, None], X, 1e9), junk, np.where(kept[:, None], xy, xy[1])
    return given, (X[kept], y[kept], xy[kept]), kept


@every_estimator
@pytest.mark.parametrize(("n_rows", "bandwidth"), [(100, "auto"), (700, 0.1)])
def test_rows_of_weight_zero_are_as_good_as_dropped(estimator, n_rows, bandwidth):
    given, rest, kept = with_junk(estimator, n_rows)
    weighted = make(estimator, bandwidth=bandwidth).fit(*given, sample_weight=kept)
    dropped = make(estimator, bandwidth=bandwidth).fit(*rest)
    assert np.all(weighted.bandwidth_ == dropped.bandwidth_)
    assert_close(output(weighted, rest[0], rest[2]), output(dropped, rest[0], rest[2]), 1e-5)
    found, expected = weighted.local_results(), dropped.local_results().select_dtypes("number")
    expected = expected.drop(columns="radius", errors="ignore")
    assert_close(found[kept][expected.columns], expected, 1e-5)
    assert weighted.summary().facts == dropped.summary().facts
    if is_regressor(estimator):
        assert_close(found["residual"][::14], -1e20 - found["fitted"][::14])


def test_rows_of_weight_zero_change_no_test():
    model = gw.GWRRegressor(bandwidth=40)
    given, rest, kept = with_junk(model, 100)
    weighted, dropped = make(model).fit(*given, sample_weight=kept), make(model).fit(*rest)
    for result in (
        lambda fitted: f_tests(fitted).coefficients,
        lambda fitted: monte_carlo_test(fitted, random_state=0).table,
        lambda fitted: pd.DataFrame([moran_test(fitted).pvalue]),
    ):
        pd.testing.assert_frame_equal(result(weighted), result(dropped))
    assert_close(local_pvalues(weighted)[kept], local_pvalues(dropped))
