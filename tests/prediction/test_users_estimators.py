"""An estimator inside ours sees what it would see alone."""

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor, VotingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import sklearn_gw as gw

from ..helpers import assert_close, said, simulate

X, y, xy = simulate(120, 2)
table, weight = pd.DataFrame(X, columns=["a", "b"]), np.linspace(1, 3, 120)
labels = np.array(["low", "mid", "top"])[np.digitize(y, np.quantile(y, [0.3, 0.7]))]
scaled = make_pipeline(StandardScaler(), Ridge())


def meta(local, **params):
    kind = gw.GWMetaClassifier if hasattr(local, "predict_proba") else gw.GWMetaRegressor
    return kind(local, **{"bandwidth": 60, "n_models": 4} | params)


def boosted(final):
    kind = gw.GWBoostClassifier if hasattr(final, "predict_proba") else gw.GWBoostRegressor
    return kind(final_estimator=final, bandwidth=10)


def test_class_weights_name_the_users_labels():
    local = LogisticRegression(class_weight={"top": 9})
    found = meta(local, bandwidth=np.inf).fit(X, labels, xy).predict_proba(X, xy)
    assert_close(found, local.fit(X, labels).predict_proba(X), 1e-3)
    for wrap in meta, boosted:
        plain, weighted = (wrap(m).fit(X, labels, xy) for m in (LogisticRegression(), local))
        assert np.mean(weighted.predict(X, xy) == "top") > np.mean(plain.predict(X, xy) == "top")
    by_side = np.where(xy[:, 0] > 0.8, "top", np.where(X[:, 0] > 0, "mid", "low"))
    assert meta(local, bandwidth=20).fit(X, by_side, xy).score(X, by_side, xy) > 0.5


class OnlyCodes(LogisticRegression):
    def fit(self, X, y, sample_weight=None):
        if np.asarray(y).dtype.kind != "i" or hasattr(X, "columns"):
            raise RuntimeError("Plain arrays only.")
        return super().fit(X, y, sample_weight)


@pytest.mark.parametrize("wrap", [meta, boosted])
def test_an_estimator_that_takes_only_codes_and_arrays_gets_them(wrap):
    found, expected = (wrap(m).fit(table, labels, xy) for m in (OnlyCodes(), LogisticRegression()))
    assert_close(found.predict_proba(table, xy), expected.predict_proba(table, xy), 1e-6)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("wrap", [meta, boosted])
@pytest.mark.parametrize(
    "inner",
    [
        make_pipeline(SimpleImputer(), Ridge()),
        TransformedTargetRegressor(Ridge()),
        VotingRegressor([("ridge", Ridge())]),
    ],
    ids=lambda inner: type(inner).__name__,
)
def test_weights_reach_the_estimator_inside_a_wrapper(inner, wrap, routing):
    with config_context(enable_metadata_routing=routing):
        found, expected = (wrap(m).fit(X, y, xy, weight).predict(X, xy) for m in (inner, Ridge()))
    assert_close(found, expected, 1e-6)


def test_a_search_over_a_pipeline_takes_weights():
    search = GridSearchCV(scaled, {"ridge__alpha": [1]}, cv=2)
    with said():
        assert_close(*(meta(m).fit(X, y, xy).predict(X, xy) for m in (search, scaled)))


@pytest.mark.parametrize("wrap", [meta, boosted])
def test_columns_have_their_names_and_estimators_a_seed(wrap):
    by_name = make_column_transformer((StandardScaler(), ["b"]), remainder="passthrough")
    model = wrap(make_pipeline(by_name, RandomForestRegressor(3)))
    assert_close(*(model.fit(table, y, xy).predict(table, xy) for _ in range(2)))


def test_gaps_categories_and_importances_by_name():
    messy = table.assign(a=table["a"].mask(table.index < 9), kind=pd.Categorical(labels))
    prepare = make_column_transformer((OneHotEncoder(), ["kind"]), (SimpleImputer(), ["b", "a"]))
    model = meta(local := make_pipeline(prepare, Ridge()), bandwidth=np.inf).fit(messy, y, xy)
    assert_close(model.predict(messy, xy), local.fit(messy, y).predict(messy), 1e-6)
    found = model.local_results().filter(like="importance").iloc[0].to_dict()
    assert found == pytest.approx(
        {"importance_a": local[-1].coef_[-1], "importance_b": local[-1].coef_[-2]}
    )
    with pytest.raises(ValueError, match=r"NaN.*column 'a'"):
        meta(Ridge()).fit(messy[["a", "b"]], y, xy)


def test_a_wild_local_prediction_is_held_back():
    local = TransformedTargetRegressor(
        Ridge(), func=np.cbrt, inverse_func=lambda z: z**9, check_inverse=False
    )
    with said() as text:
        found = meta(local).fit(X, y, xy).predict(X, xy)
    assert found.max() == pytest.approx(y.max() + np.ptp(y) / 2)
    assert "held back" in text[0]


@pytest.mark.parametrize(
    "final",
    [HistGradientBoostingRegressor(loss="poisson", max_iter=20), PoissonRegressor(alpha=0.1)],
    ids=str,
)
def test_a_final_estimator_of_counts(final):
    counts = np.random.default_rng(0).poisson(np.exp(y / 3))
    model = boosted(final).fit(X, counts, xy)
    assert model.score(X, counts, xy) > 0.3 and model.predict(-X, xy).min() >= 0


def test_boosting_names_unseen_categories_and_takes_an_empty_column():
    messy = table.assign(b=np.nan, kind=pd.Categorical(labels))
    model = boosted(HistGradientBoostingRegressor(max_iter=5)).fit(messy, y, xy)
    with said() as text:
        assert np.isfinite(model.predict(messy.assign(kind="Top"), xy)).all()
    assert len(text) == 1 and "kind ('Top')" in text[0]


@pytest.mark.parametrize(
    "hint", [{"backend": "threading"}, {"require": "sharedmem"}, {"prefer": "threads"}]
)
def test_workers_share_the_configuration(hint):
    with config_context(enable_metadata_routing=True), parallel_config(**hint):
        local = make_pipeline(StandardScaler().set_fit_request(sample_weight=True), Ridge(20))
        one, two = (meta(local, n_models=40, n_jobs=n).fit(X, y, xy).predict(X, xy) for n in (1, 2))
    assert_close(one, two)
