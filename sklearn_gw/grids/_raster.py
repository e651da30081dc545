"""Predictions for every cell of a raster."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise, product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from .._inputs.parameters import check_confidence, require_extra
from .._typing import Array, Data
from .._views.columns import input_columns
from .._views.models import ModelView
from .._views.steps import final, unsearched
from .._warnings import held_warnings, repeat_once, warn
from ._cells import CellPredictor
from ._layers import Layers, find_layers

_TILE = 256
# The rows and columns of a block, which are whole tiles.
_BLOCK = 2 * _TILE, 2 * _TILE
# Megabytes. GDAL would otherwise keep a twentieth of the machine's memory.
_GDAL_CACHE = 128

Block = tuple[slice, slice]


def predict_raster(
    fitted: Any,
    layers: Data,
    path: str | os.PathLike[str] | None = None,
    *,
    confidence: float | None = None,
    probabilities: bool = False,
) -> Any:
    """Predict every cell of a raster, block by block. It needs the ``raster`` extra.

    Read more in :doc:`/large_data`.

    Parameters
    ----------
    fitted : estimator
        A fitted GW predictor, or a Pipeline or search that holds a GW step.
    layers : xarray.Dataset, path, or list or dict of those
        A layer for each feature, on one grid, matched by name: that of the variable, the band's
        description, the file without its suffix, or the dict's key. A layer named "exposure" or
        "offset" is taken for that. No-data, scale and offset are honoured. If both the layers and
        the model have a CRS, the two may differ.
    path : str or path-like, default=None
        A GeoTIFF to write, tiled and compressed, with a named band for each variable.
    confidence : float, default=None
        For a regressor: adds the ``lower`` and ``upper`` ends of its prediction intervals.
    probabilities : bool, default=False
        For a classifier: adds a ``proba_`` variable for each class.

    Returns
    -------
    predictions : xarray.Dataset
        With a ``prediction`` on the layers' grid, which is NaN where any of them has no data.
        Classes that are text become codes from 0, which its attributes explain. With a ``path``
        it is read from there on demand. Otherwise it is lazy if a layer is backed by Dask.

    Examples
    --------
    >>> import numpy as np
    >>> import xarray
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_soil
    >>> from sklearn_gw.grids import predict_raster
    >>> soil = load_soil()
    >>> model = GWRRegressor(bandwidth=30).fit(soil.data, soil.target, coords=soil.coords)
    >>> grid = {"y": [10, 20], "x": [10, 20, 30]}
    >>> layers = xarray.Dataset({"clay": (("y", "x"), np.full((2, 3), 20.0))}, grid)
    >>> predict_raster(model, layers)["prediction"].shape
    (2, 3)
    """
    require_extra("rioxarray", "predict_raster", "raster")
    import rasterio

    model, fitted = ModelView.of(fitted, "predict_raster"), unsearched(fitted)
    _check_request(fitted, model, confidence, probabilities)
    columns, known = input_columns(fitted, model), model.schema.offset_name
    with ExitStack() as files, rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE << 20):
        found = find_layers(layers, files)
        names = [name for j, name in enumerate(columns.names) if j not in columns.coords]
        names += [str(known)] * (known in found and known not in names and not columns.offsets)
        grid = Layers.of(found, names)
        names, crs = list(grid.by_name), grid.crs and grid.crs.to_wkt()
        predictor = CellPredictor(
            fitted, model, columns, names, grid.encodings, crs, confidence, probabilities
        )
        if path is None and grid.is_lazy:
            return _dataset(_lazily(predictor, grid), predictor, grid)
        with held_warnings() as notes:
            if path is None:
                values = np.empty((len(predictor.outputs), len(grid.y), len(grid.x)))
                for block, own in _blocks(predictor, grid):
                    values[:, *block] = own
            else:
                values = _through_file(predictor, grid, Path(path))
    repeat_once(notes)
    return _dataset(values, predictor, grid)


def _check_request(fitted: Any, model: ModelView, confidence: Any, probabilities: bool) -> None:
    name, system = type(final(fitted)).__name__, model.schema.system
    if not hasattr(fitted, "predict"):
        raise TypeError(f"predict_raster needs a predictor; got {name}.")
    if model.has_time or system.metric == "precomputed" or system.n_axes != 2:
        raise ValueError(
            "predict_raster needs a model of 2 map coordinates, without time or precomputed "
            "distances. For others, call predict on a table of the cells."
        )
    if probabilities and not is_classifier(fitted):
        raise ValueError(f"{name} has no classes. For intervals, pass a confidence, such as 0.9.")
    if confidence is not None:
        check_confidence(confidence)
        if is_classifier(fitted):
            raise ValueError(f"{name} has no intervals. Pass probabilities=True.")


def _blocks(predictor: CellPredictor, grid: Layers) -> Iterator[tuple[Block, Array]]:
    """Dask's own chunks where there are any, so that none is computed twice."""
    shape, layers = (len(grid.y), len(grid.x)), grid.by_name.values()
    edges = [[*range(0, size, step), size] for size, step in zip(shape, _BLOCK, strict=True)]
    if chunks := next((layer.chunks for layer in layers if layer.chunks), None):
        edges = [np.cumsum([0, *sizes]).tolist() for sizes in chunks]
    for rows, columns in product(*([slice(*ends) for ends in pairwise(own)] for own in edges)):
        values = [layer[rows, columns].to_numpy() for layer in layers]
        yield (rows, columns), predictor(grid.y[rows], grid.x[columns], *values)


def _lazily(predictor: CellPredictor, grid: Layers) -> Any:
    import dask
    import dask.array as da

    chunks = next(layer.chunks for layer in grid.by_name.values() if layer.chunks)
    y, x = (da.from_array(axis, (own,)) for axis, own in zip((grid.y, grid.x), chunks, strict=True))
    arrays = [da.asarray(layer.data).rechunk(chunks) for layer in grid.by_name.values()]
    # One copy of the model serves all blocks.
    held = dask.delayed(predictor, traverse=False)
    arguments = [held, None, y, "y", x, "x", *(each for own in arrays for each in (own, "yx"))]
    options = {"new_axes": {"v": len(predictor.outputs)}, "meta": np.empty((0, 0, 0))}
    return da.blockwise(CellPredictor.__call__, "vyx", *arguments, dtype=float, **options)


def _through_file(predictor: CellPredictor, grid: Layers, path: Path) -> Any:
    """The file has north at the top. A failure leaves any older one as it was."""
    import rasterio
    import rioxarray

    (height, width), first = (len(grid.y), len(grid.x)), next(iter(grid.by_name.values()))
    dy, dx = _step(grid.y, first, 1), _step(grid.x, first, 0)
    flips = slice(None, None, -1 if dy > 0 else 1), slice(None, None, -1 if dx < 0 else 1)
    west, north = grid.x.min() - abs(dx) / 2, grid.y.max() + abs(dy) / 2
    if not (crs := grid.crs or predictor.model_crs):
        warn("The layers have no CRS, so a GIS cannot place this raster. Use rio.write_crs first.")
    layout = {"driver": "GTiff", "dtype": "float64", "nodata": np.nan, "crs": crs}
    layout |= {"width": width, "height": height, "count": len(predictor.outputs)}
    layout |= {"tiled": True, "blockxsize": _TILE, "blockysize": _TILE, "interleave": "band"}
    layout |= {"compress": "deflate", "zlevel": 1, "predictor": 3, "bigtiff": "if_safer"}
    layout["transform"] = rasterio.Affine(abs(dx), 0, west, 0, -abs(dy), north)
    with TemporaryDirectory(dir=path.parent) as folder:
        with rasterio.open(draft := Path(folder) / path.name, "w", **layout) as raster:
            raster.descriptions = predictor.outputs
            raster.update_tags(1, **predictor.labels)
            for block, values in _blocks(predictor, grid):
                window = [
                    (own.start, own.stop) if flip.step > 0 else (size - own.stop, size - own.start)
                    for own, flip, size in zip(block, flips, (height, width), strict=True)
                ]
                raster.write(values[:, *flips], window=tuple(window))
        draft.replace(path)
    stack: Any = rioxarray.open_rasterio(path, cache=False)
    return stack.variable[:, *flips]


def _step(centres: Array, layer: Any, axis: int) -> float:
    if len(centres) == 1:
        return float(layer.rio.resolution()[axis])
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    if np.abs(np.diff(centres) - step).max() > 0.01 * abs(step):
        raise ValueError("A GeoTIFF needs cells of one size. Resample the layers, or give no path.")
    return float(step)


def _dataset(values: Any, predictor: CellPredictor, grid: Layers) -> Any:
    import xarray

    if isinstance(values, xarray.Variable):
        bands = [values[k].to_base_variable() for k in range(len(predictor.outputs))]
        result = xarray.Dataset(dict(zip(predictor.outputs, bands, strict=True)))
        result = result.rename_dims({a: b for a, b in zip("yx", grid.dims, strict=True) if a != b})
    else:
        named = zip(predictor.outputs, values, strict=True)
        result = xarray.Dataset({name: (grid.dims, band) for name, band in named})
    for name in predictor.outputs:
        result[name].attrs = predictor.labels if name == "prediction" else {}
        result[name].encoding = {}
    result = result.assign_coords(dict(zip(grid.dims, (grid.y, grid.x), strict=True)))
    return result.rio.write_crs(grid.crs, inplace=True) if grid.crs else result
