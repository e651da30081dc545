import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_gw._engine.selection import order_statistics


@pytest.mark.parametrize("ranks", [[0], [137], [3, 50, 299]])
@pytest.mark.parametrize("scale", [1e-60, 1.0, 1e60])
def test_single_precision_selection_is_exact(ranks, scale):
    rng = np.random.default_rng(0)
    spread = rng.random((40, 300))
    nearly_tied = rng.integers(5, size=(40, 300)) * (1 + 1e-12 * spread)
    values = scale * np.stack([spread, nearly_tied, spread.round(1)])
    assert_array_equal(order_statistics(values, np.array(ranks)), np.sort(values)[..., ranks])


def test_far_columns_do_not_change_low_ranks():
    rng = np.random.default_rng(0)
    values = np.square(rng.random((3, 20, 1)) / 50 - rng.random((3, 1, 4000)).round(3))
    assert_array_equal(order_statistics(values, np.array([5, 90])), np.sort(values)[..., [5, 90]])
