import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_gw import GWTargetEncoder

from .. import oracle
from ..helpers import assert_close, simulate

X, y, xy = simulate(300, 2)


def test_level_and_spread_equal_the_oracle():
    found = GWTargetEncoder(scales=[1]).fit(X, y, xy).transform(X, xy + 0.01)
    W = oracle.weights(xy, 40, xy + 0.01) + 1 / 300
    level = W @ y / W.sum(axis=1)
    assert_close(found[:, 1:], np.c_[level, np.sqrt(W @ y**2 / W.sum(axis=1) - level**2)])


def test_only_transform_sees_a_rows_own_target():
    changed, encoder = y + 100 * (np.arange(300) == 7), GWTargetEncoder()
    assert_close(
        encoder.fit_transform(X, changed, xy)[7], encoder.fit_transform(X, y, xy)[7], 1e-12
    )
    before = encoder.transform(X, xy)[7, 1]
    assert encoder.fit(X, changed, xy).transform(X, xy)[7, 1] > before + 10


def score_on_noise(layout, is_binary, seed):
    rng = np.random.default_rng(seed)
    rows = np.tile(np.arange(300), 3) if layout == "duplicated" else np.arange(900)
    places = rng.random((900, 2))[rows % 30 if layout == "stations" else rows]
    features, noise = rng.normal(size=(900, 2))[rows], rng.normal(size=900)[rows]
    noise = (noise > 0) * 1.0 if is_binary else noise
    encoded = np.c_[GWTargetEncoder().fit_transform(features, noise, places), places]
    forest = RandomForestRegressor(20, min_samples_leaf=5, random_state=0)
    return cross_val_score(forest, encoded, noise, groups=rows, cv=GroupKFold(3)).mean()


@pytest.mark.parametrize("layout", ["plain", "duplicated", "stations"])
@pytest.mark.parametrize("is_binary", [False, True])
@pytest.mark.slow
def test_nothing_is_learnt_from_noise(layout, is_binary):
    # One map's score has a spread of 0.07 by chance, so the mean of many must gain nothing.
    assert np.mean([score_on_noise(layout, is_binary, seed) for seed in range(12)]) < 0


def test_it_gives_a_global_model_the_neighbourhood():
    table = np.c_[X, xy]
    local = make_pipeline(GWTargetEncoder(coord_columns=[2, 3]), LinearRegression())
    scores = [cross_val_score(model, table, y).mean() for model in (local, LinearRegression())]
    assert scores[0] > scores[1] + 0.05


def test_classes_get_a_share_each():
    labels = np.array(list("abc"))[np.digitize(xy[:, 0], [0.3, 0.6])]
    encoder = GWTargetEncoder(scales=[1], passthrough=True).set_output(transform="pandas")
    table = encoder.fit_transform(X, labels, xy)
    assert list(table)[:3] == ["x0", "x1", "local_prediction_x1_a"]
    assert_close(table.filter(like="level").sum(axis=1), np.ones(300))
    assert (table.filter(like="level").idxmax(axis=1).str[-1] == labels).mean() > 0.9
