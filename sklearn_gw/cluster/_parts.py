"""Rows in a Dask frame with a partition for each part of space, and the parts' margins.

Every such frame has the part's number for its index, and a float column for each entry of a row.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array, Arrays
from .._views.parts import Cuts, Reach, SharedFit, reusing_freed_memory

_PART, _LABEL, _SENDER = "part", "label", "sender"


@dataclass(frozen=True)
class Parts:
    shared: SharedFit
    cuts: Cuts
    # How many rows, with their margin, one task has the memory for.
    capacity: int

    def split(self, frame: Any, target: Any = None, sample_weight: Any = None) -> Any:
        """Read a user's frame, lazily, and send each row to its part."""
        return self._sent(self.read(frame, target, sample_weight))

    def read(self, frame: Any, target: Any = None, sample_weight: Any = None) -> Any:
        return _mapped(partial(_read, self.shared, self.cuts, target, sample_weight), frame)

    def margins(self, rows: Any, bandwidth: float, *places: Any, only: Array | None = None) -> Any:
        """The other parts' rows that windows at some places reach, or do in ``only`` some parts."""
        reach = self.shared.reach(bandwidth)
        requests = self._sent(_mapped(partial(_requests, self.shared, reach, only), rows, *places))
        return self._sent(_mapped(partial(_answers, self.shared, reach), rows, requests))

    def total(self, rows: Any, function: Callable[[Array], Arrays]) -> Arrays:
        """Apply a function to each part, and stack what it returns."""
        return _stacked(partial(_of_rows, function), rows)

    def total_with_margins(
        self, rows: Any, margins: Any, function: Callable[..., Arrays], only: Array | None = None
    ) -> Arrays:
        """``function`` takes a part's rows and then its margin, and the number of its own."""
        return _stacked(partial(_with_margin, function, self.capacity), rows, margins, only=only)

    def results(self, rows: Any, margins: Any, example: pd.DataFrame) -> Any:
        function = partial(_with_margin, self.shared.results, self.capacity)
        return _labelled(function, example, rows, margins)

    def predictions(self, queries: Any, rows: Any, margins: Any, example: pd.DataFrame) -> Any:
        function = partial(_predictions, self.shared, self.capacity)
        return _labelled(function, example, queries, rows, margins)

    def _sent(self, frame: Any) -> Any:
        if self.cuts.n_parts == 1:
            return _mapped(_indexed, frame.repartition(npartitions=1))
        return frame.set_index(_PART, divisions=list(range(self.cuts.n_parts + 1)))


def require_room(n_rows: float, capacity: int) -> None:
    if n_rows > capacity:
        raise MemoryError(
            f"The windows of one part reach about {n_rows:,.0f} rows, and a task has memory for "
            f"{capacity:,}. Use a smaller bandwidth, a compact kernel such as 'bisquare', or "
            "workers with more memory for each thread. Rows at one place cannot be parted."
        )


def _mapped(function: Callable[..., pd.DataFrame], *frames: Any, meta: Any = None) -> Any:
    import dask.dataframe as dd
    from dask.dataframe.utils import make_meta

    meta = function(*map(make_meta, frames)) if meta is None else meta
    options = {"enforce_metadata": False, "align_dataframes": False, "clear_divisions": True}
    return dd.map_partitions(function, *frames, meta=meta, **options)


def _labelled(function: Callable[..., pd.DataFrame], example: pd.DataFrame, *frames: Any) -> Any:
    """A table with the columns of ``example``, on the index that the first frame's rows had."""
    return _mapped(partial(_on_labels, function, example), *frames, meta=example)


def _on_labels(
    function: Callable[..., pd.DataFrame], example: pd.DataFrame, *parts: pd.DataFrame
) -> pd.DataFrame:
    if not len(parts[0]):
        return example
    index = pd.Index(parts[0][_LABEL].array, name=example.index.name)
    return function(*parts).set_axis(index).astype(example.dtypes)


def _stacked(function: Callable[..., Arrays], *frames: Any, only: Array | None = None) -> Arrays:
    import dask

    parts = list(zip(*(frame.to_delayed() for frame in frames), strict=True))
    task = dask.delayed(function, pure=False)
    found = dask.compute(*(task(*parts[k]) for k in (range(len(parts)) if only is None else only)))
    stacked = {}
    for name in found[0]:
        each = [own[name] for own in found]
        is_even = len(set(map(np.shape, each))) == 1
        stacked[name] = np.array(each) if is_even else np.fromiter(each, object)
    return stacked


def _table(values: Array, parts: Array) -> pd.DataFrame:
    columns = [f"c{j}" for j in range(values.shape[1])]
    return pd.DataFrame(values, columns=columns, copy=False).assign(**{_PART: parts})


def _values(*parts: pd.DataFrame) -> Array:
    return np.vstack([part.filter(regex=r"^c\d").to_numpy(float) for part in parts])


def _indexed(part: pd.DataFrame) -> pd.DataFrame:
    return part.set_index(_PART)


def _read(
    shared: SharedFit, cuts: Cuts, target: Any, weight: Any, part: pd.DataFrame
) -> pd.DataFrame:
    y, weight = (None if name is None else part[name] for name in (target, weight))
    rows = shared.read(part[shared.columns], y, weight)
    return _table(rows, cuts.part_of(shared.points(rows))).assign(**{_LABEL: part.index.array})


def _requests(
    shared: SharedFit, reach: Reach, only: Array | None, rows: pd.DataFrame, *places: pd.DataFrame
) -> pd.DataFrame:
    own = int(rows.index[0]) if len(rows) else 0
    points, at = shared.points(_values(rows)), shared.points(_values(*places))
    is_asked = only is None or own in only
    at = at if is_asked else at[:0]
    parts, balls = reach.requests(at, points, shared.boxes, shared.spacings, own)
    return _table(balls, parts).assign(**{_SENDER: own})


def _answers(
    shared: SharedFit, reach: Reach, rows: pd.DataFrame, requests: pd.DataFrame
) -> pd.DataFrame:
    values, senders = _values(rows), requests[_SENDER].to_numpy()
    parts, positions = reach.reached(shared.points(values), senders, _values(requests))
    return _table(values[positions], parts)


def _of_rows(function: Callable[[Array], Arrays], rows: pd.DataFrame) -> Arrays:
    return function(_values(rows))


def _with_margin(
    function: Callable[..., Any], capacity: int, rows: pd.DataFrame, margin: pd.DataFrame
) -> Any:
    require_room(len(rows) + len(margin), capacity)
    with reusing_freed_memory():
        return function(_values(rows, margin), len(rows))


def _predictions(
    shared: SharedFit, capacity: int, queries: pd.DataFrame, *parts: pd.DataFrame
) -> pd.DataFrame:
    at = _values(queries)
    return _with_margin(lambda rows, _: shared.predictions(rows, at), capacity, *parts)
