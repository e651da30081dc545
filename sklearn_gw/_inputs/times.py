"""The time coordinate: numbers, or dates as days since 1970."""

import re
from contextlib import suppress
from itertools import permutations

import numpy as np
import pandas as pd
from pandas.api import types

from .._typing import Array, Data
from .tables import as_pandas
from .vectors import as_vector

_DATE_KINDS = ("date", "datetime", "datetime64", "period")
_TIME_WORDS = {"t", "time", "timestamp", "date", "datetime", "period", "yr"}
_TIME_WORDS |= {unit + s for unit in ("year", "month", "week", "day", "hour") for s in ("", "s")}
_MILLISECONDS_A_DAY = 86_400_000
# Text of any other form is read only if these agree on it: 03/04/2020 is March or April.
_NUMERIC_DAYS = [mark.join([*pair, "%Y"]) for mark in "/-." for pair in permutations(["%d", "%m"])]
_NAMED_DAYS = ["%d %b %Y", "%d-%b-%Y", "%b %d %Y", "%b %d, %Y", "%b %Y", "%b-%Y"]
_DAYS = [*_NUMERIC_DAYS, *_NAMED_DAYS, *(day.replace("%b", "%B") for day in _NAMED_DAYS), "%m/%Y"]
_FORMATS = [day + clock for day in _DAYS for clock in ("", " %H:%M", " %H:%M:%S")]


def _time_position(table: pd.DataFrame) -> int:
    """The one column of dates, or else the one that is named as a time, or else the last."""
    others = [j for j, dtype in enumerate(table.dtypes) if dtype.name != "geometry"]
    dated = [j for j in others if _holds_dates(table.iloc[:, j])]
    named = [j for j in others if words_in(table.columns[j]) & _TIME_WORDS]
    return next((found[0] for found in (dated, named) if len(found) == 1), others[-1])


def words_in(name: Data) -> set[str]:
    return set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", str(name)).lower()))


def split_time(coords: Data, *, is_last: bool) -> tuple[Data, pd.Series, int]:
    """The coordinates in space, the times, and where their column stood."""
    table = coords if isinstance(coords, pd.DataFrame) else pd.DataFrame(coords)
    shapes = [j for j, dtype in enumerate(table.dtypes) if dtype.name == "geometry"]
    if not table.shape[1] or (shapes and (table.shape[1], len(shapes)) != (2, 1)):
        raise ValueError(
            "In space and time, coords needs the coordinates and then the time, or a GeoDataFrame "
            f"of the geometry and the time alone; it has {table.shape[1]} column(s)."
        )
    position = table.shape[1] - 1 if is_last else _time_position(table)
    space = table.iloc[:, np.delete(np.arange(table.shape[1]), position)]
    if shapes:
        space = table.iloc[:, shapes[0]].array
    elif table.shape[1] == 1:
        space = np.zeros(len(table))
    elif table is not coords:
        space = space.to_numpy()
    return space, table.iloc[:, position], position


def as_times(values: Data) -> tuple[Array, bool]:
    """Times as numbers, and whether they were dates. Those with no zone count as UTC."""
    column = _plain(pd.Series(as_pandas(values)))
    if is_dated := _holds_dates(column):
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        elif types.infer_dtype(column) == "string":
            column = _parsed(column)
        dates = pd.to_datetime(column, utc=True).dt.tz_localize(None).to_numpy()
        days = (dates - np.datetime64(0, "s")) / np.timedelta64(1, "D")
        column = pd.Series(days, name=column.name)
    return as_vector(column, "the time in coords", len(column)), is_dated


def as_dates(days: Array) -> Array:
    # Nanoseconds reach back only to 1677.
    return np.round(np.multiply(days, _MILLISECONDS_A_DAY)).astype(np.int64).astype("M8[ms]")


def require_like_days(numbers: Array, period: Data) -> None:
    """A model of dates takes numbers only as days since 1970, as GW transformers pass them on."""
    first, last = period
    margin, years = max(last - first, 366), 1970 + np.divide(period, 365.25)
    is_near = (first - margin <= numbers) & (numbers <= last + margin)
    are_years = years[0] - 50 < numbers.min() and numbers.max() < years[1] + 50
    if not is_near.any() or (are_years and not (first <= numbers.min() <= last)):
        raise ValueError(
            f"The times were dates in fit, but are now numbers such as {numbers[0]:g}. Pass dates; "
            "years become dates with pd.to_datetime(years, format='%Y')."
        )


def _plain(column: pd.Series) -> pd.Series:
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    return column.astype(object).infer_objects() if is_category else column


def _holds_dates(column: pd.Series) -> bool:
    kind = types.infer_dtype(column := _plain(column))
    if kind == "string":
        first = str(next(iter(column.dropna()), ""))
        start = r"\s*(\d+[-/]\d|\d+\.\d+\.\d|\d+[- ]?[A-DF-Z]|[A-Z]+[- ]\d)"
        return bool(re.match(start, first, re.I))
    return kind in _DATE_KINDS or column.dtype.kind == "M"


def _parsed(text: pd.Series) -> pd.Series:
    text, readings = text.str.strip(), []
    with suppress(ValueError):
        return pd.to_datetime(text, format="ISO8601", utc=True)
    for form in _FORMATS:
        with suppress(ValueError):
            readings.append(pd.to_datetime(text, format=form))
    if readings and all(map(readings[0].equals, readings)):
        return readings[0]
    cause = "may have the day or the month first" if readings else "are of no one known form"
    raise ValueError(
        f"The dates in coords, such as {text.dropna().iloc[0]!r}, {cause}. Parse them first, with "
        "pd.to_datetime(dates, format=...)."
    )
