"""What the transformers share."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._inputs.schema import Given, Rows
from .._typing import Array, Data
from .._warnings import one_warning, warn_of
from .base import BaseGW
from .declaration import parameters


@parameters
class BaseGWTransformer(TransformerMixin, BaseGW):
    """A subclass gives `_transform` of some `Rows`, and `_output_names` from the features'."""

    criterion: str = "cv"

    def transform(self, X: Data, coords: Data = None) -> Array:
        """Transform each row with a new local model at its place.

        Parameters
        ----------
        {query_parameters}

        Returns
        -------
        transformed : ndarray of shape (n_queries, n_outputs)
            The columns of `get_feature_names_out`. Any `coord_columns` come last, so that a
            later step can use them: the longitude before the latitude, and then any time.
        """
        with one_warning():
            query = self._read(Given(X, coords))
            return self._with_coord_columns(self._transform(query), query)

    def _with_coord_columns(self, output: Array, rows: Rows) -> Array:
        return output if rows.coord_values is None else np.hstack([output, rows.coord_values])

    def fit_transform(
        self, X: Data, y: Data = None, coords: Data = None, sample_weight: Data = None
    ) -> Any:
        """Fit, and transform the training rows.

        Parameters
        ----------
        {fit_parameters}

        Returns
        -------
        transformed : ndarray of shape (n_samples, n_outputs)
            As for `transform`.
        """
        with one_warning():
            return self.fit(X, y, coords, sample_weight).transform(X, coords)

    def get_feature_names_out(self, input_features: Data = None) -> Array:
        """Return the names of the columns that `transform` gives.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the columns of X; by default those seen in `fit`.

        Returns
        -------
        names : ndarray of str
            The output names, then any coordinate columns.
        """
        check_is_fitted(self)
        names = self._schema.names if input_features is None else list(map(str, input_features))
        if hasattr(self, "feature_names_in_") and names != self._schema.names:
            raise ValueError("input_features is not equal to feature_names_in_.")
        if len(names) != self.n_features_in_:
            raise ValueError(
                f"input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(names)}."
            )
        outputs = self._output_names(replace(self._schema, names=names).feature_names)
        axes = [names[j] for j in self._schema.passed_columns]
        return np.array([*outputs, *axes], dtype=object)

    def _accept(self, rows: Rows) -> None:
        self._schema.require_features()


def warn_if_empty(empty: Array) -> None:
    remedy = "Use a wider or an adaptive bandwidth."
    warn_of(empty, f"windows hold no row, and use the global estimates. {remedy}")
