"""Decorators that declare an estimator: its parameters, docstring and public home."""

import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, dataclass_transform
from weakref import WeakKeyDictionary

from .docstrings import SHARED_DOCS

T = TypeVar("T")


@dataclass_transform(kw_only_default=True)
def parameters(cls: type[T]) -> type[T]:
    """Make the annotated class attributes, inherited ones too, keyword-only parameters."""
    return dataclass(kw_only=True, eq=False, repr=False)(cls)


@dataclass_transform(kw_only_default=True)
def public_estimator(cls: type[T]) -> type[T]:
    """`parameters`, for a class that users see."""
    return published_in("sklearn_gw")(parameters(documented(cls)))


def documented(target: T) -> T:
    """Fill in the shared passages of a docstring, each named in braces on a line of its own."""

    def expand(match: re.Match[str]) -> str:
        return textwrap.indent(SHARED_DOCS[match[2]], match[1])

    target.__doc__ = re.sub(r"(?m)^( *)\{(\w+)\}$", expand, target.__doc__ or "")
    return target


def published_in(module: str) -> Callable[[type[T]], type[T]]:
    """Make pickles name the class by its public path, which outlives any private module."""

    def publish(cls: type[T]) -> type[T]:
        cls.__module__ = module
        return cls

    return publish


_transients: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()


class transient(Generic[T]):
    """A cached property that lives outside the estimator, so is never pickled or compared."""

    def __init__(self, build: Callable[[Any], T]) -> None:
        self.build = build

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        cache = _transients.setdefault(instance, {})
        if self.build.__name__ not in cache:
            cache[self.build.__name__] = self.build(instance)
        return cache[self.build.__name__]


def forget_transients(instance: Any) -> None:
    _transients.pop(instance, None)
