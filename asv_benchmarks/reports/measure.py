"""Timers, a memory gauge, and the command line of every report."""

import argparse
import os
import re
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..benchmarks.workloads import Rows

Section = Callable[[], Iterator[tuple[str, str]]]


def timed(work: Callable[..., Any], *args: Any, repeats: int = 3) -> tuple[float, Any]:
    """The median seconds, and the result. Work that takes over 20 s is not repeated."""
    times: list[float] = []
    while len(times) < repeats and min(times, default=0) < 20:
        start = time.perf_counter()
        result = work(*args)
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def seconds(work: Callable[..., Any], *args: Any, repeats: int = 3) -> float:
    return timed(work, *args, repeats=repeats)[0]


def fresh_processes(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, mp_context=get_context("spawn"))


def peak_memory(work: Callable[..., Any], *args: Any) -> str:
    """The peak resident memory of a new process that does the work, imports and data included."""
    with fresh_processes(1) as pool:
        return pool.submit(_run_and_read_peak, work, *args).result()


def _run_and_read_peak(work: Callable[..., Any], *args: Any) -> str:
    warnings.simplefilter("ignore")
    work(*args)
    return own_peak_memory()


def own_peak_memory() -> str:
    # Unlike getrusage, this Linux counter does not start from the parent's peak.
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s+(\d+)", status.read_text() if status.exists() else "")
    return f"{int(peak[1]) * 1024 / 1e6:,.0f} MB" if peak else "memory not measured"


def dublin() -> Rows | None:
    """The Dublin turnout model, whose data may not be shipped."""
    path = Path(os.environ.get("SKLEARN_GW_REFERENCE_DIR", ""), "data", "dublin_voter.csv")
    if not path.exists():
        return None
    frame = pd.read_csv(path)
    parts = frame.loc[:, "DiffAdd":"Age45_64"], frame["GenEl2004"], frame[["cx", "cy"]]
    return Rows(*map(np.array, parts))


def report(description: str | None, *sections: Section) -> None:
    """Print the rows of the sections named on the command line, or of all."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(by_name)}")
    names = parser.parse_args().sections or list(by_name)
    if unknown := set(names) - set(by_name):
        parser.error(f"no section {sorted(unknown)}; choose from {', '.join(by_name)}")
    warnings.simplefilter("ignore")
    for name in names:
        for work, result in by_name[name]():
            print(f"{work:<62} {result}", flush=True)
