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
