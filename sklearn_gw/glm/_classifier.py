"""Geographically weighted logistic, probit and multinomial regression."""

from typing import Any

import numpy as np
from sklearn.utils.class_weight import compute_sample_weight

from .._base import Query, unique_names
from .._classification import GWClassifierMixin, log_probabilities
from .._declaration import public_estimator
from .._sklearn_compat import StrOptions
from .._summary import Summary
from .._typing import Array, Data
from ._base import BaseGLM
from ._families import Binomial, Family, Multinomial
from ._links import LINKS


@public_estimator
class GGWRClassifier(GWClassifierMixin, BaseGLM):
    """Logistic or probit regression around each place; multinomial for more than two classes.

    With two classes the coefficients are those of ``classes_[1]``. With more, `coef_` has the
    shape (n_samples, n_classes, n_features) and sums to zero over the classes. Read more in
    :doc:`/models/glm`.

    Parameters
    ----------
    link : {"logit", "probit"}, default="logit"
        "probit" is for two classes only.
    class_weight : dict, "balanced" or None, default=None
        Multiplies the weights of each class's rows.
    {glm_parameters}
    {window_parameters}
    {intercept_parameter}

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels.
    {bandwidth_attribute}
    {coefficient_attributes}
    {inference_attributes}
    {glm_attributes}

    Examples
    --------
    >>> from sklearn_gw import GGWRClassifier
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GGWRClassifier(bandwidth=120)
    >>> model = model.fit(georgia.data, georgia.target > 10, coords=georgia.coords)
    >>> model.predict_proba(georgia.data[:2], coords=georgia.coords[:2]).shape
    (2, 2)
    """

    link: str = "logit"
    class_weight: Data = None

    _parameter_constraints = BaseGLM._parameter_constraints | {
        "link": [StrOptions({"logit", "probit"})],
        "class_weight": [dict, StrOptions({"balanced"}), None],
    }

    def _read_target(self, y: Data, query: Query, **side_inputs: Data) -> None:
        codes = self._read_classes(y)
        if len(self.classes_) > 2 and self.link == "probit":
            raise ValueError(
                f"link='probit' is for 2 classes; y has {len(self.classes_)}. Use 'logit'."
            )
        if self.class_weight == "balanced":
            totals = np.bincount(codes, self._sample_weight)
            self._sample_weight *= totals.mean() / np.where(totals > 0, totals, 1.0)[codes]
        elif self.class_weight is not None:
            self._sample_weight *= compute_sample_weight(self.class_weight, self.classes_[codes])
        self._require_two_classes(codes)
        self._y, self._offset = codes.astype(float), np.zeros(len(codes))

    def _family(self) -> Family:
        if len(self.classes_) == 2:
            return Binomial(LINKS[self.link])
        return Multinomial(n_classes=len(self.classes_))

    def _decide(self, query: Query) -> Array:
        # Rounding error must not break a tie one way here and another in the probabilities.
        scores = (self._family().contrasts @ self._predictors(query)).T.round(13)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def _probabilities(self, query: Query) -> Array:
        scores = self._decide(query)
        if scores.ndim > 1:
            return np.exp(log_probabilities(scores))
        mean = self._family().mean(scores[None])
        return np.column_stack([1 - mean, mean])

    def _coefficient_names(self) -> list[str]:
        if len(self.classes_) == 2:
            return self._term_names
        return unique_names([f"{c}_{term}" for c in self.classes_ for term in self._term_names])

    def _residual_columns(self) -> dict[str, Any]:
        fitted = self.fitted_values_
        if len(self.classes_) == 2:
            return self._scalar_residuals() | self._class_columns(
                np.column_stack([1 - fitted, fitted])
            )
        observed = np.eye(len(self.classes_))[self._y.astype(int)]
        error, own = observed - fitted, (observed * fitted).sum(axis=1)
        tables = {"residual": error, "working_residual": error / (fitted * (1 - fitted))}
        return self._class_columns(fitted) | {
            **{
                f"{prefix}_{label}": column
                for prefix, table in tables.items()
                for label, column in zip(self.classes_, table.T, strict=True)
            },
            "pearson_residual": np.sqrt(self._sample_weight * (1 - own) / own),
            "deviance_residual": np.sqrt(self._row_deviance),
        }

    def _add_to_summary(self, summary: Summary) -> None:
        summary.facts |= {"Classes": ", ".join(map(str, self.classes_)), "Link": self.link}
        super()._add_to_summary(summary)
