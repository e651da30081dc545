"""Decorators that declare an estimator: its parameters, docstring and public home."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Generic, TypeVar, dataclass_transform
from weakref import WeakKeyDictionary

from .._sklearn_compat import Interval, StrOptions
from .docstrings import with_passages

T = TypeVar("T")
COUNT = Interval(Integral, 1, None, closed="left")
NON_NEGATIVE = Interval(Real, 0, None, closed="left")
POSITIVE = Interval(Real, 0, None, closed="neither")
SHARE = Interval(Real, 0, 1, closed="both")
QUANTILE = Interval(Real, 0, 1, closed="neither")


def parameter(default: Any, *allowed: Any, kw_only: bool = True) -> Any:
    """``allowed`` are scikit-learn's constraints; a set lists the allowed strings."""
    constraints = [StrOptions(each) if isinstance(each, set) else each for each in allowed]
    return field(default=default, kw_only=kw_only, metadata={"constraints": constraints})


@dataclass_transform(kw_only_default=True)
def parameters(cls: type[T]) -> type[T]:
    """Make the annotated class attributes, inherited ones too, keyword-only parameters.

    A plain value in place of a `parameter` changes an inherited one's default.
    """
    declared: Any = dataclass(kw_only=True, eq=False, repr=False)(documented(cls))
    own = {f.name: f.metadata["constraints"] for f in fields(declared) if f.metadata}
    declared._parameter_constraints = getattr(cls, "_parameter_constraints", {}) | own
    return declared


@dataclass_transform(kw_only_default=True)
def public_estimator(cls: type[T]) -> type[T]:
    """`parameters`, for a class that users see."""
    return published_in("sklearn_gw")(parameters(cls))


def documented(target: T) -> T:
    """Fill in the shared passages of a function's docstring, or a class's and its methods'."""
    for each in [target, *filter(inspect.isfunction, vars(target).values())]:
        each.__doc__ = each.__doc__ and with_passages(each.__doc__)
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
