import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_gw._engine.space.selection import bracket_gaps, order_statistics, pick_between


@pytest.mark.parametrize("ranks", [[0], [137], [3, 50, 299]])
@pytest.mark.parametrize("scale", [1e-60, 1.0, 1e60])
def test_single_precision_selection_is_exact(ranks, scale):
    rng = np.random.default_rng(0)
    spread = rng.random((40, 300))
    nearly_tied = rng.integers(5, size=(40, 300)) * (1 + 1e-12 * spread)
    values = scale * np.stack([spread, nearly_tied, spread.round(1)])
    assert_array_equal(order_statistics(values, np.array(ranks)), np.sort(values)[..., ranks])


@pytest.mark.parametrize("n_columns", [512, 513, 900, 2500])
@pytest.mark.parametrize("ranks", [[0], [199], [5, 383], [384], [511]])
def test_long_rows_are_ranked_run_by_run(n_columns, ranks):
    values = np.random.default_rng(0).random((3, 20, n_columns))
    values[1].sort()
    values[2] = values[1, :, ::-1]
    assert_array_equal(order_statistics(values, np.array(ranks)), np.sort(values)[..., ranks])


def test_far_columns_do_not_change_low_ranks():
    rng = np.random.default_rng(0)
    values = np.square(rng.random((3, 20, 1)) / 50 - rng.random((3, 1, 4000)).round(3))
    assert_array_equal(order_statistics(values, np.array([5, 90])), np.sort(values)[..., [5, 90]])


@pytest.mark.parametrize("n_axes", [1, 2, 7])
@pytest.mark.parametrize(("scale", "shift"), [(1e-60, 0), (1.0, 5e6), (1e60, 0), (0.0, 3)])
def test_brackets_hold_the_exact_gaps(n_axes, scale, shift):
    rng, ranks = np.random.default_rng(0), np.array([1, 20, 150])
    sites = rng.random((3, 400, n_axes))
    # A tight cluster among far rows, and a grid with repeats.
    sites[1, 10:300] *= 1e-7
    sites[2] = sites[2].round(1)
    sites = scale * sites + shift
    points = sites[:, :30]
    gaps = np.sqrt(np.square(points[:, :, None] - sites[:, None]).sum(axis=3))
    low, high, columns = bracket_gaps(points, sites, ranks)
    kept = np.take_along_axis(gaps, columns[:, None], axis=2)
    expected = np.sort(gaps)[..., ranks]
    assert_array_equal(pick_between(kept, low, high, ranks), expected)
    reach = expected[..., -1:] * (1 + 1e-9)
    assert_array_equal((kept <= reach).sum(axis=2), (gaps <= reach).sum(axis=2))
