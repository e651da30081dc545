"""The shortcuts that find a tile's rows must never lose one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from sklearn_gw import GWRRegressor
from sklearn_gw._engine.engine import Engine, Request
from sklearn_gw._engine.run import planner
from sklearn_gw._engine.space.cells import Balls
from sklearn_gw._engine.space.kernels import KERNELS
from sklearn_gw._engine.space.metrics import Metric, SpaceTime
from sklearn_gw._engine.space.ordering import kd_order, lay_out
from sklearn_gw._engine.space.sites import Sites

every_power = pytest.mark.parametrize("p", [1, 2, 3, np.inf])
every_frame = pytest.mark.parametrize(("scale", "shift"), [(1e-30, 0), (1.0, 5e6), (1e30, 0)])


def balls_through_sites(p, scale, shift):
    """Sites, some of them clustered, and balls that each end exactly at one."""
    rng = np.random.default_rng(0)
    points = rng.random((9001, 2))
    points[:3000] *= 1e-5
    points = scale * points + shift
    centres = points[::1000]
    gaps = np.linalg.norm(centres[:, None] - points, ord=p, axis=2)
    return points, centres, np.sort(gaps)[:, 50] * (1 + 1e-12), gaps


@every_power
@every_frame
def test_a_cover_holds_the_rows_in_reach_and_few_others(p, scale, shift):
    points, centres, reach, gaps = balls_through_sites(p, scale, shift)
    inside = gaps <= reach[:, None]
    cells = Sites(points, Metric(p)).cells
    balls = Balls.around(centres, np.arange(len(centres)), Metric(p))
    rows = cells.near(balls, reach)
    assert len(np.unique(rows)) == len(rows)
    for k in 1, 51, 2000:
        assert (cells.kth_gap(balls, k) >= np.sort(gaps)[:, k - 1] * (1 - 1e-9)).all()
    assert np.isin(np.flatnonzero(inside.any(axis=0)), rows).all()
    assert len(rows) < 5 * inside.sum()


def test_shared_places_are_exactly_the_addresses_that_many_share():
    points = np.random.default_rng(0).random((5000, 2))
    points[:128], points[128:255], points[1000:1300] = (0.5, 0.25), (0.1, 0.1), (0.0, 0.75)
    points[1000:1100, 0] = -0.0
    layout = lay_out(points, share=True)
    first, second = sorted(map(sorted, layout.shared_places))
    assert_array_equal(first, np.arange(128))
    assert_array_equal(second, np.arange(1000, 1300))
    assert_array_equal(np.sort(np.concatenate([layout.order, first, second])), np.arange(5000))


def weighed(windows, values):
    return {"sum": windows.sum(values), "radius": windows.radius}


@pytest.mark.parametrize(("adaptive", "bandwidth"), [(True, 9), (False, 0.02)])
@pytest.mark.parametrize("kernel", ["bisquare", "gaussian"])
@pytest.mark.parametrize("kind", ["plane", "zero weights", "past", "timeless past", "forecast"])
def test_small_tasks_lose_no_row(monkeypatch, kind, kernel, adaptive, bandwidth):
    rng = np.random.default_rng(0)
    points, y = np.c_[rng.random((1500, 2)), rng.integers(6, size=1500)], rng.normal(size=1500)
    points[:600, :2] *= 0.05
    if kind in ("plane", "zero weights"):
        sites = Sites(points := points[:, :2], Metric(), None if kind == "plane" else y > 0)
    else:
        sites = Sites(points, SpaceTime(Metric(), 0.0 if kind == "timeless past" else 0.03, True))
    engine = Engine(sites, KERNELS[kernel], adaptive)
    engine = engine.without_own_place() if kind == "forecast" else engine
    own = Request(weighed, {"values": y})
    requests = own, own._replace(subset=np.arange(0, 1500, 7)), own._replace(at=1.5 * points[::5])
    monkeypatch.setattr(planner, "_TASK_PLACES", 200)
    searched = [engine.map(request, bandwidth) for request in requests]
    monkeypatch.setattr(planner, "_FEW_SITES", np.inf)
    for found, request in zip(searched, requests, strict=True):
        for name, expected in engine.map(request, bandwidth).items():
            assert_allclose(found[name], expected, rtol=1e-10, atol=1e-12)


def test_a_set_up_in_runs_is_that_of_the_whole():
    rng = np.random.default_rng(0)
    X, xy, weight = rng.normal(1e6, 3, (70_000, 2)), rng.random((70_000, 2)), rng.random(70_000)
    X[:40_000, 0] += 50
    y = X @ [2, -1] + rng.normal(size=len(X))
    one, two = (GWRRegressor(bandwidth=20, n_jobs=n).fit(X, y, xy, weight) for n in (1, 2))
    assert_array_equal(one.coef_se_, two.coef_se_)
    assert_allclose(two._design.scale[1:], np.sqrt(np.diag(np.cov(X.T, aweights=weight, ddof=0))))
    assert_allclose(two._schema.ranges, [X.min(axis=0), X.max(axis=0)])
    assert_array_equal(two._sites.order, kd_order(xy))
    overall = clone(two).set_params(bandwidth=np.inf).fit(X, y, xy, weight)
    assert_allclose(overall.coef_[0], LinearRegression().fit(X, y, weight).coef_, rtol=1e-8)
