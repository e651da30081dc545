import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sklearn_gw as gw

from ..helpers import simulate
from ..registry import every_estimator, make, target_for

X, y, xy = simulate(60, 2)
frame = pd.DataFrame(np.c_[X, xy], columns=["a", "b", "east", "north"])
CONVERTERS = [pl.from_pandas, lambda table: pa.Table.from_pandas(table, preserve_index=False)]
libraries = pytest.mark.parametrize("convert", CONVERTERS, ids=["polars", "arrow"])


@every_estimator
@libraries
def test_other_tables_give_what_pandas_does(estimator, convert):
    model, target = (
        make(estimator, bandwidth=40, coord_columns=["east", "north"]),
        target_for(estimator, y),
    )
    expected = model.fit(frame, target).local_results()
    model.fit(convert(frame), convert(pd.DataFrame({"y": target}))["y"])
    pd.testing.assert_frame_equal(model.local_results(), expected)
    assert model.feature_names_in_.tolist() == list(frame)
    assert len(model.local_results(convert(frame[:5]))) == 5


@pytest.mark.parametrize("convert", [pd.DataFrame, *CONVERTERS], ids=["pandas", "polars", "arrow"])
@pytest.mark.parametrize(
    ("column", "fix"),
    [
        (["75.6%"] * 60, "Strip the sign or unit"),
        (["$1,200"] * 60, "Strip the sign or unit"),
        (["2020-01-31"] * 60, "to_datetime"),
        (pd.date_range("2020", periods=60), "days since"),
        (pd.date_range("2020", periods=60).date, "days since"),
        (pd.array([1, None] * 30, dtype="Int64"), "Drop or impute"),
    ],
)
def test_an_unusable_column_is_named_with_its_fix(convert, column, fix):
    with pytest.raises(ValueError, match=f"'awkward'.*{fix}"):
        gw.GWRRegressor().fit(convert(frame.assign(awkward=column)), y, xy)


@pytest.mark.parametrize(
    ("column", "fix"),
    [
        (pd.period_range("2020", periods=60, freq="M"), "days since"),
        (pd.cut(y, 3), "before binning"),
    ],
)
def test_periods_and_bins(column, fix):
    with pytest.raises(ValueError, match=f"'awkward'.*{fix}"):
        gw.GWRRegressor().fit(frame.assign(awkward=column), y, xy)


@pytest.mark.parametrize("dtype", ["Int64", "int64[pyarrow]", "uint32"])
def test_an_index_is_its_labels(dtype):
    labels = np.arange(60) * 2
    table, target = frame.set_axis(pd.Index(labels, dtype=dtype)), pd.Series(y, labels)
    assert gw.GWRRegressor(bandwidth=40).fit(table, target, xy).local_results().index.dtype == dtype
    with pytest.raises(ValueError, match="another order"):
        gw.GWRRegressor().fit(table, target[::-1], xy)
