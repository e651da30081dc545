"""Prediction on Dask collections, which are recognised without importing Dask."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._typing import Array, Data


def by_partition(method: Callable[..., Any]) -> Callable[..., Any]:
    """Make a prediction method lazy when any of its rows come as a Dask array or frame."""

    @wraps(method)
    def eager_or_lazy(self: Any, *args: Any, **kwargs: Any) -> Any:
        if not any(map(_is_lazy, (*args, *kwargs.values()))):
            return method(self, *args, **kwargs)
        check_is_fitted(self)
        _, *given = inspect.signature(method).bind(self, *args, **kwargs).arguments.items()
        # A later fit replaces the model's attributes, and leaves this copy's alone.
        return _predict_lazily(self._variant(), method.__name__, dict(given))

    return eager_or_lazy


def _is_lazy(values: Data) -> bool:
    return hasattr(values, "to_delayed") and hasattr(values, "npartitions")


def _predict_lazily(model: Any, name: str, given: dict[str, Any]) -> Any:
    import dask
    import dask.array as da

    rows = {key: v for key, v in given.items() if _is_lazy(v) or np.ndim(v)}
    lengths, parts = _partitions(rows)
    is_pair, classes = bool(given.get("return_std")), getattr(model, "classes_", None)
    width = (len(model.classes_),) if name == "predict_proba" else (2,) if is_pair else ()
    empty = np.empty((0, *width), float if classes is None or width else classes.dtype)
    options = {key: value for key, value in given.items() if key not in rows}
    held, predict = dask.delayed(model, traverse=False), dask.delayed(_predict_part)
    blocks = [
        predict(held, name, empty, **options, **dict(zip(rows, part, strict=True)))
        for part in zip(*parts, strict=True)
    ]
    pieces = zip(blocks, lengths, strict=True)
    result = da.concatenate([da.from_delayed(b, (n, *width), meta=empty) for b, n in pieces])
    return (result[:, 0], result[:, 1]) if is_pair else result


def _predict_part(model: Any, name: str, empty: Array, **given: Any) -> Array:
    if not len(given["coords"] if given["X"] is None else given["X"]):
        return empty
    result = getattr(model, name)(**given)
    return np.column_stack(result) if isinstance(result, tuple) else result


def _partitions(rows: dict[str, Data]) -> tuple[list[float], list[list[Any]]]:
    """Each partition's length, NaN if unknown, and the partitions of each input."""
    inputs = list(rows.values())
    lazy = [values for values in inputs if _is_lazy(values)]
    unsized = [values for values in lazy if not _has_lengths(values)]
    lead = (unsized or lazy)[0]
    if len(unsized) == len(inputs):
        lengths = [np.nan] * len(_blocks(lead))
    elif unsized:
        import dask

        lengths = list(dask.compute(*map(dask.delayed(len), _blocks(lead))))
    else:
        lengths = list(lead.chunks[0])
    parts = [_cut(values, lengths) for values in inputs]
    if any(len(part) != len(lengths) for part in parts):
        raise ValueError(f"{' and '.join(rows)} must have the same rows, in the same partitions.")
    return lengths, parts


def _has_lengths(values: Data) -> bool:
    return hasattr(values, "chunks") and not np.isnan(values.shape[0])


def _blocks(values: Data) -> list[Any]:
    if hasattr(values, "chunks") and values.ndim == 2 and values.numblocks[1] > 1:
        values = values.rechunk({1: -1})
    return list(np.ravel(values.to_delayed()) if hasattr(values, "chunks") else values.to_delayed())


def _cut(values: Data, lengths: list[Any]) -> list[Any]:
    """No parts at all, if the rows do not add up."""
    if _is_lazy(values) and not _has_lengths(values):
        return _blocks(values)
    if len(values) != sum(lengths):
        return []
    if _is_lazy(values):
        return _blocks(values.rechunk({0: tuple(lengths)}))
    ends, by_position = np.cumsum(lengths), values.iloc if hasattr(values, "iloc") else values
    return [by_position[end - n : end] for end, n in zip(ends, lengths, strict=True)]
