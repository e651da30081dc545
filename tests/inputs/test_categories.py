"""Text, categories and booleans, as tables come."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import is_classifier
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils import get_tags

import sklearn_gw as gw
from sklearn_gw.diagnostics import effects, predict_interval
from sklearn_gw.exceptions import GWWarning
from sklearn_gw.model_selection import BandwidthSearchCV

from ..registry import ESTIMATORS, at_most, make

RNG = np.random.default_rng(0)
XY = RNG.uniform(0, 10, (240, 2))
# One level lies only in the east, and the commonest is absent there.
WALL = np.where(XY[:, 0] > 8, "stone", RNG.choice(["wood", "brick"], 240, p=[0.7, 0.3]))
X = pd.DataFrame({"age": RNG.normal(size=240), "wall": WALL, "garage": RNG.random(240) < 0.5})
Y = 9 + X["age"] + 2 * (WALL == "brick") + X["garage"] + RNG.normal(0, 0.3, 240)
DUMMIES = X.assign(wall=WALL == "brick").assign(stone=WALL == "stone").iloc[:, [0, 1, 3, 2]]
SUPERVISED = {n: e for n, e in ESTIMATORS.items() if get_tags(e).target_tags.required}


def silently():
    return warnings.catch_warnings(action="error", category=GWWarning)


def fitted(X=X, **params):
    return gw.GWRRegressor(**{"bandwidth": 30} | params).fit(X, Y, XY)


@pytest.mark.parametrize("estimator", SUPERVISED.values(), ids=SUPERVISED)
def test_every_supervised_model_takes_text(estimator):
    y = np.digitize(Y, [Y.median()]) if is_classifier(estimator) else Y
    takes_codes = get_tags(estimator).input_tags.allow_nan
    other = X.astype({"wall": "category"}) if takes_codes else DUMMIES
    own, expected = (
        make(estimator, bandwidth=at_most(estimator, 120)).fit(table, y, XY) for table in (X, other)
    )
    method = "predict" if hasattr(own, "predict") else "transform"
    # A few rows have only some of the levels.
    np.testing.assert_allclose(
        getattr(own, method)(X[:3], XY[:3]), getattr(expected, method)(other[:3], XY[:3])
    )


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_dummies_stand_against_the_commonest_level_and_absent_ones_are_no_news(dtype):
    with silently():
        model = fitted(X.astype({"wall": dtype}))
        model.predict(X, XY[::-1] / 2)
        table, summary = model.local_results(), model.summary()
    assert model.coef_names_ == ["age", "wall=brick", "wall=stone", "garage"]
    assert table["se_wall=stone"].isna().any() and "wall=wood" in summary
    assert table["coef_wall=brick"].median() == pytest.approx(2, abs=0.2)
    np.testing.assert_allclose(fitted(X.to_numpy()).coef_, model.coef_)


def test_a_users_own_dummies_are_no_news_but_a_flat_number_is():
    with silently():
        fitted(DUMMIES)
    with pytest.warns(GWWarning, match="rank-deficient.*depth"):
        fitted(X.assign(depth=np.maximum(XY[:, 1] - 7, 0)))


def test_a_columns_name_stands_for_its_levels():
    from sklearn_gw.plotting import plot_coefficients

    model = gw.MixedGWR(bandwidth=80, global_features=["wall"]).fit(X, Y, XY)
    assert (np.ptp(model.coef_, axis=0) == 0).tolist() == [False, True, True, False]
    own = model.summary().tables["Global terms in this model"]
    np.testing.assert_allclose(own["se"], model.coef_se_[0, 1:3])
    model.set_params(global_features="wall=stone").fit(X, Y, XY)
    assert (np.ptp(model.coef_, axis=0) == 0).tolist() == [False, False, True, False]
    assert list(effects(model, "wall").index) == ["wall=brick", "wall=stone"]
    titles = [ax.get_title() for ax in plot_coefficients(model, "wall", significance=None).axes_]
    assert titles == ["wall: brick against wood", "wall: stone against wood"]


def test_unseen_and_twin_levels_are_named():
    model = fitted()
    with pytest.warns(GWWarning, match="commonest level: wall \\('straw'\\)"):
        found = model.predict(X.assign(wall="straw"), XY)
    np.testing.assert_allclose(found, model.predict(X.assign(wall="wood"), XY))
    with pytest.warns(GWWarning, match="case or spaces.*'Wood ', 'wood'"):
        fitted(X.assign(wall=X["wall"].mask(X.index < 20, "Wood ")))
    with pytest.warns(GWWarning, match="case or spaces.*adob"):
        fitted(X.assign(wall=np.resize(["adob\u00e9", "adobe\u0301", "wood"], 240)))


def test_a_level_of_ignored_rows_alone_gets_no_dummy():
    table, weight = X.assign(wall=X["wall"].mask(X.index < 5, "straw")), 1.0 * (X.index >= 5)
    with silently():
        model = gw.GWRRegressor(bandwidth=60).fit(table, Y, XY, weight)
    assert "wall=straw" not in model.coef_names_


@pytest.mark.parametrize("model", [gw.GWRRegressor(), gw.GWBoostRegressor()], ids=["gwr", "boost"])
@pytest.mark.parametrize(
    ("column", "remedy"),
    [
        ([f"parcel {k}" for k in range(240)], "identifier"),
        ([f"{k % 50},5" for k in range(240)], "decimal=','"),
        ([f"${k % 40}" for k in range(240)], "Strip the sign"),
        ([f"{k % 40} 000" for k in range(240)], "Remove the spaces"),
        (["1", "2", "3", "n/a"] * 60, "to_numeric"),
        (["<0.5", *(f"{k % 30}.5" for k in range(239))], "to_numeric"),
        (["2020-01-31", "2020-02-29"] * 120, "to_datetime"),
        (["3 March 2020", "4 May 2021"] * 120, "to_datetime"),
    ],
)
def test_what_is_no_category_is_refused(model, column, remedy):
    with pytest.raises(ValueError, match=f"'odd'.*{remedy}"):
        model.fit(X.assign(odd=column), Y, XY)


@pytest.mark.parametrize("levels", [["1Fam", "2fmCon", "Duplex"], ["1", "2", "3+"], ["None", "Gd"]])
def test_codes_with_digits_are_categories(levels):
    model = fitted(X.assign(kind=np.resize(levels, 240)), bandwidth=100)
    assert sum(name.startswith("kind=") for name in model.coef_names_) == len(levels) - 1


def test_gaps_are_refused_with_a_remedy():
    with pytest.raises(ValueError, match=r"'wall'.*fillna"):
        fitted(X.assign(wall=X["wall"].mask(X.index == 7)))


def test_a_pipelines_score_names_the_remedy_which_works():
    pipeline = make_pipeline(StandardScaler(), gw.GWRRegressor(bandwidth=60))
    pipeline.fit(DUMMIES, Y, gwrregressor__coords=XY)
    with pytest.raises(ValueError, match=r"Pipeline\.score drops coords.*enable_metadata_routing"):
        pipeline.score(DUMMIES, Y, coords=XY)
    with sklearn.config_context(enable_metadata_routing=True):
        assert pipeline.score(DUMMIES, Y, coords=XY) > 0.9


def test_warnings_in_a_pipeline_have_the_real_names():
    encode = make_column_transformer((OneHotEncoder(), ["wall"]), remainder="passthrough")
    pipeline = make_pipeline(encode, gw.GWRRegressor(bandwidth=60))
    with pytest.warns(GWWarning, match="wall_brick, wall_stone, wall_wood"):
        pipeline.fit(X, Y, gwrregressor__coords=XY)
    with pytest.warns(GWWarning, match="wild guesses: age"):
        pipeline.predict(X.assign(age=1e4), coords=XY)


@pytest.mark.parametrize("routing", [False, True])
def test_intervals_through_wrappers(routing):
    local = make_pipeline(StandardScaler(), gw.GWRRegressor(bandwidth=60))
    logged = TransformedTargetRegressor(local, func=np.log, inverse_func=np.exp)
    logged.fit(DUMMIES, Y, gwrregressor__coords=XY)
    search = BandwidthSearchCV(local, [60]).fit(DUMMIES, np.log(Y), coords=XY)
    expected = gw.GWRRegressor(bandwidth=60).fit(X, np.log(Y), XY).predict_interval(X, XY, 0.8)
    with sklearn.config_context(enable_metadata_routing=routing):
        np.testing.assert_allclose(predict_interval(search, DUMMIES, XY, 0.8), expected)
        np.testing.assert_allclose(predict_interval(logged, DUMMIES, XY, 0.8), np.exp(expected))
    with pytest.raises(TypeError, match="does not take \\['exposure'\\]"):
        predict_interval(search, DUMMIES, XY, exposure=1)
