"""One warning per call, however many things the call has to say."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import takewhile
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ._sklearn_compat import callers
from .exceptions import GWConvergenceWarning, GWWarning


class Figure(NamedTuple):
    """Words of a message that differ from fit to fit, and what stands for them among many fits."""

    exact: str
    general: str


def some(count: Any, total: int | None = None) -> Figure:
    return Figure(f"{count:,}" + (f" of {total:,}" if total else ""), "Some")


Notes = dict[tuple[str | Figure, ...], type[Warning]]

# Pipelines and other wrappers lie between a call and its steps, and pass no argument on.
_notes: ContextVar[Notes | None] = ContextVar("notes", default=None)
_folded: set[tuple[str, Any]] = set()
_PLUMBING = ("sklearn_gw", "contextlib")


def warn(*parts: str | Figure, category: type[Warning] = GWWarning) -> None:
    """Warn from the line that called into the package, unless warnings are being held."""
    if (notes := _notes.get()) is not None:
        notes[parts] = category
        return
    stack = list(callers())
    level = len(list(takewhile(lambda caller: caller[0].partition(".")[0] in _PLUMBING, stack)))
    category = GWConvergenceWarning if issubclass(category, ConvergenceWarning) else category
    # Only the stack shows this: scikit-learn's searches tell an estimator nothing.
    if any(module.startswith("sklearn.model_selection") for module, _ in stack):
        _warn_folded("".join(_general(parts)), category, stack[level][1])
    else:
        message = "".join(getattr(part, "exact", part) for part in parts)
        warnings.warn(message, category, stacklevel=level + 2)


def warn_of(marked: Any, text: str, category: type[Warning] = GWWarning) -> None:
    """If any are marked, say how many, and then the text."""
    if count := np.count_nonzero(marked):
        warn(some(count, len(marked)), f" {text}", category=category)


def _general(parts: tuple[str | Figure, ...]) -> tuple[str, ...]:
    return tuple(part.general if isinstance(part, Figure) else part for part in parts)


def _warn_folded(message: str, category: type[Warning], frame: FrameType) -> None:
    """scikit-learn resets the filters around each fit, which makes Python forget what it said."""
    rules = frozenset((action, kind) for action, _, kind, *_ in warnings.filters)
    if (key := (message, rules)) in _folded:
        return
    registry: dict[Any, Any] = {}
    where = frame.f_code.co_filename, frame.f_lineno, frame.f_globals.get("__name__")
    warnings.warn_explicit(message, category, *where, registry)
    # Python records a warning only if the filters ask for its repeats to be folded.
    if set(registry) - {"version"}:
        _folded.add(key)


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
    _say(notes)


def repeat_once(notes: Notes) -> None:
    """Say what many calls had to, without the figures in which they differ."""
    _say({_general(parts): category for parts, category in notes.items()})


def _say(notes: Notes) -> None:
    if notes:
        lines = [part for parts in notes for part in ("\n", *parts)][1:]
        category = ConvergenceWarning if ConvergenceWarning in notes.values() else GWWarning
        warn(*lines, category=category)
