"""Grids to predict on, and the way out to a GIS."""

from ._export import short_names, to_raster
from ._grid import make_grid

__all__ = ["make_grid", "short_names", "to_raster"]
