"""Geographically weighted logistic, probit and multinomial regression."""

from typing import Any, Self

import numpy as np
from sklearn.utils.class_weight import compute_sample_weight

from .._estimator.classification import GWClassifierMixin, require_two_classes
from .._estimator.declaration import parameter, public_estimator
from .._estimator.summary import Summary
from .._estimator.tables import named_columns
from .._inputs.parameters import unique_names
from .._inputs.schema import Rows
from .._solvers.measures import log_probabilities
from .._typing import Array, Data
from ._base import BaseGLM
from ._solvers.families import Binomial, Family, Multinomial
from ._solvers.links import LINKS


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
        Multiplies the weights of each class's rows. Standard errors and criteria allow for it.
    {glm_parameters}

    Attributes
    ----------
    {classes_attribute}
    {bandwidth_attribute}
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

    link: str = parameter("logit", {"logit", "probit"})
    class_weight: Data = parameter(None, dict, {"balanced"}, None)

    def _accept(self, rows: Rows) -> None:
        codes = self._keep_classes(rows.y)
        if (n_classes := len(self.classes_)) > 2 and self._params.link == "probit":
            raise ValueError(f"link='probit' is for 2 classes; y has {n_classes}. Use 'logit'.")
        self._class_weights = None
        if self._params.class_weight == "balanced":
            totals = np.bincount(codes, self._sample_weight)
            self._class_weights = totals.mean() / totals
        elif self._params.class_weight is not None:
            self._class_weights = compute_sample_weight(self._params.class_weight, self.classes_)
        if self._class_weights is not None:
            self._sample_weight *= self._class_weights[codes]
        require_two_classes(len(np.unique(codes[self._sample_weight > 0])))
        self._y, self._offset = codes.astype(float), np.zeros(len(codes))

    def _family(self) -> Family:
        if len(self.classes_) == 2:
            return Binomial(LINKS[self._params.link])
        return Multinomial(n_classes=len(self.classes_))

    def _decide(self, query: Rows) -> Array:
        # Rounding error must not break a tie one way here and another in the probabilities.
        scores = (self._family().contrasts @ self._solver.predict(query)["eta"].T).T.round(13)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def _probabilities(self, query: Rows) -> Array:
        return self._probabilities_of(self._decide(query))

    def _probabilities_of(self, scores: Array) -> Array:
        if len(self.classes_) > 2:
            return np.exp(log_probabilities(scores))
        mean = self._family().mean(scores.reshape(1, -1))
        return np.column_stack([1 - mean, mean])

    def _redrawn(self, predictor: Array, rng: np.random.RandomState) -> Self:
        odds = self._probabilities_of(predictor)
        tilt = np.ones(odds.shape[1]) if self._class_weights is None else self._class_weights
        below = (odds / np.where(tilt > 0, tilt, np.inf)).cumsum(axis=1)
        codes = (below[:, :-1] < rng.random((len(odds), 1)) * below[:, -1:]).sum(axis=1)
        weight = self._observations * tilt[codes]
        return self._variant(_y=codes.astype(float), _sample_weight=weight)

    def _coefficient_names(self) -> list[str]:
        if len(self.classes_) == 2:
            return self._term_names
        return unique_names([f"{c}_{term}" for c in self.classes_ for term in self._term_names])

    def _residual_columns(self) -> dict[str, Any]:
        fitted = self.fitted_values_
        if len(self.classes_) == 2:
            probabilities = np.column_stack([1 - fitted, fitted])
            return super()._residual_columns() | self._class_columns(probabilities)
        observed = np.eye(len(self.classes_))[self._y.astype(int)]
        error, own = observed - fitted, (observed * fitted).sum(axis=1)
        working = error / (fitted * (1 - fitted))
        columns = named_columns(self.classes_, residual=error, working_residual=working)
        columns["pearson_residual"] = np.sqrt(self._sample_weight * (1 - own) / own)
        columns["deviance_residual"] = np.sqrt(self._row_deviance)
        return self._class_columns(fitted) | columns

    def _add_to_summary(self, summary: Summary) -> None:
        summary.facts |= {"Classes": ", ".join(map(str, self.classes_)), "Link": self._params.link}
        super()._add_to_summary(summary)
