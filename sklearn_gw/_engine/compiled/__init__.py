"""The compiled loops, and the one place that says whether they run.

Each has a plain NumPy twin beside its caller, which gives the same results to rounding.
"""

from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..._typing import Array

MODULES = ("ordering", "weights", "neighbours", "sums", "algebra", "newton", "smoother", "process")


def _load() -> tuple[Any, str]:
    try:
        modules = {name: import_module(f"._{name}", __name__) for name in MODULES}
    except ImportError:
        return None, "NumPy, as the package was installed without a C compiler"
    if (instructions := modules["weights"].instructions()) is None:
        return None, "NumPy, as this processor lacks AVX2"
    return SimpleNamespace(**modules), f"compiled, with {instructions} instructions"


loops, description = _load()


def takes(*arrays: Array) -> bool:
    """Whether the loops run, and these arrays are of doubles and not empty."""
    return loops is not None and all(a.dtype == np.float64 and a.size for a in arrays)


def packed(*arrays: Array) -> list[Array]:
    return [np.ascontiguousarray(values) for values in arrays]
