"""One warning per call, however many things the call has to say."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .exceptions import GWWarning

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_PLUMBING = ("sklearn_gw", "contextlib")


def warn(message: str) -> None:
    notes = _notes.get()
    if notes is None:
        warn_now(message, GWWarning)
    elif message not in notes:
        notes.append(message)


def warn_now(message: str, category: type[Warning]) -> None:
    """Warn from the line that called into the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PLUMBING:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect what `warn` is told, and say none of it: for trial fits."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


@contextmanager
def one_warning() -> Iterator[None]:
    with held_warnings() as notes:
        yield
    if notes:
        warn("\n".join(notes))
