"""A model whose rows lie in parts, as `sklearn_gw.cluster` sees it. Nothing here knows Dask."""

from ..._engine.run.resources import reusing_freed_memory, total_memory
from ..._engine.space.margins import Cuts, Reach
from .shared import SharedFit, Total
from .support import check_supported, shared_fit

__all__ = [
    "Cuts",
    "Reach",
    "SharedFit",
    "Total",
    "check_supported",
    "reusing_freed_memory",
    "shared_fit",
    "total_memory",
]
