"""Type aliases shared by the whole package."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = dict[str, Array]
# Whatever users hand over: arrays, lists, pandas and GeoPandas objects.
Data: TypeAlias = Any
KernelLike: TypeAlias = str | Callable[[Array], Array]
MetricLike: TypeAlias = str | Callable[..., Array]
# A function from some training rows to their coefficients: (n_rows, n_terms, n_targets).
Responder: TypeAlias = Callable[[Array], Array]
