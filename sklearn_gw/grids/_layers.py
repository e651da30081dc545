"""Raster layers, from xarray or GeoTIFFs, matched by name on one grid."""

import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from .._typing import Array, Data

_AXIS_NAMES = (("y", "lat", "latitude", "northing"), ("x", "lon", "long", "longitude", "easting"))
_NO_DATA = ("_FillValue", "missing_value", "nodata")
# Centres align if they differ by no more than this share of a cell.
_SLACK = 1e-2


@dataclass(frozen=True)
class Layers:
    """Each layer is a DataArray on ``dims``, the vertical one first."""

    by_name: dict[str, Any]
    dims: tuple[str, str]
    y: Array
    x: Array
    crs: Any

    @classmethod
    def of(cls, found: dict[str, Any], names: list[str]) -> Self:
        """Those of the ``names``. With none, the first layer gives the grid."""
        if missing := [name for name in names if name not in found]:
            raise ValueError(
                f"There is no layer for {missing}; the layers are {list(found)}. Name each after "
                "its feature: by its variable, its band's description, its file, or a dict's key."
            )
        layers = {name: _plane(name, found[name]) for name in names or list(found)[:1]}
        (first, grid), crs = next(iter(layers.items())), None
        for name, layer in layers.items():
            crs = crs or layer.rio.crs
            if layer.rio.crs and layer.rio.crs != crs:
                raise _misaligned(name, first, "has another CRS")
            layers[name] = _aligned(name, layer, first, grid)
        y, x = (grid[dim].to_numpy() for dim in grid.dims)
        return cls(layers, grid.dims, y, x, crs)

    @property
    def is_lazy(self) -> bool:
        return any(layer.chunks is not None for layer in self.by_name.values())

    @property
    def encodings(self) -> list[dict[str, Any]]:
        names = (*_NO_DATA, "scale_factor", "add_offset")
        attributes = (layer.attrs for layer in self.by_name.values())
        return [{name: own[name] for name in names if name in own} for own in attributes]


def decoded(values: Array, encoding: dict[str, Any]) -> Array:
    """In the layer's true units, with NaN for no data."""
    is_missing = np.zeros(values.shape, dtype=bool)
    for mark in (mark for name in _NO_DATA for mark in np.ravel(encoding.get(name, []))):
        if mark is not None:
            # A mark such as -3.4e38 matches only in the layer's own precision.
            is_missing |= values == (values.dtype.type(mark) if values.dtype.kind == "f" else mark)
    scaled = values.astype(float) * encoding.get("scale_factor", 1) + encoding.get("add_offset", 0)
    return np.where(is_missing, np.nan, scaled)


def find_layers(source: Data, files: ExitStack) -> dict[str, Any]:
    """Every layer by its name. What this opens, ``files`` closes."""
    import xarray

    if isinstance(source, str | PathLike):
        return _bands_of(Path(source), files)
    if isinstance(source, xarray.Dataset):
        planes = {str(name): layer for name, layer in source.items() if layer.ndim >= 2}
        return planes if len(planes) != 1 else _slices_of(*planes.values())
    if isinstance(source, xarray.DataArray):
        return _slices_of(source)
    if isinstance(source, Mapping):
        return {str(name): _one_of(name, find_layers(own, files)) for name, own in source.items()}
    if not isinstance(source, list | tuple) or not source:
        raise TypeError(
            "layers must be an xarray Dataset, the path of a GeoTIFF, or a list or dict of those; "
            f"got {type(source).__name__}."
        )
    pairs = [pair for own in source for pair in find_layers(own, files).items()]
    return _distinct(pairs)


def _bands_of(path: Path, files: ExitStack) -> dict[str, Any]:
    import rasterio
    import rioxarray

    with rasterio.open(path) as raster:
        facts = zip(raster.descriptions, raster.scales, raster.offsets, strict=True)
        if not raster.transform.is_rectilinear:
            raise ValueError(f"The grid of {path.name} is rotated. Warp it to north-up first.")
    with warnings.catch_warnings():
        # Each band's own scale and offset are applied here.
        warnings.filterwarnings("ignore", "(Scales|Offsets) differ across bands")
        opened: Any = rioxarray.open_rasterio(path, masked=True, cache=False)
    stack, bands = files.enter_context(opened), []
    for k, (description, scale, offset) in enumerate(facts):
        band = stack.isel(band=k, drop=True)
        band.attrs = {"scale_factor": scale, "add_offset": offset}
        bands.append((description or (path.stem if len(stack) == 1 else f"band_{k + 1}"), band))
    # A file of one band answers to its own name too.
    return _distinct(bands) if len(bands) > 1 else dict(bands) | {path.stem: bands[0][1]}


def _slices_of(layer: Any) -> dict[str, Any]:
    """A stack's bands, if they have names."""
    if layer.ndim == 3 and layer.shape[0] > 1:
        dim = layer.dims[0]
        for names in (layer.attrs.get("long_name"), layer[dim].to_numpy().tolist()):
            if np.shape(names) == layer.shape[:1] and all(isinstance(name, str) for name in names):
                bands = [layer.isel({dim: k}, drop=True) for k in range(len(names))]
                scales, offsets = layer.attrs.get("scales", []), layer.attrs.get("offsets", [])
                for band, scale, offset in zip(bands, scales, offsets, strict=False):
                    band.attrs = band.attrs | {"scale_factor": scale, "add_offset": offset}
                return _distinct(list(zip(names, bands, strict=True)))
    return {str(layer.name or layer.attrs.get("long_name")): layer}


def _one_of(name: str, found: dict[str, Any]) -> Any:
    if name not in found and len(set(map(id, found.values()))) > 1:
        raise ValueError(f"The source of {name!r} has several bands, and none of that name.")
    return found[name] if name in found else next(iter(found.values()))


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A name that two layers have stands for neither."""
    names = [name for name, _ in pairs]
    return {name: layer for name, layer in pairs if names.count(name) == 1}


def _plane(name: str, layer: Any) -> Any:
    dims = [next((d for d in layer.dims if str(d).lower() in words), None) for words in _AXIS_NAMES]
    if None in dims or not set(dims) <= set(layer.coords):
        raise ValueError(
            f"The layer {name!r} needs coordinates y and x, or lat and lon; it has {layer.dims}."
        )
    single = [dim for dim in layer.dims if dim not in dims and layer.sizes[dim] == 1]
    layer = layer.squeeze(single, drop=True)
    if layer.ndim > 2:
        raise ValueError(f"The layer {name!r} has the dimensions {layer.dims}. Select one plane.")
    if layer.dtype.kind not in "biuf":
        raise ValueError(f"The layer {name!r} must hold numbers; it has {layer.dtype}.")
    return layer.transpose(*dims)


def _aligned(name: str, layer: Any, first: str, grid: Any) -> Any:
    if layer.shape != grid.shape:
        raise _misaligned(name, first, f"has {layer.shape} cells, and not {grid.shape}")
    for dim, own in zip(grid.dims, layer.dims, strict=True):
        wanted, centres = grid[dim].to_numpy(), layer[own].to_numpy()
        slack = _SLACK * np.ptp(wanted) / max(len(wanted) - 1, 1)
        if np.abs(centres - wanted).max() > slack:
            if np.abs(centres[::-1] - wanted).max() > slack:
                raise _misaligned(name, first, f"has other centres along {dim}")
            layer = layer.isel({own: slice(None, None, -1)})
    return layer


def _misaligned(name: str, first: str, how: str) -> ValueError:
    return ValueError(
        f"The layer {name!r} does not align with {first!r}: it {how}. Resample it first, as with "
        "rio.reproject_match."
    )
