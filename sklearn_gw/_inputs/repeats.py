"""Rows that repeat a place, or each other, and so tell less than their number suggests."""

import numpy as np

from .._engine.run.workers import over_runs
from .._engine.space.ordering import group_ids, row_keys
from .._typing import Array

# Fewer copies than this, in number or as a share of the rows, mislead nothing.
_FEWEST_COPIES = 5
_LEAST_SHARE = 0.03


def repeated_share(coords: Array, n_jobs: int | None = 1) -> float:
    """The share of rows whose place an earlier row has too."""
    keys = np.concatenate(over_runs(lambda run: row_keys(coords[run]), len(coords), n_jobs))
    keys.sort()
    return np.count_nonzero(keys[1:] == keys[:-1]) / len(keys)


def find_copies(
    coords: Array, given: list[Array], outcome: Array, n_jobs: int | None = 1
) -> Array | None:
    """Which rows repeat an earlier one, if there are too many to be chance.

    Persons at one place may well agree in every column. Copies differ from them in that rows
    which agree in the place and the ``given`` columns hardly ever differ in the ``outcome``.
    """
    if repeated_share(coords, n_jobs) < _LEAST_SHARE:
        return None
    groups, values = group_ids(coords, *given), group_ids(outcome)
    first = np.unique(row_keys(groups, values), return_index=True)[1]
    if len(coords) - len(first) < max(_FEWEST_COPIES, _LEAST_SHARE * len(coords)):
        return None
    sizes, n_values = np.bincount(groups), np.bincount(groups[first])
    shares = np.bincount(values) / len(values)
    lengths, counts = np.unique(sizes[sizes > 1], return_counts=True)
    by_chance = sum(n * (shares**length).sum() for length, n in zip(lengths, counts, strict=True))
    n_mixed, n_expected = np.count_nonzero(n_values > 1), counts.sum() - by_chance
    # Outcomes that hardly ever recur by chance give copies away wherever they are.
    is_continuous = len(shares) > 0.5 * len(first)
    if not is_continuous and (n_expected < _FEWEST_COPIES or n_mixed > 0.1 * n_expected):
        return None
    copies = np.ones(len(coords), dtype=bool)
    copies[first] = False
    return copies
