import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_gw import GWDA, GWRRegressor
from sklearn_gw.model_selection import (
    SpatialKFold,
    bandwidth_curve,
    compare_models,
    forward_selection,
)

from .. import oracle
from ..helpers import assert_close, dublin, simulate
from ..registry import every_estimator, target_for

X, y, xy = simulate()
frame = pd.DataFrame(np.hstack([xy, X]), columns=[*"uvabc"])


def test_forward_selection_dublin():
    X, y, xy = dublin()
    result = forward_selection(GWRRegressor(bandwidth=80), X, y, coords=xy)
    expected = "Unempl Age25_44 LARent Age45_64 DiffAdd Age18_24 SC1 LowEduc"
    assert result.order == expected.split()
    assert (len(result.models), len(result.best_features)) == (36, 5)
    assert round(result.best_score, 2) == round(result.best_estimator.aicc_, 2) == 1905.20


def test_forward_selection_drops_noise_and_chooses_each_bandwidth():
    noisy = frame.assign(noise=np.random.default_rng(0).normal(size=150))
    result = forward_selection(GWRRegressor(coord_columns=["u", "v"]), noisy, y, criterion="cv")
    assert result.order[-1] == "noise"
    assert "noise" not in result.best_features
    for row in result.models[::3].itertuples():
        features = noisy[list(row.features)].to_numpy()
        assert row.bandwidth == GWRRegressor(criterion="cv").fit(features, y, xy).bandwidth_
        assert_close(row.score, oracle.gwr(features, y, oracle.weights(xy, row.bandwidth)).cv)
    assert "Best features" in repr(result)


def test_bandwidth_curve_equals_the_oracle():
    bandwidths = {True: [40, 80], False: [0.5]}
    curve = bandwidth_curve(
        GWRRegressor(), X, y, coords=xy, bandwidths=bandwidths, kernels=["bisquare", "gaussian"]
    )
    assert len(curve.table) == 6
    for row in curve.table.itertuples():
        bandwidth = int(row.bandwidth) if row.adaptive else row.bandwidth
        fit = oracle.gwr(X, y, oracle.weights(xy, bandwidth, None, row.kernel, row.adaptive))
        assert_close(row.score, fit.aicc)
        assert_close(row.mean_coef_x0, fit.coef[:, 1].mean())
        assert_close(row.std_t_x2, (fit.coef / fit.se)[:, 3].std())
        contributions = curve.cv_contributions.iloc[:, row.Index]
        assert_close(contributions, (fit.residual / (1 - np.diag(fit.S))) ** 2)


@every_estimator
def test_bandwidth_curve_of_every_estimator(estimator):
    curve = bandwidth_curve(estimator, X, target_for(estimator, y), coords=xy, bandwidths=[60, 90])
    assert np.isfinite(curve.table["score"]).all()
    assert curve.cv_contributions.shape == (150, 2)
    assert (curve.cv_contributions >= 0).all(axis=None)


@pytest.mark.parametrize("options", [{}, {"block_size": 0.2}])
def test_spatial_folds_partition_the_rows_with_a_buffer(options):
    places = xy.round(1)
    folds = list(SpatialKFold(4, buffer=0.15, **options).split(X, coords=places))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(150))
    for train, test in folds:
        assert 25 < len(test) < 50
        far = oracle.distances(places, places[test]).min(axis=1) > 0.15
        assert train.tolist() == np.flatnonzero(far).tolist()


def test_spatial_folds_are_compact_and_buffer_in_kilometres():
    for train, test in SpatialKFold(4, buffer=20, metric="haversine").split(X, coords=xy):
        assert np.ptp(xy[test], axis=0).prod() < 0.35
        assert 20 < oracle.distances(xy[train], xy[test], "haversine").min() < 25


def test_spatial_folds_work_every_way():
    named = {"coord_columns": ["u", "v"]}
    model, side = GWRRegressor(bandwidth=50, **named), GWRRegressor(bandwidth=50)
    expected = cross_val_score(model, frame, y, cv=SpatialKFold(**named))
    assert_close(cross_val_score(model, frame, y, cv=SpatialKFold(coords=xy)), expected)
    with config_context(enable_metadata_routing=True):
        search = GridSearchCV(side, {"bandwidth": [50]}, cv=SpatialKFold()).fit(X, y, coords=xy)
    assert_close(search.best_score_, expected.mean())
    with pytest.raises(ValueError, match="needs coordinates"):
        cross_val_score(model, frame, y, cv=SpatialKFold())
    with pytest.raises(ValueError, match="no training row"):
        list(SpatialKFold(buffer=5).split(X, coords=xy))


@pytest.mark.parametrize("as_features", [False, True])
def test_compare_models(as_features):
    gwr = GWRRegressor(bandwidth=50)
    models = {
        "gwr": make_pipeline(StandardScaler(), gwr),
        "scaled": TransformedTargetRegressor(gwr, transformer=StandardScaler()),
        "ols": LinearRegression(),
    }
    options = {"cv": SpatialKFold(coords=xy), "scoring": "neg_mean_absolute_error"}
    table = compare_models(
        models, frame[[*"abc"]], y, coords=xy, coords_as_features=as_features, **options
    )
    local = cross_val_score(GWRRegressor(bandwidth=50, coord_columns=[0, 1]), frame, y, **options)
    plain = cross_val_score(LinearRegression(), frame if as_features else X, y, **options)
    assert_close(table["mean_test_score"], [local.mean(), local.mean(), plain.mean()])
    assert_close(table["std_test_score"], [local.std(), local.std(), plain.std()])
    assert (table["mean_fit_time"] > 0).all()


def test_compare_classifiers_by_several_scores():
    models = {"gwda": GWDA(bandwidth=70), "logistic": LogisticRegression()}
    table = compare_models(models, X, y > 2, coords=xy, scoring=["accuracy", "roc_auc"])
    columns = GWDA(bandwidth=70, coord_columns=[0, 1])
    expected = cross_val_score(columns, frame, y > 2, scoring="roc_auc").mean()
    assert_close(table.loc["gwda", "mean_test_roc_auc"], expected)
