"""Decorators that declare an estimator: its parameters, docstring and public home."""

import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, dataclass_transform
from weakref import WeakKeyDictionary

T = TypeVar("T")

_SHARED_DOCS = {
    "window_parameters": """\
bandwidth : float or "auto", default="auto"
    If `adaptive`, a whole number of neighbours, or a share of the rows in (0, 1];
    otherwise a distance. ``np.inf`` gives the global model, and "auto" minimises
    `criterion`.
adaptive : bool, default=True
    Whether `bandwidth` counts neighbours or is a distance.
kernel : str or callable, default="bisquare"
    "gaussian", "exponential", "bisquare", "tricube", "boxcar", "triangular",
    "epanechnikov", "triweight", or a function of an array of distance / radius.
metric : str or callable, default="auto"
    "euclidean", "manhattan", "chebyshev", "minkowski", "haversine" (degrees in,
    kilometres out), "precomputed", or a function ``f(A, B)`` that returns a distance
    matrix. "auto" is "haversine" for geometry in a geographic CRS, else "euclidean".
metric_params : dict, default=None
    ``p`` for "minkowski", the rotation ``theta`` in radians, or the keyword arguments
    of a callable.
coord_columns : list of str or int, default=None
    The columns of X that hold the coordinates, instead of passing ``coords``.
n_jobs : int, default=None
    Number of workers, as in joblib. Results do not depend on it.
verbose : int, default=0
    Whether to show progress on stderr.""",
    "intercept_parameter": """\
fit_intercept : bool, default=True
    Whether each local model has an intercept.""",
    "linear_criterion": """\
criterion : {"aicc", "aic", "bic", "cv", "gcv"}, default="aicc"
    What the automatic bandwidth minimises; "cv" is the leave-one-out error.""",
    "bandwidth_attribute": """\
bandwidth_ : int or float
    The bandwidth in use: a neighbour count, a distance, or ``np.inf``.""",
    "coefficient_attributes": """\
coef_ : ndarray of shape (n_samples, n_features)
    The local coefficients at the training rows.
intercept_ : ndarray of shape (n_samples,)
    The local intercepts.
fitted_values_ : ndarray of shape (n_samples,)
    The predictions at the training rows.""",
    "inference_attributes": """\
coef_se_, intercept_se_ : ndarray
    Standard errors; NaN where a window cannot identify the coefficient.
leverage_ : ndarray of shape (n_samples,)
    The diagonal of the hat matrix.
aicc_, aic_, bic_ : float
    Information criteria.
effective_n_params_ : float
    The effective number of parameters.""",
    "variance_attribute": """\
sigma2_ : float
    The error variance of a row of average weight.""",
}


@dataclass_transform(kw_only_default=True)
def parameters(cls: type[T]) -> type[T]:
    """Make the annotated class attributes, inherited ones too, keyword-only parameters."""
    return dataclass(kw_only=True, eq=False, repr=False)(cls)


@dataclass_transform(kw_only_default=True)
def public_estimator(cls: type[T]) -> type[T]:
    """`parameters`, for a class that users see."""

    def expand(match: re.Match[str]) -> str:
        return textwrap.indent(_SHARED_DOCS[match[2]], match[1])

    cls.__doc__ = re.sub(r"(?m)^( *)\{(\w+)\}$", expand, cls.__doc__ or "")
    return published(parameters(cls))


def published(cls: type[T]) -> type[T]:
    """Make pickles name the class by its public path, which outlives any private module."""
    cls.__module__ = "sklearn_gw"
    return cls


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
