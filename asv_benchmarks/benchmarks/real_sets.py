"""Ten real regression problems. Eight may not be shipped, and need the reference files."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from sklearn_gw.datasets import load_georgia, load_lucas_county

from .workloads import Rows


def read(name: str) -> pd.DataFrame | None:
    path = Path(os.environ.get("SKLEARN_GW_REFERENCE_DIR", ""), "data", f"{name}.csv")
    return pd.read_csv(path) if path.exists() else None


def kilometres(longitude: pd.Series, latitude: pd.Series) -> np.ndarray:
    return np.c_[longitude * np.cos(np.radians(latitude.mean())), latitude] * 111.2


def real_sets() -> Iterator[tuple[str, Rows]]:
    for name, *parts in _tables():
        yield name, Rows(*(np.asarray(part, dtype=float) for part in parts))


def _tables() -> Iterator[tuple]:
    d = load_georgia().frame
    X = d[["PctRural", "PctEld", "PctFB", "PctPov", "PctBlack"]]
    yield "georgia", X, d.PctBach, d[["X", "Y"]]
    if (d := read("meuse")) is not None:
        yield "meuse", d[["dist", "elev"]], np.log(d.zinc), d[["x", "y"]]
    if (d := read("jura")) is not None:
        yield "jura", d[["Co", "Cu", "Pb"]], d.Ni, d[["Xloc", "Yloc"]]
    if (d := read("dublin_voter")) is not None:
        yield "dublin", d.iloc[:, 3:11], d.GenEl2004, d[["cx", "cy"]]
    if (d := read("london_hp")) is not None:
        yield "london", d.iloc[:, 1:19].drop(columns="TYPEFLAT"), np.log(d.PURCHASE), d[["X", "Y"]]
    if (d := read("ewhp")) is not None:
        yield "ewhp", d.iloc[:, 3:], np.log(d.PurPrice), d[["Easting", "Northing"]]
    if (d := read("us_election_2004")) is not None:
        X = d[["unemploy", "PEROVER65", "pcturban", "WHITE"]]
        yield "election", X, d.pctcoled, kilometres(d.lon, d.lat)
    houses = load_lucas_county()
    yield "lucas", houses.data, houses.target, houses.coords
    if (d := read("california")) is not None:
        d = d.dropna()
        sizes = d[["total_rooms", "total_bedrooms", "population"]].div(d.households, axis=0)
        X = np.c_[d.median_income, d.housing_median_age, d.population, sizes]
        yield "california", X, d.median_house_value / 1e5, kilometres(d.longitude, d.latitude)
    if (d := read("zillow_50k")) is not None:
        d = d.sample(20_000, random_state=0)
        X = np.c_[d.nbaths, d.nbeds, np.log(d.area), d.age]
        yield "zillow", X, np.log(d.value), d[["utmX", "utmY"]]
