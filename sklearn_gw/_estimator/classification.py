"""What the classifiers share: labels, and the public prediction methods."""

from typing import Any

import numpy as np
from scipy.special import entr
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.multiclass import check_classification_targets

from .._inputs.schema import Given, Rows
from .._solvers.measures import decision_scores
from .._typing import Array, Data
from .._warnings import one_warning
from .declaration import documented
from .lazy import by_partition
from .tables import named_columns


@documented
class GWClassifierMixin(ClassifierMixin):
    """A subclass gives `_probabilities` of some `Rows`."""

    @by_partition
    def predict(self, X: Data, coords: Data = None) -> Array:
        """Predict each row's class from a new local model at its place.

        Parameters
        ----------
        {query_parameters}

        Returns
        -------
        y : ndarray of shape (n_queries,)
            The likeliest classes.
        """
        scores = self.decision_function(X, coords)
        best = (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        return self.classes_[best]

    @by_partition
    def predict_proba(self, X: Data, coords: Data = None) -> Array:
        """Return each class's probability, strictly between 0 and 1.

        Parameters
        ----------
        {query_parameters}

        Returns
        -------
        probabilities : ndarray of shape (n_queries, n_classes)
            In the order of `classes_`.
        """
        with one_warning():
            return self._probabilities(self._read(Given(X, coords)))

    def predict_log_proba(self, X: Data, coords: Data = None) -> Array:
        """Return the log of each class's probability.

        Parameters
        ----------
        {query_parameters}

        Returns
        -------
        log_probabilities : ndarray of shape (n_queries, n_classes)
            In the order of `classes_`.
        """
        return np.log(self.predict_proba(X, coords))

    def decision_function(self, X: Data, coords: Data = None) -> Array:
        """Return each class's score; for two classes, that of the second against the first.

        Parameters
        ----------
        {query_parameters}

        Returns
        -------
        scores : ndarray of shape (n_queries,) or (n_queries, n_classes)
            Higher is likelier.
        """
        with one_warning():
            return self._decide(self._read(Given(X, coords)))

    def score(self, X: Data, y: Data, coords: Data = None, sample_weight: Data = None) -> float:
        """Return the share of rows whose class is predicted.

        Parameters
        ----------
        {score_parameters}

        Returns
        -------
        score : float
            The accuracy.
        """
        with one_warning():
            rows = self._read(Given(X, coords, y, sample_weight))
            predicted = np.asarray(self.predict(X, coords))
        return float(accuracy_score(rows.y, predicted, sample_weight=rows.weight))

    def _decide(self, query: Rows) -> Array:
        return decision_scores(np.log(self._probabilities(query)))

    def _keep_classes(self, labels: Array) -> Array:
        """Keep `classes_`, and return each row's position in it."""
        check_classification_targets(labels)
        self.classes_ = np.unique(labels[self._sample_weight > 0])
        require_two_classes(len(self.classes_))
        # A label that only rows of weight zero have is no class.
        return np.searchsorted(self.classes_, labels).clip(max=len(self.classes_) - 1)

    def _class_columns(self, probabilities: Array) -> dict[str, Any]:
        return {
            "predicted_class": self.classes_[probabilities.argmax(axis=1)],
            **named_columns(self.classes_, proba=probabilities),
            "entropy": entr(probabilities).sum(axis=1),
        }


def require_two_classes(n_classes: int) -> None:
    if n_classes < 2:
        raise ValueError("y has only one class with any weight. A classifier needs two or more.")
