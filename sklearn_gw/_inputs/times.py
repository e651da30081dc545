"""The time coordinate: numbers, or dates as days since 1970."""

import numpy as np
import pandas as pd
from pandas.api import types

from .._typing import Array, Data
from .tables import as_pandas
from .vectors import as_vector

_EPOCH = pd.Timestamp("1970-01-01", tz="UTC")
_DATE_KINDS = ("date", "datetime", "datetime64", "period")


def split_time(coords: Data) -> tuple[Data, tuple[Array, bool, str]]:
    """The coordinates in space; and the times, whether they were dates, and their name."""
    coords = as_pandas(coords)
    table = coords if isinstance(coords, pd.DataFrame) else pd.DataFrame(coords)
    shapes = [j for j, dtype in enumerate(table.dtypes) if dtype.name == "geometry"]
    if not table.shape[1] or (shapes and table.shape[1] != 2):
        raise ValueError(
            "In space and time, coords needs the coordinates and then the time, or a GeoDataFrame "
            f"of the geometry and the time alone; it has {table.shape[1]} column(s)."
        )
    time = table.iloc[:, 1 - shapes[0] if shapes else -1]
    space = table.iloc[:, shapes[0]].array if shapes else table.iloc[:, :-1]
    if table.shape[1] == 1:
        space = np.zeros(len(table))
    elif table is not coords and not shapes:
        space = space.to_numpy()
    return space, (*as_times(time), str(time.name))


def as_times(values: Data) -> tuple[Array, bool]:
    """Times as numbers, and whether they were dates. Those with no zone count as UTC."""
    column = pd.Series(values)
    if is_dated := types.infer_dtype(column) in _DATE_KINDS or column.dtype.kind == "M":
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        column = (pd.to_datetime(column, utc=True) - _EPOCH) / pd.Timedelta(days=1)
    return as_vector(column, "the time in coords", len(column)), is_dated


def as_dates(days: Array) -> pd.DatetimeIndex:
    return pd.to_datetime(days, unit="D")
