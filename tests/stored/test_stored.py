"""Estimators that were pickled by a release open, whole, in this one."""

import gzip
import pickle
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from ..registry import output


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("*.gz")), ids=lambda p: p.name)
def test_stored_estimators_give_their_stored_results(path):
    X, xy, cases = pickle.loads(gzip.decompress(path.read_bytes()))
    for name, (model, expected, columns) in cases.items():
        close = {"rtol": 1e-6, "atol": 1e-8, "err_msg": name}
        assert_allclose(output(model, pd.DataFrame(X, columns=["a", "b"]), xy), expected, **close)
        fitted = getattr(model, "best_estimator_", model)
        assert_allclose(fitted.local_results()[list(columns)], pd.DataFrame(columns), **close)
        assert type(fitted).__name__ in str(fitted.summary())
        assert repr(clone(model)) == repr(model)
