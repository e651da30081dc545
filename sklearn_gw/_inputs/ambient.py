"""Coordinates for GW steps inside a tool that passes no metadata on, such as a FeatureUnion."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .._typing import Data

_coords: ContextVar[Any] = ContextVar("coords", default=None)


@contextmanager
def offering(coords: Data) -> Iterator[None]:
    """While this lasts, an estimator that is given no coordinates takes these."""
    token = _coords.set(coords)
    try:
        yield
    finally:
        _coords.reset(token)


def offered_coords() -> Data:
    return _coords.get()
