"""The shortcuts that find a tile's rows must never lose one."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_gw._engine.space.cells import Balls
from sklearn_gw._engine.space.metrics import Metric
from sklearn_gw._engine.space.ordering import lay_out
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


def test_crowds_are_exactly_the_addresses_that_many_share():
    points = np.random.default_rng(0).random((5000, 2))
    points[:128], points[128:255], points[1000:1300] = (0.5, 0.25), (0.1, 0.1), (0.0, 0.75)
    points[1000:1100, 0] = -0.0
    layout = lay_out(points, share=True)
    first, second = sorted(map(sorted, layout.crowds))
    assert_array_equal(first, np.arange(128))
    assert_array_equal(second, np.arange(1000, 1300))
    assert_array_equal(np.sort(np.concatenate([layout.order, first, second])), np.arange(5000))
