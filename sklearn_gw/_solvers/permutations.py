"""Many permutations of the rows in one pass, as the places' weights stay the same."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from .._engine.engine import Engine, Request
from .._engine.run.resources import BATCH_FLOATS
from .._engine.windows import Windows
from .._typing import Array, Arrays


def with_shared_weights(
    engine: Engine, request: Request, surfaces: str, bandwidth: float, orders: Iterator[Array]
) -> Iterator[Array]:
    """Yield (n_places, n_permutations, n_surfaces), the result named ``surfaces``, in batches."""
    size = max(BATCH_FLOATS // sum(values.size for values in request.rows.values()), 1)
    widest = max(values[0].size for values in request.rows.values())
    while batch := list(islice(orders, size)):
        stacked = {name: v.take(np.transpose(batch), axis=0) for name, v in request.rows.items()}
        function = partial(_each_permutation, request.function, surfaces)
        footprint = (request.footprint or widest**2) + widest * len(batch)
        request_of_all = request._replace(function=function, rows=stacked, footprint=footprint)
        yield engine.map(request_of_all, bandwidth)["surfaces"]


def _each_permutation(
    function: Callable[..., Arrays], result_name: str, windows: Windows, **stacked: Array
) -> Arrays:
    windows = windows.trimmed()
    # Only this block's rows are copied for each permutation.
    used, rows = np.unique(windows.rows, return_inverse=True)
    windows = Windows(windows.weights, rows.reshape(windows.rows.shape), windows.radius, None)
    by_permutation = {name: values[used].swapaxes(0, 1).copy() for name, values in stacked.items()}
    surfaces = []
    for arrays in zip(*by_permutation.values(), strict=True):
        result = function(windows, **dict(zip(stacked, arrays, strict=True)))
        surfaces.append(result[result_name].reshape(len(windows), -1))
    return {"surfaces": np.stack(surfaces, axis=1)}
