import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.metrics import log_loss

from sklearn_gw import GWBoostClassifier, GWBoostRegressor, GWRRegressor

from ..helpers import assert_close, simulate

X, y, xy = simulate(1000, 2)
y = y + 2 * np.abs(X[:, 0]) * np.sign(X[:, 1])
train, test = slice(600), slice(600, None)


@pytest.fixture(scope="module")
def model():
    return GWBoostRegressor().fit(X[train], y[train], xy[train])


def test_it_beats_both_of_its_kinds(model):
    booster = HistGradientBoostingRegressor().fit(np.c_[X, xy][train], y[train])
    basic = GWRRegressor().fit(X[train], y[train], xy[train])
    rivals = booster.score(np.c_[X, xy][test], y[test]), basic.score(X[test], y[test], xy[test])
    assert model.score(X[test], y[test], xy[test]) > max(rivals)
    assert sum(model.weights_.values()) == pytest.approx(1)


def test_the_parts_add_up_and_know_what_is_out_of_reach(model):
    table = model.local_results()
    assert_close(table["local_part"] + table["trees_part"], model.predict(X[train], xy[train]))
    assert model.local_results([[0.5, 0.5], [1.6, 0.5]])["remoteness"].tolist() == [0, 1]


@pytest.mark.slow
def test_row_order_and_workers_change_nothing(model):
    other = GWBoostRegressor(n_jobs=2).fit(X[train][::-1], y[train][::-1], xy[train][::-1])
    assert_close(other.predict(X[test], xy[test]), model.predict(X[test], xy[test]), 1e-6)


@pytest.mark.parametrize("final", [pytest.param(None, marks=pytest.mark.slow), LinearRegression()])
def test_missing_values_and_categories(final):
    rng = np.random.default_rng(0)
    kind, street = rng.integers(3, size=1000), rng.integers(30, size=1000)
    target = 5 * kind + 3 * rng.normal(size=30)[street] + X[:, 0] + xy[:, 0]
    table = pd.DataFrame({"size": np.where(rng.random(1000) < 0.2, np.nan, X[:, 0])})
    table = table.assign(
        kind=pd.Categorical(np.array(list("abc"))[kind]), street=pd.Categorical(street)
    )
    model = GWBoostRegressor(final_estimator=final).fit(table[train], target[train], xy[train])
    assert model.score(table[test], target[test], xy[test]) > 0.95
    reordered = table[test].assign(kind=table["kind"].cat.reorder_categories(list("cab")))
    assert_close(model.predict(reordered, xy[test]), model.predict(table[test], xy[test]))
    assert np.isfinite(model.predict(table[:5].assign(kind="unseen"), xy[:5])).all()


@pytest.mark.slow
def test_the_classifier_beats_boosting():
    labels = np.array(["low", "mid", "top"])[np.digitize(y, np.quantile(y, [0.3, 0.7]))]
    model = GWBoostClassifier().fit(X[train], labels[train], xy[train])
    rival = HistGradientBoostingClassifier(early_stopping=True, random_state=0)
    theirs = rival.fit(np.c_[X, xy][train], labels[train]).predict_proba(np.c_[X, xy][test])
    assert log_loss(labels[test], model.predict_proba(X[test], xy[test])) < log_loss(
        labels[test], theirs
    )


def test_the_final_estimator_must_be_of_the_right_kind():
    with pytest.raises(TypeError, match="must be a regressor"):
        GWBoostRegressor(final_estimator=LogisticRegression()).fit(X[:50], y[:50], xy[:50])


def test_it_learns_how_a_row_stands_among_its_neighbours():
    rng = np.random.default_rng(0)
    places = np.repeat(rng.random((100, 2)), 8, axis=0) + rng.normal(0, 0.002, (800, 2))
    own = rng.normal(size=800)
    height = np.repeat(rng.normal(0, 3, 100), 8) + own
    stands_out, order = np.abs(own) > 0.7, rng.permutation(800)
    seen, new = ((height[i, None], stands_out[i], places[i]) for i in np.split(order, [650]))
    rival = HistGradientBoostingClassifier().fit(np.c_[seen[0], seen[2]], seen[1])
    score = rival.score(np.c_[new[0], new[2]], new[1])
    assert GWBoostClassifier().fit(*seen).score(*new) > max(score, 0.5) + 0.1


def test_a_forest_on_a_log_link_predicts_means():
    counts = np.random.default_rng(0).negative_binomial(0.3, 0.01, 300)
    model = GWBoostRegressor(loss="poisson").fit(X[:300], counts, xy[:300])
    for tree in (tree.tree_ for tree in model.estimators_["trees"].estimators_):
        is_leaf = tree.children_left < 0
        assert tree.value[is_leaf, 0, 0] @ tree.n_node_samples[is_leaf] == pytest.approx(
            counts.sum()
        )
