"""A fit in parts on two small workers, and a prediction of a large raster."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from sklearn_gw import GWRRegressor
from sklearn_gw.cluster import fit_partitions
from sklearn_gw.grids import predict_raster

from .measure import fresh_processes, own_peak_memory, peak_memory, report, timed

MILLIONS = int(os.environ.get("SKLEARN_GW_MILLIONS", 30))
RASTER_SIDE = 10_000


def million_rows(number: int) -> pd.DataFrame:
    """Scattered over the whole map, so that the shuffle must move them all."""
    rng, n_rows = np.random.default_rng(number), 1_000_000
    index = pd.RangeIndex(number * n_rows, (number + 1) * n_rows)
    rows = pd.DataFrame(rng.normal(size=(n_rows, 5)), index, list("abcde"))
    rows[["x", "y"]] = rng.uniform(0, 1000, (n_rows, 2))
    slope = np.sin(rows["x"] / 5) * np.cos(rows["y"] / 5)
    return rows.assign(t=rows["b"] + slope * rows["a"] + rng.normal(size=n_rows))


def model(**params: Any) -> GWRRegressor:
    return GWRRegressor(**{"bandwidth": 200, "coord_columns": ["x", "y"]} | params)


def write_rows(folder: Path) -> None:
    for number in range(MILLIONS):
        million_rows(number).to_parquet(folder / f"{number:03}.parquet", index=True)


def in_memory() -> tuple[float, float]:
    rows = million_rows(0)
    fit, fitted = timed(model(n_jobs=2).fit, rows.drop(columns="t"), rows["t"])
    return fit, timed(fitted.local_results, repeats=1)[0]


def shuffled_bytes(dask_worker: Any) -> int:
    metrics = dask_worker.digests_total.items()
    return sum(
        size for key, size in metrics if key[0] == "p2p" and key[-2:] == ("disk-write", "bytes")
    )


def on_a_cluster(folder: Path) -> list[tuple[str, str]]:
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    with fresh_processes(1) as pool:
        pool.submit(write_rows, folder).result()
        usual_fit, usual_table = pool.submit(in_memory).result()
    options: dict[str, Any] = {"threads_per_worker": 1, "memory_limit": "2GB", "silence_logs": 40}
    with (
        LocalCluster(2, host="127.0.0.1", dashboard_address=None, **options) as cluster,
        Client(cluster) as client,
    ):
        workers, frame, start = set(client.nthreads()), dd.read_parquet(folder), perf_counter()
        fit = fit_partitions(model(), frame, target="t")
        fitted, moved = perf_counter(), sum(client.run(shuffled_bytes).values())
        fit.local_results().to_parquet(folder / "results")
        fit_time, table_time = fitted - start, perf_counter() - fitted
        lost = len(workers - set(client.nthreads()))
    whole = (fit_time + table_time) / (usual_fit + usual_table) / MILLIONS
    return [
        (
            "In memory, a million rows: fit; local_results",
            f"{usual_fit:.1f} s; {usual_table:.1f} s",
        ),
        (repr(fit), f"{fit_time:.0f} s, {fit_time / usual_fit / MILLIONS:.1f} times as long a row"),
        (
            "Then local_results to Parquet",
            f"{table_time:.0f} s; both {whole:.1f} times as long a row",
        ),
        ("Shuffled by the fit", f"{moved / fit.n_rows_:.0f} bytes a row"),
        ("The client's peak; workers lost", f"{own_peak_memory()}; {lost}"),
    ]


def partitions() -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        yield from on_a_cluster(Path(folder))


def predict_file(folder: Path) -> None:
    rows = million_rows(0)[:2000]
    fitted = model(bandwidth=30, n_jobs=2).fit(rows[["a", "b", "x", "y"]], rows["t"])
    predict_raster(fitted, folder / "layers.tif", folder / "prediction.tif")


def raster() -> Iterator[tuple[str, str]]:
    import rasterio

    layout = {"width": RASTER_SIDE, "height": RASTER_SIDE, "count": 2, "dtype": "int16"}
    transform = rasterio.Affine(1000 / RASTER_SIDE, 0, 0, 0, -1000 / RASTER_SIDE, 1000)
    with tempfile.TemporaryDirectory() as folder:
        with rasterio.open(Path(folder, "layers.tif"), "w", transform=transform, **layout) as file:
            shape = 2, RASTER_SIDE, RASTER_SIDE
            file.write(np.random.default_rng(0).integers(-200, 200, shape, np.int16))
            file.descriptions, file.scales = ("a", "b"), (0.01, 0.01)
        total, memory = timed(peak_memory, predict_file, Path(folder), repeats=1)
    yield f"predict_raster, {RASTER_SIDE**2:,} cells, file to file", f"{total:.0f} s, {memory}"


if __name__ == "__main__":
    report(__doc__, partitions, raster)
