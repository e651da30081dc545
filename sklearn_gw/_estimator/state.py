"""Fitted state: a snapshot, in plain types, that a fit replaces whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np

from .._progress import Progress
from .declaration import forget_transients
from .migration import FORMAT


@contextmanager
def fitting(model: Any) -> Iterator[None]:
    """Start clean, and undo everything if the fit fails or is interrupted."""
    before = dict(vars(model))
    # What a subclass's own `fit` has set is not ours to remove.
    for name in before.get("_fitted_names", []):
        model.__dict__.pop(name, None)
    kept = set(vars(model))
    forget_transients(model)
    try:
        model._validate_params()
        names = [name for name in model.__dataclass_fields__ if not name.startswith("_")]
        live = {name: getattr(model, name) for name in names} | model.get_params(deep=False)
        model._snapshot = {name: _detached(value) for name, value in live.items()}
        model._format = FORMAT
        model._progress = Progress(model.verbose)
        with model._progress():
            yield
        del model._progress
    except BaseException:
        model.__dict__ = before
        forget_transients(model)
        raise
    model._fitted_names = [name for name in vars(model) if name not in kept]


def _detached(value: Any) -> Any:
    return copy(value) if isinstance(value, list | dict | np.ndarray) else value
