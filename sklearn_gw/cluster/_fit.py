"""Fitting a Dask frame without gathering it."""

from contextlib import suppress
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from sklearn.utils import check_scalar

from .._estimator.declaration import published_in
from .._estimator.summary import Summary
from .._typing import Array
from .._views.parts import Cuts, check_supported, shared_fit, total_memory
from .._views.routing import probed
from .._warnings import held_warnings, one_warning
from ._parts import Parts, require_room
from ._search import choose_bandwidth
from ._survey import Survey

# The share of a worker's memory that its running tasks may take. Dask holds parts in the rest.
_TASK_SHARE = 0.45
_MOST_PART_ROWS = 500_000
_EXAMPLE_ROWS = 100


@published_in("sklearn_gw.cluster")
class PartitionedFit:
    """The result of :func:`fit_partitions`. Its rows stay on the cluster, so it cannot be stored.

    Attributes
    ----------
    bandwidth_ : int or float
        The bandwidth in use.
    n_rows_, n_parts_ : int
        The number of rows, and of the parts that they were cut into.
    effective_n_params_ : float
        The effective number of parameters.
    sigma2_, aicc_, aic_, bic_ : float
        For GWRRegressor, as it has them.
    deviance_, dispersion_, deviance_aicc_ : float
        For the generalised models, as they have them.
    """

    def __init__(
        self,
        parts: Parts,
        rows: Any,
        bandwidth: float,
        sample: Array,
        index: pd.Index,
        facts: dict[str, str],
    ) -> None:
        shared = parts.shared
        self.bandwidth_, self.n_rows_, self.n_parts_ = bandwidth, shared.n_rows, len(shared.sizes)
        self._parts, self._rows, self._index = parts, rows, index
        self._facts, self._example = facts, sample[:_EXAMPLE_ROWS]
        shared.common["bandwidth_"] = bandwidth
        self._margins = parts.margins(rows, bandwidth, rows).persist()
        sums = parts.total_with_margins(rows, self._margins, shared.fit_sums)
        vars(self).update(shared.keep(sums))

    def local_results(self) -> Any:
        """Tabulate the local results at the training rows, lazily.

        Returns
        -------
        results : dask.dataframe.DataFrame
            The columns of the estimator's ``local_results``, on the index of the frame. The rows
            are in the order of the parts, not of the frame.
        """
        parts, rows = self._parts, self._rows
        # A local R2 rests on the fitted values of the margin, whose own windows reach farther.
        margins = parts.margins(rows, self.bandwidth_, rows, self._margins)
        example = parts.shared.results(self._example, 0).set_axis(self._index)
        return parts.results(rows, margins, example)

    def predict(self, frame: Any) -> Any:
        """Predict the rows of a Dask frame, lazily.

        Parameters
        ----------
        frame : dask.dataframe.DataFrame
            With the columns of the features, the coordinates and any exposure or offset. Others
            are ignored.

        Returns
        -------
        predictions : dask.dataframe.DataFrame
            A ``prediction``, and for classes a ``proba_`` column for each, on the index of
            ``frame``. The rows are in the order of the parts.
        """
        parts, shared = self._parts, self._parts.shared
        _require_columns(frame, shared.columns)
        if self.n_parts_ == 1:
            # The one part goes to each partition, however many rows those have in all.
            queries, margins = parts.read(frame[shared.columns]), self._margins
        else:
            queries = parts.split(frame[shared.columns])
            margins = parts.margins(self._rows, self.bandwidth_, queries)
        example = shared.predictions(self._example, self._example[:1]).iloc[:0]
        return parts.predictions(queries, self._rows, margins, example.set_axis(_index_of(frame)))

    def summary(self) -> Summary:
        """Report the fit, with the global model beside the local one.

        Returns
        -------
        summary : object
            Prints as text, and shows as HTML in a notebook. Its ``tables`` are DataFrames.
        """
        return self._parts.shared.summary(self._facts)

    def __repr__(self) -> str:
        return f"PartitionedFit({self.n_rows_:,} rows in {self.n_parts_:,} parts)"


def fit_partitions(
    estimator: Any,
    frame: Any,
    *,
    target: Any,
    sample_weight: Any = None,
    part_size: int | None = None,
) -> PartitionedFit:
    """Fit a GW model to a Dask frame, such as a folder of Parquet files, without gathering it.

    Space is cut into parts, and each is fitted with the margin of rows that its windows reach.
    At a given bandwidth the results are those of ``estimator.fit``, to rounding. It needs the
    ``dask`` extra. Read more in :doc:`/large_data`.

    Parameters
    ----------
    estimator : GWRRegressor, GGWRPoisson, GGWRRegressor or GGWRClassifier
        With `coord_columns`, a named kernel, and Euclidean or haversine distance. It is not
        changed.
    frame : dask.dataframe.DataFrame
        Every column is a feature, but for those that the parameters name.
    target : str
        The column of the target.
    sample_weight : str, default=None
        A column of weights above 0.
    part_size : int, default=None
        About how many rows a part has; by default what suits the workers' memory.

    Returns
    -------
    fit : PartitionedFit
        With lazy results and predictions, and a summary.

    Examples
    --------
    >>> import dask.dataframe as dd
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.cluster import fit_partitions
    >>> from sklearn_gw.datasets import load_georgia
    >>> table = load_georgia().frame[["X", "Y", "PctRural", "PctPov", "PctBlack", "PctBach"]]
    >>> model = GWRRegressor(bandwidth=93, coord_columns=["X", "Y"])
    >>> fit = fit_partitions(model, dd.from_pandas(table, npartitions=3), target="PctBach")
    >>> round(fit.aicc_, 2), len(fit.local_results().compute())
    (896.35, 159)
    """
    check_supported(estimator)
    named = [target] + [sample_weight] * (sample_weight is not None)
    _require_columns(frame, named)
    if part_size is not None:
        check_scalar(part_size, "part_size", Integral, min_val=2)
    with one_warning():
        survey = Survey.of(frame, [target] * is_classifier(estimator))
        table = survey.with_every_level
        weight = None if sample_weight is None else table[sample_weight]
        X, metadata = table.drop(columns=named), {"sample_weight": weight}
        shared = shared_fit(probed(estimator, "", X, table[target], metadata), X, survey.levels)
        shared.warn_of_degrees()
        with held_warnings():
            own = survey.sample
            sample = shared.read(own[X.columns], *(own[name] for name in named))
        capacity = int(_TASK_SHARE * _memory_per_task() / shared.bytes_per_row)
        size = part_size or min(capacity // 3 + 1, _MOST_PART_ROWS)
        if not (is_searched := isinstance(estimator.bandwidth, str)):
            bandwidth = shared.resolve(estimator.bandwidth, survey.n_rows)
            # A margin as deep as the window is wide surrounds the part, twice for the results.
            window = shared.widest_window(sample, survey.n_rows, bandwidth)
            side = np.sqrt(size) + 4 * np.sqrt(window / np.pi)
            require_room(min(side**2, survey.n_rows), capacity)
        parts = Parts(shared, Cuts.of(shared.points(sample), -(-survey.n_rows // size)), capacity)
        rows = parts.split(frame, target, sample_weight).persist()
        shared.learn(partial(parts.total, rows), shared.read(X, table[target], weight))
        if is_searched:
            bandwidth = shared.resolve(choose_bandwidth(parts, rows, sample), survey.n_rows)
        facts = {"Chosen by": shared.criterion} if is_searched else {}
        return PartitionedFit(parts, rows, bandwidth, sample, _index_of(frame), facts)


def _require_columns(frame: Any, names: list[Any]) -> None:
    if not (hasattr(frame, "map_partitions") and hasattr(frame, "columns")):
        raise TypeError(
            f"frame must be a Dask DataFrame; got {type(frame).__name__}. Read one with "
            "dask.dataframe.read_parquet, or wrap a table with dask.dataframe.from_pandas."
        )
    if missing := [name for name in names if name not in frame.columns]:
        raise ValueError(f"frame lacks the columns {missing}; it has {list(frame.columns)}.")


def _index_of(frame: Any) -> pd.Index:
    """An empty index like the frame's."""
    return pd.Index([], dtype=frame.index.dtype, name=frame.index.name)


def _memory_per_task() -> float:
    """Bytes, on the smallest worker; without a cluster, on this machine."""
    from dask.system import CPU_COUNT

    with suppress(ImportError, ValueError):
        from distributed import default_client

        return min(default_client().run(_memory_per_thread).values())
    return total_memory() / CPU_COUNT


def _memory_per_thread(dask_worker: Any) -> float:
    limit = dask_worker.memory_manager.memory_limit or total_memory()
    return float(limit) / dask_worker.state.nthreads
