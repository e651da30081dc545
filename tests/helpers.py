"""Data and small tools that the tests share."""

import json
import os
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_gw.datasets import make_gw_regression


def simulate(n=150, n_features=3, seed=0, **options):
    data = make_gw_regression(n, n_features, random_state=seed, **options)
    return (np.array(part) for part in (data.data, data.target, data.coords))


def shared_file(*parts):
    folder = os.environ.get("SKLEARN_GW_REFERENCE_DIR")
    if not folder or not Path(folder, *parts).exists():
        pytest.skip("needs the reference files: set SKLEARN_GW_REFERENCE_DIR")
    return Path(folder, *parts)


def real_data(name):
    return pd.read_csv(shared_file("data", f"{name}.csv"))


def reference(name):
    return pd.read_csv(shared_file("reference", f"{name}.csv"))


def scalars(name):
    return json.loads(shared_file("reference", "scalars.json").read_text())[name]


def dublin():
    frame = real_data("dublin_voter")
    return frame.loc[:, "DiffAdd":"Age45_64"], frame["GenEl2004"], frame[["cx", "cy"]]


def columbus():
    frame = real_data("columbus")
    return frame[["income", "houseval"]], frame["crime"], frame[["x", "y"]]


def libpysal_example(folder, name):
    root = Path(pytest.importorskip("libpysal").__file__).parent / "examples"
    return pd.read_csv(root / folder / name, skipinitialspace=True)


def terms(model):
    return np.column_stack([model.intercept_, model.coef_])


def errors(model):
    return np.column_stack([model.intercept_se_, model.coef_se_])


def assert_close(actual, expected, tol=1e-8):
    """Equal to within ``tol`` of the largest value in each column."""
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    assert actual.shape == expected.shape
    scale = np.abs(expected).max(axis=0) if expected.ndim else np.abs(expected)
    scale = np.where(scale > 0, scale, 1.0)
    assert_allclose(actual / scale, expected / scale, rtol=0, atol=tol, equal_nan=False)


@contextmanager
def said():
    """Collect the text of a block's warnings, in a list that is filled when the block ends."""
    text = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield text
    text += [str(warning.message) for warning in caught]
