"""Results in the forms that a GIS reads."""

from collections.abc import Iterable
from itertools import count
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from .._inputs.geometry import geometry_of
from .._inputs.maps import MapPlaces
from .._inputs.parameters import require_extra
from .._inputs.tables import as_pandas, numbers_or_labels
from .._inputs.vectors import require_aligned, require_length
from .._typing import Array, Data
from .._warnings import warn
from ._lattice import Lattice

_SHAPEFILE_BYTES = 10
_ABBREVIATIONS = {"coef_": "b_", "local_": "l_", "studentized_": "st_", "external_": "ex_"}


def to_raster(
    values: Data,
    grid: Data,
    path: str | PathLike[str],
    *,
    crs: Any = None,
    cell_size: float | None = None,
) -> None:
    """Write values on a grid as a GeoTIFF, with a named band for each column.

    Needs the ``raster`` extra. Cells outside the grid, and missing values, are NaN. A column of
    labels is written as codes from 0, and the band's tags give each code's label.

    Parameters
    ----------
    values : DataFrame, Series or array-like of shape (n_cells,) or (n_cells, n_bands)
        Such as ``model.local_results(grid)``, or predictions.
    grid : DataFrame, GeoDataFrame or array-like of shape (n_cells, 2)
        The cells' centres, as from :func:`make_grid`, in the order of ``values``.
    path : str or path-like
        The file to write.
    crs : object, default=None
        Anything that rasterio takes, such as ``"EPSG:26916"``, for a grid that has no CRS.
    cell_size : float, default=None
        By default that of :func:`make_grid`, or else the least gap between centres.
    """
    rasterio = require_extra("rasterio", "to_raster", "raster")

    require_aligned(values=values, grid=grid)
    in_degrees = crs is not None and rasterio.CRS.from_user_input(crs).is_geographic
    places, table = MapPlaces.read(grid, in_degrees=in_degrees), _band_table(as_pandas(values))
    require_length(places.xy, "grid", len(table))
    if places.xy.shape[1] != 2:
        raise ValueError(f"grid must have 2 coordinates; it has {places.xy.shape[1]}.")
    if crs is not None and places.crs is not None and not places.crs.equals(crs):
        raise ValueError("crs differs from the grid's own. Make the grid in the CRS that you want.")
    if (crs := crs if places.crs is None else places.crs.to_wkt()) is None:
        warn("The grid has no CRS, so a GIS cannot place this raster. Pass crs=.")
    cell_size = cell_size or getattr(grid, "attrs", {}).get("cell_size")
    lattice = Lattice.of(places.xy, cell_size)
    (x, y), (height, width) = lattice.edges, lattice.shape
    transform = rasterio.Affine(np.ptp(x) / width, 0, x[0], 0, -np.ptp(y) / height, y[-1])
    layout = {"driver": "GTiff", "dtype": "float64", "nodata": np.nan, "compress": "deflate"}
    layout |= {"width": width, "height": height, "count": table.shape[1], "interleave": "band"}
    with rasterio.open(path, "w", crs=crs, transform=transform, **layout) as raster:
        for band, (name, column) in enumerate(table.items(), start=1):
            numbers, labels = _as_numbers(column)
            pixels = np.full(lattice.shape, np.nan)
            pixels[lattice.cells] = numbers
            raster.write(pixels[::-1], band)
            raster.set_band_description(band, str(name))
            raster.update_tags(band, **labels)


def short_names(columns: Iterable[Any]) -> dict[Any, str]:
    """Give columns names that a shapefile keeps: 10 bytes at most, and distinct in any case.

    Parameters
    ----------
    columns : DataFrame or iterable of str
        The names. Those that fit are kept.

    Returns
    -------
    names : dict
        From old to new, for ``table.rename(columns=names)``. Keep it as the file's key.

    Examples
    --------
    >>> from sklearn_gw.grids import short_names
    >>> short_names(["coef_income_2010", "coef_income_2020", "rank"])
    {'coef_income_2010': 'b_inco2010', 'coef_income_2020': 'b_inco2020', 'rank': 'rank'}
    """
    columns = list(columns)
    names: dict[Any, str] = {}
    taken: set[str] = set()
    for column in sorted(columns, key=lambda name: not _fits(str(name))):
        names[column] = next(n for n in _candidates(str(column)) if n.lower() not in taken)
        taken.add(names[column].lower())
    return {column: names[column] for column in columns}


def _band_table(values: Data) -> pd.DataFrame:
    if not isinstance(values, pd.DataFrame | dict):
        name = getattr(values, "name", None)
        table = pd.DataFrame(values)
        bands = [f"band_{k + 1}" for k in range(table.shape[1])]
        return table.set_axis([name or "value"] if len(bands) == 1 else bands, axis=1)
    table = pd.DataFrame(values)
    return table.loc[:, [geometry_of(column.array) is None for _, column in table.items()]]


def _as_numbers(column: pd.Series) -> tuple[Array, dict[str, str]]:
    column = column.astype("Float64") if column.dtype.kind == "b" else column
    numbers, labels = numbers_or_labels(column)
    return numbers, {str(k): str(name) for k, name in enumerate([] if labels is None else labels)}


def _fits(name: str) -> bool:
    return len(name.encode()) <= _SHAPEFILE_BYTES


def _candidates(name: str) -> Iterable[str]:
    if not _fits(name):
        name = name.replace("intercept", "const")
        for long, short in _ABBREVIATIONS.items():
            name = short + name.removeprefix(long) if name.startswith(long) else name
    if not _fits(name):
        # Related columns tend to differ in their last characters.
        end = name.encode()[-4:].decode(errors="ignore")
        name = _cut(name, _SHAPEFILE_BYTES - len(end.encode())) + end
    yield name
    for number in count(2):
        yield f"{_cut(name, _SHAPEFILE_BYTES - 1 - len(str(number)))}_{number}"


def _cut(name: str, n_bytes: int) -> str:
    return name.encode()[:n_bytes].decode(errors="ignore")
