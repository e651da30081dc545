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


class _PublicModule(str):
    """Reads as the public module, and as a key of ``sys.modules`` finds the defining one.

    Pickles and skops files store a class's ``__module__``, which must outlive any private module.
    `inspect.getsource` looks the same name up, and must find the file.
    """

    defining: str

    def __hash__(self) -> int:
        return hash(self.defining)

    def __eq__(self, other: object) -> bool:
        return other in (str(self), self.defining)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


def published_in(module: str) -> Callable[[type[T]], type[T]]:
    """Make stored models name the class by its public path."""

    def publish(cls: type[T]) -> type[T]:
        public, first_line = _PublicModule(module), getattr(cls, "__firstlineno__", None)
        public.defining, cls.__module__ = cls.__module__, public
        # Python 3.13 finds the source by this, and drops it when the module is set.
        cls.__firstlineno__ = first_line  # type: ignore[attr-defined]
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
        cache = _transients.setdefault(self.owner_of(instance), {})
        if self.build.__name__ not in cache:
            cache[self.build.__name__] = self.build(instance)
        return cache[self.build.__name__]

    def owner_of(self, instance: Any) -> Any:
        return instance


class model_transient(transient[T]):
    """A `transient` of a model's short-lived solver, which lasts as long as that model's own."""

    def owner_of(self, instance: Any) -> Any:
        return instance.model


def forget_transients(instance: Any) -> None:
    _transients.pop(instance, None)
