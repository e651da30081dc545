"""One warning per call, however many things the call has to say."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sklearn.exceptions import ConvergenceWarning

from .exceptions import GWConvergenceWarning, GWWarning

Notes = dict[str, type[Warning]]

_notes: ContextVar[Notes | None] = ContextVar("notes", default=None)
_PLUMBING = ("sklearn_gw", "contextlib")


def warn(message: str, category: type[Warning] = GWWarning) -> None:
    """Warn from the line that called into the package, unless warnings are being held."""
    if (notes := _notes.get()) is not None:
        notes[message] = category
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PLUMBING:
        frame, level = frame.f_back, level + 1
    unsettled = issubclass(category, ConvergenceWarning)
    warnings.warn(message, GWConvergenceWarning if unsettled else category, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[Notes]:
    """Collect what `warn` is told, and say none of it: for trial fits."""
    notes: Notes = {}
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
        warn(
            "\n".join(notes),
            ConvergenceWarning if ConvergenceWarning in notes.values() else GWWarning,
        )
