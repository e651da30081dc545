"""Columns of text and of pandas categories: their levels, codes and dummies."""

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._typing import Array, Data
from .._warnings import warn
from .tables import as_numbers, is_text, require_no_disguise

# Each column's levels, as text, by the column's position.
Levels = dict[int, list[str]]

_LISTED = 5
_MOST_DUMMIES = 100
# Text with more levels than this, and than half its rows, names the rows and does not class them.
_FEW_LEVELS = 20


def find_levels(X: Data, claimed: Iterable[int], counted: Array | None) -> Levels:
    """Of every column but the ``claimed``. For dummies, the ``counted`` rows alone have a say.

    Then the commonest level comes first, as the reference.
    """
    found, table = {}, pd.DataFrame(X)
    for position in sorted(set(range(table.shape[1])) - set(claimed)):
        column, label = table.iloc[:, position], f"column {table.columns[position]!r} of X"
        is_declared = isinstance(column.dtype, pd.CategoricalDtype)
        if not (is_declared or is_text(column)):
            continue
        if counted is not None and is_declared and column.cat.categories.dtype.name == "interval":
            as_numbers(column, label)
        counts = (column if counted is None else column[counted]).value_counts(sort=False)
        counts = counts[counts > 0]
        is_sorted = counted is None or not is_declared
        counts = counts.groupby(_as_text(counts.index), sort=is_sorted).sum()
        if not is_declared:
            require_no_disguise(column, counts, label)
        if not is_declared or counted is not None:
            _require_few_levels(counts, label, for_dummies=counted is not None)
        found[position] = list(counts.index) if counted is None else commonest_first(counts)
    _warn_of_twins({table.columns[position]: levels for position, levels in found.items()})
    return found


def commonest_first(counts: pd.Series) -> list[str]:
    levels = _as_text(counts.index)
    if levels:
        levels.insert(0, levels.pop(int(counts.to_numpy().argmax())))
    return levels


def may_hold_text(X: Data) -> bool:
    if isinstance(X, pd.DataFrame):
        return any(dtype.kind in "OUS" for dtype in X.dtypes)
    return isinstance(X, np.ndarray) and X.ndim == 2 and X.dtype.kind in "OU"


def encode_levels(X: Data, categories: Levels, *, for_dummies: bool) -> pd.DataFrame:
    """Levels are matched by value. One that training did not see is missing, or the reference."""
    table, unseen = pd.DataFrame(X).copy(), []
    for position, levels in categories.items():
        if position >= table.shape[1]:
            continue
        (codes, found), name = pd.factorize(table.iloc[:, position]), table.columns[position]
        if for_dummies and (gaps := codes < 0).any():
            raise ValueError(
                f"Found NaN (missing values) in column {name!r} of X: {gaps.sum()} row(s), the "
                f"first at position {gaps.argmax()}. Drop those rows, or make the gaps a level, as "
                "with .astype(object).fillna('unknown'). The boosted models take gaps."
            )
        known = pd.Index(levels, dtype=object).get_indexer(_as_text(found))
        own = np.where(known < 0, 0.0 if for_dummies else np.nan, known)
        table.isetitem(position, np.append(own, np.nan)[codes])
        if new := _as_text(found[known < 0]):
            unseen.append(f"{name} ({_listed(new)})")
    if unseen:
        stand_in = "the commonest level" if for_dummies else "missing"
        warn(
            f"Some categories were not seen in fit, and count as {stand_in}: {'; '.join(unseen)}. "
            "Check their spelling."
        )
    return table


def with_dummies(values: Array, columns: list[int], categories: Levels) -> Array:
    """Some columns of ``values``, those of codes becoming a dummy for each level but the first."""
    parts = [
        values[:, [j]] == np.arange(1, len(categories[j])) if j in categories else values[:, [j]]
        for j in columns
    ]
    return np.ascontiguousarray(np.hstack(parts, dtype=float))


def _require_few_levels(counts: pd.Series, label: str, *, for_dummies: bool) -> None:
    if len(counts) > max(_FEW_LEVELS, counts.sum() / 2):
        raise ValueError(
            f"The {label} looks like an identifier: it has {len(counts):,} different values in "
            f"{counts.sum():,} rows, such as {counts.index[0]!r}. Drop it, or make it the index "
            "with set_index."
        )
    if for_dummies and len(counts) > _MOST_DUMMIES:
        raise ValueError(
            f"The {label} has {len(counts):,} levels, too many for a dummy each. If it is an "
            "identifier, drop it. Otherwise merge the rare levels, encode it with scikit-learn's "
            "TargetEncoder, or use a boosted model."
        )


def _warn_of_twins(levels_by_name: dict[Data, list[str]]) -> None:
    twins = []
    for name, levels in levels_by_name.items():
        plain = pd.Index(list(map(_plain, levels)))
        if (is_twin := plain.duplicated(keep=False)).any():
            alike = sorted(zip(plain[is_twin], np.array(levels)[is_twin].tolist(), strict=True))
            twins.append(f"{name} ({_listed([level for _, level in alike], 2 * _LISTED)})")
    if twins:
        warn(
            "Some levels differ only in case or spaces, and count as different ones: "
            f"{'; '.join(twins)}. If they are the same, use .str.strip().str.lower() first."
        )


def _plain(level: str) -> str:
    return "".join(unicodedata.normalize("NFKC", level).casefold().split()).rstrip(".\0")


def _listed(levels: list[str], most: int = _LISTED) -> str:
    return ", ".join(map(repr, levels[:most])) + ", ..." * (len(levels) > most)


def _as_text(levels: Data) -> list[str]:
    # A missing value turns whole numbers into floats, which must still match.
    return [str(int(v) if isinstance(v, float) and v.is_integer() else v) for v in levels]
