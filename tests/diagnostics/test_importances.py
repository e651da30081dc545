"""Importances, where the truth is known."""

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.inspection import permutation_importance
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sklearn_gw as gw
from sklearn_gw.diagnostics import importances
from sklearn_gw.exceptions import GWWarning

RNG = np.random.default_rng(0)
XY = pd.DataFrame(RNG.uniform(0, 10, (1600, 2)), columns=["x", "y"])
X = pd.DataFrame(RNG.normal(size=(1600, 3)), columns=["everywhere", "east", "noise"])
IS_EAST = XY["x"] > 5
Y = X["everywhere"] + 2 * IS_EAST * X["east"] + RNG.normal(0, 0.3, 1600)
FIT, NEW = slice(1000), slice(1000, None)


def assert_true_pattern(result):
    overall, local = result.overall["importance"], result.local
    assert min(overall[["everywhere", "east", "place"]]) > 5 * abs(overall["noise"])
    east, west = (local["east"][XY["x"][NEW].between(*ends)].mean() for ends in [(7, 10), (0, 3)])
    assert east > 8 * abs(west)


def test_the_sizes_are_those_of_theory_and_of_scikit_learn():
    table = pd.concat([X, XY], axis=1)
    model = gw.GWRRegressor(bandwidth=40, coord_columns=["x", "y"]).fit(table[FIT], Y[FIT])
    result = importances(model, table[NEW], Y[NEW], n_repeats=10)
    assert_true_pattern(result)
    # Shuffling a standard feature adds twice its slope squared.
    np.testing.assert_allclose(result.overall["importance"][:2], [2, 4], rtol=0.15)
    options = {"scoring": "neg_mean_squared_error", "n_repeats": 10, "random_state": 0}
    peer = permutation_importance(model, table[NEW], Y[NEW], **options).importances_mean
    np.testing.assert_allclose(result.overall["importance"][:3], peer[:3], rtol=0.1, atol=0.01)
    assert result.local.index.equals(X.index[NEW]) and "place" in repr(result)


def test_the_place_adds_nothing_to_a_global_truth():
    y = X["everywhere"] + RNG.normal(0, 0.3, 1600)
    model = gw.GWRRegressor(bandwidth=300).fit(X[FIT], y[FIT], XY[FIT])
    assert abs(importances(model, X[NEW], y[NEW], XY[NEW]).overall["importance"]["place"]) < 0.005
    with pytest.warns(GWWarning, match="training rows"):
        importances(model, X[FIT], y[FIT], XY[FIT], n_repeats=1)


def test_classes_counts_and_text():
    labels, table = (
        np.where(Y > 0, "up", "down"),
        X.assign(noise=np.where(X["noise"] > 0, "a", "b")),
    )
    classifier = gw.GGWRClassifier(bandwidth=200).fit(table[FIT], labels[FIT], XY[FIT])
    assert_true_pattern(importances(classifier, table[NEW], labels[NEW], XY[NEW]))
    exposure = RNG.uniform(5, 50, 1600)
    counts = RNG.poisson(exposure * np.exp(Y / 4))
    model = gw.GGWRPoisson(bandwidth=50).fit(X[FIT], counts[FIT], XY[FIT], exposure=exposure[FIT])
    result = importances(model, X[NEW], counts[NEW], XY[NEW], exposure=exposure[NEW])
    assert_true_pattern(result)
    assert 1 < result.loss < 2


def test_pipelines_that_move_columns_or_end_in_another_model():
    table = pd.concat([XY, X], axis=1)
    scale = make_column_transformer((StandardScaler(), list(X)), remainder="passthrough")
    pipeline = make_pipeline(scale, gw.GWRRegressor(bandwidth=40, coord_columns=[-2, -1]))
    assert_true_pattern(importances(pipeline.fit(table[FIT], Y[FIT]), table[NEW], Y[NEW]))
    encoded = make_pipeline(gw.GWTargetEncoder(), Ridge())
    encoded.fit(X[FIT], Y[FIT], gwtargetencoder__coords=XY[FIT])
    assert_true_pattern(importances(encoded, X[NEW], Y[NEW], XY[NEW], n_repeats=2))
