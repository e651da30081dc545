"""The data sets that ship with the package."""

from importlib.resources import as_file, files
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch


def load_georgia() -> Bunch:
    """Load education in the 159 counties of Georgia, from the 1990 US census.

    The target is the percentage with a bachelor's degree. The features are the percentages of
    rural, poor and Black residents. Coordinates are UTM metres.

    Source: Fotheringham, Brunsdon and Charlton (2002), with the outlines, from the libpysal
    package (BSD).

    Returns
    -------
    georgia : Bunch
        With ``data``, ``target``, ``coords``, ``frame`` (every column) and ``DESCR``.
        ``geometry`` is a GeoSeries of the counties, with its CRS; or None without GeoPandas.
    """
    frame = _read("georgia.csv")
    data = frame[["PctRural", "PctPov", "PctBlack"]]
    georgia = _bunch(frame, data, frame["PctBach"], ["X", "Y"], load_georgia.__doc__)
    georgia["geometry"] = _geometry("EPSG:26916", outlines="georgia_counties.csv.gz")
    return georgia


def load_lucas_county() -> Bunch:
    """Load 25,357 house sales in Lucas County, Ohio, from 1993 to 1998.

    The target is the log of the price. The features are the log of the living area, the age in
    centuries, the log of the lot size, the number of rooms and the garage area. Coordinates are
    projected, in metres.

    Source: the ``house`` data of the R package spData (CC0).

    Returns
    -------
    houses : Bunch
        With ``data``, ``target``, ``coords``, ``dates`` (of the sales), ``frame`` (every
        column) and ``DESCR``. ``geometry`` is a GeoSeries of the points, with its CRS; or None
        without GeoPandas.
    """
    frame = _read("lucas_county_houses.csv.gz")
    logged = frame.assign(log_TLA=np.log(frame["TLA"]), log_lotsize=np.log(frame["lotsize"]))
    data = logged[["log_TLA", "age", "log_lotsize", "rooms", "garagesqft"]]
    target = np.log(frame["price"]).rename("log_price")
    houses = _bunch(frame, data, target, ["x", "y"], load_lucas_county.__doc__)
    houses["dates"] = pd.to_datetime(frame["sdate"].astype(str), format="%y%m%d").rename("date")
    houses["geometry"] = _geometry("EPSG:2834", points=houses.coords)
    return houses


def load_nc_sids() -> Bunch:
    """Load sudden infant deaths in the 100 counties of North Carolina, 1974 to 1978.

    The target is the number of deaths, and the exposure the number of births. The feature is the
    share of births that were non-white. Coordinates are longitude and latitude, so use
    ``metric="haversine"``.

    Source: the R package spData (CC0), and for the outlines the libpysal package (BSD).

    Returns
    -------
    sids : Bunch
        With ``data``, ``target``, ``exposure``, ``coords``, ``frame`` and ``DESCR``.
        ``geometry`` is a GeoSeries of the counties, with its CRS; or None without GeoPandas.
    """
    frame = _read("nc_sids.csv")
    data = (frame["NWBIR74"] / frame["BIR74"]).to_frame("nonwhite_share")
    sids = _bunch(frame, data, frame["SID74"], ["lon", "lat"], load_nc_sids.__doc__)
    sids["exposure"] = frame["BIR74"].copy()
    sids["geometry"] = _geometry("EPSG:4267", outlines="nc_sids_counties.csv.gz")
    return sids


def load_soil() -> Bunch:
    """Load the water and clay content of 58 soil samples from a field in Alabama.

    The target is the water content, and the feature the clay content.

    Source: Clarke and Dane (1991), as tabulated by Miller (2008).

    Returns
    -------
    soil : Bunch
        With ``data``, ``target``, ``coords``, ``frame`` and ``DESCR``.
    """
    frame = _read("soil.csv")
    return _bunch(frame, frame[["clay"]], frame["water"], ["u", "v"], load_soil.__doc__)


def _read(name: str) -> pd.DataFrame:
    with as_file(files(__package__) / "data" / name) as path:
        return pd.read_csv(path)


def _geometry(crs: str, *, outlines: str = "", points: Any = None) -> Any:
    if find_spec("geopandas") is None:
        return None
    from geopandas import GeoSeries

    if outlines:
        return GeoSeries.from_wkt(_read(outlines)["wkt"].to_numpy(), crs=crs, name="geometry")
    return GeoSeries.from_xy(*points.to_numpy().T, crs=crs, name="geometry")


def _bunch(
    frame: pd.DataFrame, data: pd.DataFrame, target: pd.Series, axes: list[str], doc: str | None
) -> Bunch:
    description = "\n".join(line.strip() for line in (doc or "").split("Returns\n")[0].splitlines())
    return Bunch(
        data=data.copy(),
        target=target.copy(),
        coords=frame[axes].copy(),
        frame=frame,
        feature_names=list(data.columns),
        DESCR=description.removeprefix("Load ").strip(),
    )
