"""Each scikit-learn tool, with each way of giving coordinates that it can work with."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn import config_context, get_config
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor
from sklearn.inspection import permutation_importance
from sklearn.linear_model import LinearRegression
from sklearn.metrics import log_loss, mean_squared_error
from sklearn.model_selection import GridSearchCV, KFold, cross_val_predict, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_gw import GWDA, BandwidthSearchCV, GWRRegressor
from sklearn_gw.model_selection import coords_scorer

from ..helpers import assert_close, simulate

X, y, xy = simulate()
frame = pd.DataFrame(np.hstack([X, xy]), columns=[*"abcuv"])
side, columns = GWRRegressor(bandwidth=50), GWRRegressor(bandwidth=50, coord_columns=["u", "v"])
folds = list(KFold(3).split(X))
fitted = GWRRegressor(bandwidth=50).fit(X, y, coords=xy).fitted_values_
held_out = np.concatenate(
    [GWRRegressor(bandwidth=50).fit(X[a], y[a], xy[a]).predict(X[b], xy[b]) for a, b in folds]
)
errors = [-mean_squared_error(y[test], held_out[test]) for _, test in folds]


@pytest.fixture
def routing():
    with config_context(enable_metadata_routing=True):
        yield


@pytest.fixture(params=[False, True])
def either(request):
    with config_context(enable_metadata_routing=request.param):
        yield
        assert get_config()["enable_metadata_routing"] is request.param


def test_side_input_in_meta_estimators(routing):
    for model in (
        make_pipeline(StandardScaler(), side),
        TransformedTargetRegressor(side, transformer=StandardScaler()),
    ):
        assert_close(model.fit(X, y, coords=xy).predict(X, coords=xy), fitted)


def test_side_input_in_parallel_cross_validation(routing):
    scoring = {"mse": coords_scorer("neg_mean_squared_error"), "r2": coords_scorer("r2")}
    model = make_pipeline(StandardScaler(), GWRRegressor(bandwidth=50, n_jobs=2))
    named = cross_validate(model, X, y, cv=3, params={"coords": xy}, scoring=scoring, n_jobs=2)
    assert_close(named["test_mse"], errors)
    own = cross_validate(side, X, y, cv=3, params={"coords": xy})
    assert_close(own["test_score"], named["test_r2"])


@pytest.mark.skipif(
    tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 8),
    reason="scikit-learn's default scorer routed nothing through a Pipeline",
)
def test_side_input_reaches_a_pipelines_own_score(routing):
    pipeline, alone = (
        cross_validate(model, X, y, cv=3, params={"coords": xy})["test_score"]
        for model in (make_pipeline(StandardScaler(), side), side)
    )
    assert_close(pipeline, alone)


def test_side_input_in_grid_search(routing):
    scoring = coords_scorer("neg_mean_squared_error")
    search = GridSearchCV(side, {"bandwidth": [50, np.inf]}, cv=3, scoring=scoring)
    assert_close(search.fit(X, y, coords=xy).best_score_, np.mean(errors))


def test_coords_scorer_for_probabilities_and_weights(routing):
    model, weight = GWDA(bandwidth=80).fit(X, y > 2, coords=xy), np.linspace(1, 3, len(y))
    expected = log_loss(y > 2, model.predict_proba(X, xy), sample_weight=weight)
    scorer = coords_scorer("neg_log_loss")
    assert_close(scorer(model, X, y > 2, coords=xy, sample_weight=weight), -expected)


def test_side_input_in_bandwidth_search(either):
    search = BandwidthSearchCV(
        make_pipeline(StandardScaler(), side), [50], cv=3, scoring="neg_mean_squared_error"
    )
    assert_close(search.fit(X, y, coords=xy).best_score_, np.mean(errors))
    assert_close(search.predict(X, coords=xy), fitted)


def test_columns_in_every_tool(either):
    scale = ColumnTransformer(
        [("scale", StandardScaler(), [*"abc"])],
        remainder="passthrough",
        verbose_feature_names_out=False,
    )
    pipeline = make_pipeline(scale.set_output(transform="pandas"), columns).fit(frame, y)
    assert_close(pipeline.predict(frame), fitted)
    assert list(pipeline[-1].local_results())[:2] == ["coef_intercept", "coef_a"]
    scores = cross_validate(columns, frame, y, cv=3, scoring="neg_mean_squared_error")
    assert_close(scores["test_score"], errors)
    assert_close(cross_val_predict(columns, frame, y, cv=3), held_out)
    assert_close(GridSearchCV(columns, {"bandwidth": [50]}).fit(frame, y).predict(frame), fitted)
    assert_close(BandwidthSearchCV(columns, [50]).fit(frame, y).predict(frame), fitted)
    scaled = TransformedTargetRegressor(columns, transformer=StandardScaler())
    assert_close(scaled.fit(frame, y).predict(frame), fitted)
    stack = StackingRegressor([("gwr", columns), ("ols", LinearRegression())]).fit(frame, y)
    assert_close(stack.transform(frame)[:, 0], fitted)
    importance = permutation_importance(pipeline, frame, y, n_repeats=2, random_state=0)
    assert (importance.importances_mean > 0).all()
