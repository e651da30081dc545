"""Ways of doing less work at a given bandwidth must not change the answer."""

import numpy as np
import pytest
import statsmodels.api as sm

import sklearn_gw as gw
from sklearn_gw._engine import compiled, engine
from sklearn_gw._engine.algebra.krylov import gmres
from sklearn_gw._engine.engine import Request
from sklearn_gw._engine.run import planner

from .. import oracle
from ..helpers import assert_close, errors, said, simulate, terms


def awkward_places(layout, n=1200):
    rng = np.random.default_rng(0)
    xy = rng.random((n, 2))
    if layout == "clusters":
        xy[: n // 2] = 1e-4 * xy[: n // 2] + rng.random((3, 2))[np.arange(n // 2) % 3]
    elif layout == "grid":
        xy = np.column_stack(np.divmod(np.arange(n), 32)) / 32
    elif layout == "addresses":
        xy[:600] = xy[np.r_[np.zeros(150, int), np.arange(450) % 9]]
    return xy


every_layout = pytest.mark.parametrize("layout", ["clusters", "grid", "addresses"])


@every_layout
@pytest.mark.parametrize(
    ("kernel", "bandwidth"),
    [
        ("bisquare", 500),
        ("bisquare", 0.6),
        ("boxcar", 900),
        ("triweight", 1500),
        ("epanechnikov", 0.9),
    ],
)
def test_wide_windows_equal_the_oracle(layout, kernel, bandwidth):
    X, y, _ = simulate(1200, 2)
    xy, options = awkward_places(layout) + 1e3, {"kernel": kernel, "adaptive": bandwidth > 1}
    model = gw.GWRRegressor(bandwidth=bandwidth, **options).fit(X, y, xy)
    expected = oracle.gwr(X, y, oracle.weights(xy, bandwidth, **options))
    assert_close(terms(model), expected.coef, 1e-10)
    assert_close(errors(model), expected.se, 1e-10)
    assert_close(model.aicc_, expected.aicc, 1e-10)


@pytest.mark.parametrize("criterion", ["cv", "place_cv"])
def test_wide_windows_leave_out_and_hold_back_alike(monkeypatch, criterion):
    X, y, _ = simulate(1200, 2)
    xy, weight = awkward_places("addresses"), np.linspace(1, 3, 1200)

    def results():
        model = gw.GWRRegressor(bandwidth=800, criterion=criterion)
        search = gw.BandwidthSearchCV(model, [800]).fit(X, y, coords=xy, sample_weight=weight)
        with said():
            return search.best_score_, *search.best_estimator_.predict(20 * X, xy + 0.01, True)

    found = results()
    monkeypatch.setattr(compiled, "loops", None)
    for ours, plain in zip(found, results(), strict=True):
        assert_close(ours, plain, 1e-10)


def describe(windows, values):
    return {"sum": windows.sum(values), "count": np.count_nonzero(windows.weights, axis=2).ravel()}


@every_layout
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "haversine"])
@pytest.mark.parametrize(("kernel", "k"), [("bisquare", 3), ("bisquare", 70), ("boxcar", 70)])
def test_searching_for_rows_loses_none(monkeypatch, layout, metric, kernel, k):
    X, y, _ = simulate(1200, 1)
    model = gw.GWRRegressor(bandwidth=np.inf, kernel=kernel, metric=metric)
    runner = model.fit(X, y, awkward_places(layout))._engine()
    here, there = (
        Request(describe, {"values": y}, at=at) for at in (None, 2 * model._coords - 0.5)
    )
    monkeypatch.setattr(planner, "_TASK_PLACES", 64)
    monkeypatch.setattr(planner, "_FEW_TO_SUM", 0)
    searched = [runner.map(request, k) for request in (here, there)]
    monkeypatch.setattr(planner, "_FEW_SITES", np.inf)
    for found, plain in zip(searched, [runner.map(here, k), runner.map(there, k)], strict=True):
        assert_close(found["sum"], plain["sum"], 1e-12)
        assert (found["count"] <= plain["count"]).all()


@every_layout
@pytest.mark.parametrize(("kernel", "k"), [("gaussian", 12), ("exponential", 8)])
def test_cut_tails_equal_the_oracle(layout, kernel, k):
    X, y, _ = simulate(1200, 1)
    xy = awkward_places(layout)
    model = gw.GWRRegressor(bandwidth=k, kernel=kernel).fit(X, y, xy)
    assert_close(terms(model), oracle.gwr(X, y, oracle.weights(xy, k, kernel=kernel)).coef, 1e-10)


def outcomes(kind, xy):
    """Strong enough in one corner to leave windows with no finite estimate."""
    rng = np.random.default_rng(1)
    X = rng.normal(size=(len(xy), 2))
    eta = X[:, 0] * 3 * xy[:, 1] + 2 - 14 * xy[:, 0] ** 2
    if kind == "counts":
        return gw.GGWRPoisson(), X, rng.poisson(np.exp(eta / 2))
    if kind == "gamma":
        return gw.GGWRRegressor(family="gamma"), X, rng.gamma(3, np.exp(eta / 4))
    cuts = [0] if kind == "two classes" else [-3, 1]
    return gw.GGWRClassifier(), X, np.digitize(eta + rng.logistic(size=len(xy)), cuts)


every_outcome = pytest.mark.parametrize("kind", ["counts", "gamma", "two classes", "three classes"])


@every_outcome
def test_the_compiled_loop_and_shared_addresses_change_no_fit(monkeypatch, kind):
    xy = awkward_places("addresses", 900)
    model, X, y = outcomes(kind, xy)

    def results():
        with said():
            return (
                model.set_params(bandwidth=90).fit(X, y, xy).local_results().astype(float).fillna(0)
            )

    quick = results()
    monkeypatch.setattr(compiled, "loops", None)
    monkeypatch.setattr(engine, "_FEW_ADDRESSES", 0)
    monkeypatch.setattr(type(model._family()), "outcomes", lambda _, y: [y == y])
    careful = results()
    assert careful["degenerate"].any() == (kind != "gamma")
    assert_close(quick, careful, 1e-7)


def test_persons_at_few_places_equal_statsmodels():
    xy = np.random.default_rng(0).random((20, 2))[np.arange(1200) % 20] * 0.6
    model, X, y = outcomes("two classes", xy)
    model.set_params(bandwidth=700).fit(X, y, xy)
    for row, weights in enumerate(oracle.weights(xy, 700)[:3]):
        expected = sm.GLM(y, oracle.with_ones(X), sm.families.Binomial(), var_weights=weights)
        assert_close(np.ravel(terms(model)[row + 20]), expected.fit(tol=1e-13).params)


@every_outcome
def test_a_sample_of_places_scores_nearly_as_the_exact_fit(kind):
    xy = awkward_places("grid")
    model, X, y = outcomes(kind, xy)
    with said():
        objective = model.set_params(bandwidth=np.inf).fit(X, y, xy)._objective()
    exact, rough = (objective.terms([200], subset)[0] for subset in (None, np.arange(1200)))
    assert abs(objective.score(rough) - objective.score(exact)) < 0.5


@pytest.mark.parametrize(("dtype", "tol"), [(np.float64, 1e-11), (np.float32, 1e-3)])
@pytest.mark.parametrize("size", [3, 200])
def test_gmres_solves_or_says_that_it_did_not(dtype, tol, size):
    rng = np.random.default_rng(0)
    matrix = (np.eye(size) + rng.normal(size=(size, size)) / np.sqrt(2 * size)).astype(dtype)
    target = rng.normal(size=size).astype(dtype)
    found, converged = gmres(matrix.dot, target, None, tol, 12, 50)
    assert converged
    assert_close(found, np.linalg.solve(matrix, target), 20 * tol)
    assert not gmres(matrix.dot, target, None, tol, 1, 1)[1]
