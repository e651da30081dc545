"""Grids and rasters to predict on, and the way out to a GIS."""

from ._export import short_names, to_raster
from ._grid import make_grid
from ._raster import predict_raster

__all__ = ["make_grid", "predict_raster", "short_names", "to_raster"]
