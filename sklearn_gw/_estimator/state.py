"""Fitted state: a snapshot, in plain types, that a fit replaces whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator

from .declaration import forget_transients, transient
from .migration import FORMAT, migrate


class FittedState(BaseEstimator):
    """After `fit`, parameters are read from `_params`. Only n_jobs and verbose stay live."""

    _snapshot: dict[str, Any]

    @transient
    def _params(self) -> Any:
        return SimpleNamespace(**self._snapshot)

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Start clean, and undo everything if the fit fails or is interrupted."""
        before = dict(vars(self))
        # What a subclass's own `fit` has set is not ours to remove.
        for name in before.get("_fitted_names", []):
            self.__dict__.pop(name, None)
        kept = set(vars(self))
        forget_transients(self)
        try:
            self._validate_params()
            names = [name for name in self.__dataclass_fields__ if not name.startswith("_")]
            live = {name: getattr(self, name) for name in names} | self.get_params(deep=False)
            self._snapshot = {name: _detached(value) for name, value in live.items()}
            self._format = FORMAT
            yield
        except BaseException:
            self.__dict__ = before
            forget_transients(self)
            raise
        self._fitted_names = [name for name in vars(self) if name not in kept]

    def _variant(self, **changes: Any) -> Self:
        """A shallow copy with some parameters or stored attributes replaced, for trial fits."""
        variant = object.__new__(type(self))
        params = {name: value for name, value in changes.items() if name in self._snapshot}
        variant.__dict__ = vars(self) | changes | {"_snapshot": self._snapshot | params}
        return variant

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(migrate(type(self), state))

    def __dir__(self) -> list[str]:
        # scikit-learn and notebooks read every listed attribute, which must build nothing.
        def is_listed(name: str) -> bool:
            if not name.startswith("_"):
                return hasattr(self, name)
            is_lazy = isinstance(getattr(type(self), name, None), transient | property)
            return not is_lazy or name.startswith("_repr")

        return list(filter(is_listed, object.__dir__(self)))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "bandwidth_")


def _detached(value: Any) -> Any:
    return copy(value) if isinstance(value, list | dict | np.ndarray) else value
