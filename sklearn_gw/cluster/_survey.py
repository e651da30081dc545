"""A first look at a Dask frame: its size, a sample, and every level of its text."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

_SAMPLE_ROWS = 100_000
_LEAST_PER_PARTITION = 32
# A column with more levels than this is refused anyway.
_MOST_LEVELS = 200


@dataclass(frozen=True)
class Survey:
    n_rows: int
    # Rows at random; and with them, rows that show every level.
    sample: pd.DataFrame
    with_every_level: pd.DataFrame
    # How many rows have each level, by column.
    levels: dict[str, pd.Series]

    @classmethod
    def of(cls, frame: Any, labels: list[Any]) -> Self:
        """``labels`` are columns whose numbers are classes."""
        import dask

        size = max(2 * _SAMPLE_ROWS // frame.npartitions, _LEAST_PER_PARTITION)
        text = [name for name, kind in frame.dtypes.items() if kind.kind in "OUS" or name in labels]
        tasks = [dask.delayed(_look)(part, size, text) for part in frame.to_delayed()]
        looks = [look for look in dask.compute(*tasks) if look[0]]
        if (n_rows := sum(look[0] for look in looks)) < 2:
            raise ValueError(f"fit_partitions needs at least 2 rows; frame has {n_rows}.")
        sizes, samples, shown, counts = zip(*looks, strict=True)
        share = min(_SAMPLE_ROWS / n_rows, 1.0)
        wanted = np.diff(np.ceil(share * np.cumsum([0, *sizes]))).astype(int)
        # A partition far larger than the others repeats its rows, so as to count in full.
        picked = (own.iloc[np.arange(n) % len(own)] for own, n in zip(samples, wanted, strict=True))
        sample = pd.concat(picked, ignore_index=True)
        levels = {}
        for name in text:
            is_declared = isinstance(sample[name].dtype, pd.CategoricalDtype)
            own = pd.concat([each[name] for each in counts])
            own = own.groupby(level=0, sort=not is_declared, observed=True).sum()
            levels[str(name)] = own[own > 0]
        whole = sample if share == 1 and wanted.max() <= size else pd.concat([*shown, sample])
        return cls(n_rows, sample, whole.reset_index(drop=True), levels)


def _look(part: pd.DataFrame, size: int, text: list[Any]) -> tuple[Any, ...]:
    sample = part.iloc[np.random.default_rng(0).choice(len(part), min(size, len(part)), False)]
    shown = [part.iloc[:0], *(part.drop_duplicates(name).iloc[:_MOST_LEVELS] for name in text)]
    counts = {name: part[name].value_counts(sort=False).iloc[:_MOST_LEVELS] for name in text}
    return len(part), sample, pd.concat(shown), counts
