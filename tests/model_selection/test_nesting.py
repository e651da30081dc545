"""GW steps inside scikit-learn's wrappers, fair comparisons, and tools that pick columns."""

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import BaggingRegressor
from sklearn.feature_selection import RFE, SelectFromModel, SequentialFeatureSelector
from sklearn.linear_model import PoissonRegressor, Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

import sklearn_gw as gw
from sklearn_gw.model_selection import compare_models

from ..helpers import assert_close, said, simulate

X, y, xy = simulate()
X[:, 2] = np.random.default_rng(1).normal(size=150)
table = pd.DataFrame(np.c_[X, xy], columns=[*"abcuv"])


@pytest.mark.parametrize("cv", [None, 3])
@pytest.mark.parametrize("routed", [False, True])
@pytest.mark.parametrize(
    "wrap", [make_union, lambda step: ColumnTransformer([("gw", step, [0, 1, 2])])]
)
def test_search_finds_a_nested_transformer(wrap, routed, cv):
    model = make_pipeline(wrap(gw.GWSummaryStatistics()), Ridge())
    with config_context(enable_metadata_routing=routed):
        search = gw.BandwidthSearchCV(model, [20, 60], cv=cv).fit(X, y, xy)
        found = search.predict(X, xy)
    flat = make_pipeline(gw.GWSummaryStatistics(), Ridge())
    expected = gw.BandwidthSearchCV(flat, [20, 60], cv=cv).fit(X, y, xy)
    assert_close(search.best_score_, expected.best_score_)
    assert_close(found, expected.predict(X, xy))
    assert len(search.local_results()) == 150


def test_a_transformed_target():
    model = TransformedTargetRegressor(gw.GWRRegressor(), func=np.log, inverse_func=np.exp)
    search = gw.BandwidthSearchCV(model).fit(X, np.exp(y / 5), xy)
    assert_close(search.best_score_, gw.GWRRegressor().fit(X, y / 5, xy).aicc_)
    own, named = (
        compare_models({"log": model}, X, np.exp(y / 5), coords=xy, scoring=s) for s in (None, "r2")
    )
    assert_close(own["mean_test_score"], named["mean_test_score"])


class CountingScaler(StandardScaler):
    n_fits = 0

    def fit(self, X, y=None, sample_weight=None):
        CountingScaler.n_fits += 1
        return super().fit(X, y, sample_weight)


def test_a_pipelines_memory_is_used(tmp_path):
    model = make_pipeline(CountingScaler(), gw.GWRRegressor(), memory=str(tmp_path))
    search = gw.BandwidthSearchCV(model, [40, 60, 80], cv=3).fit(X, y, xy)
    assert CountingScaler.n_fits == 3 + 1
    assert search.score(X, y, xy) > 0.5


@pytest.mark.parametrize("to_scaler", [True, False])
def test_steps_requests_are_honoured(to_scaler):
    weight = np.linspace(0.1, 5, 150)
    with config_context(enable_metadata_routing=True):
        model = make_pipeline(
            StandardScaler().set_fit_request(sample_weight=to_scaler),
            gw.GWRRegressor(bandwidth=60).set_fit_request(sample_weight=not to_scaler),
        )
        search = gw.BandwidthSearchCV(model, [60]).fit(X, y, xy, weight)
        model.fit(X, y, coords=xy, sample_weight=weight)
    assert_close(search.best_estimator_[-1].intercept_, model[-1].intercept_)


def test_an_unfair_comparison_says_so():
    def rival(remainder):
        return make_pipeline(
            ColumnTransformer([("s", StandardScaler(), [0, 1, 2])], remainder=remainder), Ridge()
        )

    with said() as text:
        models = {"blind": rival("drop"), "fair": rival("passthrough"), "bare": Ridge()}
        compare_models(models, X, y, coords=xy, coords_as_features=True)
        models = {"local": gw.GGWRPoisson(bandwidth=90), "global": PoissonRegressor()}
        compare_models(models, X, np.exp(y / 9), coords=xy, exposure=np.full(150, 2))
    assert len(text) == 2
    assert text[0].startswith("The model 'blind' drops") and "\n" not in text[0]
    assert text[1].startswith("The model 'global' cannot take the exposure") and "\n" not in text[1]


def test_a_scorer_that_drops_the_exposure_is_not_silent():
    model = gw.GGWRPoisson(bandwidth=90, coord_columns=["u", "v"])
    with said() as text:
        options = {"params": {"exposure": np.full(150, 9)}, "scoring": "neg_mean_poisson_deviance"}
        cross_val_score(model, table, np.exp(y / 9), **options)
    assert "fitted with an exposure" in text[0]


TOOLS = {
    "RFE": lambda model: RFE(model, n_features_to_select=2),
    "SelectFromModel": lambda model: SelectFromModel(model, max_features=2, threshold=-np.inf),
    "SequentialFeatureSelector": lambda model: SequentialFeatureSelector(
        model, n_features_to_select=2
    ),
    "Bagging": lambda model: BaggingRegressor(model, 3, max_features=2, random_state=0),
}


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("columns", [[0, 1], [3, 4], ["u", "v"]])
def test_tools_that_would_lose_coordinate_columns_give_advice(tool, columns):
    with pytest.raises(ValueError, match="forward_selection"):
        TOOLS[tool](gw.GWRRegressor(bandwidth=60, coord_columns=columns)).fit(table, y)


@pytest.mark.parametrize("tool", TOOLS)
def test_tools_that_pick_columns_work_with_routed_coordinates(tool):
    with config_context(enable_metadata_routing=True):
        model = gw.GWRRegressor(bandwidth=60).set_fit_request(sample_weight=True)
        fitted = TOOLS[tool](model).fit(X, y, coords=xy)
    if tool == "Bagging":
        assert [member.coef_.shape for member in fitted.estimators_] == [(150, 2)] * 3
    else:
        assert fitted.get_support().tolist() == [True, True, False]


def test_tools_that_keep_the_last_columns():
    model = gw.GWRRegressor(bandwidth=60, coord_columns=[-2, -1])
    selected = RFE(model, n_features_to_select=4).fit(table, y).get_feature_names_out()
    assert selected.tolist() == [*"abuv"]
    assert BaggingRegressor(model, 3, random_state=0).fit(table, y).score(table, y) > 0.5


def test_a_search_inverts_its_whole_pipeline():
    pipeline = make_pipeline(StandardScaler(), "passthrough", gw.GWPCA(n_components=3))
    search = gw.BandwidthSearchCV(pipeline, [40], cv=2).fit(X, coords=xy)
    assert_close(search.inverse_transform(search.transform(X, xy), xy), X)
    assert list(search.get_feature_names_out()) == ["gwpca0", "gwpca1", "gwpca2"]
    assert "GWPCA" in search.summary()
