"""A base class for your own geographically weighted models."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import is_classifier

from ._engine.engine import Request
from ._engine.search import Objective
from ._engine.windows import Windows
from ._estimator.base import BaseGW
from ._estimator.declaration import parameters, published_in
from ._estimator.summary import Summary, five_numbers
from ._inputs.schema import Rows
from ._inputs.vectors import set_aside
from ._typing import Array, Arrays

__all__ = ["GWEstimator", "Windows"]


@published_in("sklearn_gw.base")
@parameters
class GWEstimator(BaseGW):
    """Say what is computed in a window, and get the rest of an estimator.

    A subclass gives `local_model`, and for an automatic bandwidth `local_loss`. It may add
    parameters in its own ``__init__``. Read more in :doc:`/contributing`.

    Parameters
    ----------
    {window_parameters}
    {cv_criterion}

    Attributes
    ----------
    {bandwidth_attribute}
    results_ : dict of ndarray
        The results of `local_model` at the training rows. Each is an attribute too, with an
        underscore after its name.

    Examples
    --------
    >>> from sklearn_gw.base import GWEstimator
    >>> class GWCount(GWEstimator):
    ...     def local_model(self, windows, X, y, sample_weight):
    ...         return {"count": windows.sum(sample_weight)}
    >>> model = GWCount(kernel="boxcar", adaptive=False, bandwidth=1.5)
    >>> model.fit([[0], [0], [0]], coords=[[0, 0], [1, 0], [2, 0]]).count_.tolist()
    [2.0, 3.0, 2.0]
    """

    criterion: str = "cv"

    def local_model(
        self, windows: Windows, X: Array, y: Array | None, sample_weight: Array
    ) -> Arrays:
        """Compute the results of a stack of windows.

        This runs on the workers, on a copy of the estimator without its rows and results.

        Parameters
        ----------
        windows : Windows
            The kernel weights. Its methods take the arrays below.
        X : ndarray of shape (n_rows, n_features)
            The features of the rows in reach.
        y : ndarray of shape (n_rows,) or None
            Their targets, for a subclass that is a scikit-learn regressor or classifier; classes
            come as positions in ``classes_``.
        sample_weight : ndarray of shape (n_rows,)
            Their weights, which the kernel weights do not include.

        Returns
        -------
        results : dict of ndarray of shape (len(windows),) or (len(windows), n_columns)
            These become the columns of `local_results`.
        """
        raise NotImplementedError(f"{type(self).__name__} must define local_model.")

    def local_loss(self, results: Arrays, X: Array, y: Array | None) -> Array:
        """Judge some training rows by the results of windows that leave them out.

        Parameters
        ----------
        results : dict of ndarray
            Those of `local_model`, one for each row.
        X, y : ndarray
            The rows' own features and targets.

        Returns
        -------
        losses : ndarray of shape (n_rows,)
            The automatic bandwidth minimises their weighted sum.
        """
        raise ValueError(f"Give a bandwidth, or define local_loss in {type(self).__name__}.")

    @property
    def _row_arrays(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*BaseGW._row_arrays, "_y") if hasattr(self, "_y") else BaseGW._row_arrays

    def _accept(self, rows: Rows) -> None:
        if is_classifier(self):
            self.classes_, self._y = np.unique(rows.y, return_inverse=True)
        elif rows.y is not None:
            self._y = set_aside(rows.y, rows.weight)[0]

    def _request(self, function: Callable[..., Arrays], **options: Any) -> Request:
        bare = object.__new__(type(self))
        results = {"results_", *(f"{name}_" for name in getattr(self, "results_", []))}
        public = {n: v for n, v in vars(self).items() if n[0] != "_" and n not in results}
        bare.__dict__ = public | self._snapshot
        return Request(partial(function, bare), self._named_rows(), **options)

    def _named_rows(self) -> Arrays:
        return {name.lstrip("_"): getattr(self, name) for name in self._row_arrays}

    def _objective(self) -> Objective:
        own = {f"own_{name}": values for name, values in self._named_rows().items()}
        request = self._request(_assess, places=own, leave_out=True)
        return self._loss_objective(request, self._X.shape[1] + 3)

    def _calibrate(self) -> None:
        self.results_ = self._map(self._request(_estimate))
        self.__dict__.update({f"{name}_": values for name, values in self.results_.items()})

    def _columns(self, at: Array | None) -> dict[str, Any]:
        results = self.results_ if at is None else self._map(self._request(_estimate, at=at))
        return {
            name if values.ndim == 1 else f"{name}_{j}": column
            for name, values in results.items()
            for j, column in enumerate(values.reshape(len(values), -1).T)
        }

    def _surfaces(self) -> pd.DataFrame:
        return pd.DataFrame(self._columns(None)).select_dtypes("number")

    def _add_to_summary(self, summary: Summary) -> None:
        surfaces = self._surfaces()
        summary.tables["Results"] = five_numbers(surfaces.to_numpy(), list(surfaces))


def _estimate(
    model: GWEstimator, windows: Windows, X: Array, sample_weight: Array, y: Array | None = None
) -> Arrays:
    return model.local_model(windows, X, y, sample_weight)


def _assess(
    model: GWEstimator,
    windows: Windows,
    own_X: Array,
    own_sample_weight: Array,
    own_y: Array | None = None,
    **rows: Array,
) -> Arrays:
    losses = model.local_loss(_estimate(model, windows, **rows), own_X, own_y)
    return {"loss": own_sample_weight * losses}
