"""Multiscale geographically weighted logistic regression."""

from numbers import Real
from typing import ClassVar

from sklearn.utils import Tags

from .._estimator.declaration import COUNT, parameter, public_estimator
from .._inputs.schema import Rows
from .._typing import Data
from ._classifier import GGWRClassifier
from ._multiscale import ScoringBackfitting, ScoringTermBandwidths


@public_estimator
class MultiscaleGGWRClassifier(GGWRClassifier):
    """Logistic or probit regression of two classes, with a bandwidth for each coefficient.

    The coefficients are those of ``classes_[1]``. Read more in :doc:`/models/multiscale`.

    Parameters
    ----------
    link : {"logit", "probit"}, default="logit"
        From the probability to the linear predictor.
    {multiscale_parameters}
    criterion : {"aicc", "aic", "bic", "cv", "place_cv"}, default="aicc"
        What the automatic bandwidths minimise, on the working response.
    {other_window_parameters}
    {slope_parameters}

    Attributes
    ----------
    classes_ : ndarray of shape (2,)
        The labels.
    {multiscale_attributes}
    {coefficient_attributes}
    {inference_attributes}
    {glm_attributes}

    Examples
    --------
    >>> from sklearn_gw import MultiscaleGGWRClassifier
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = MultiscaleGGWRClassifier().fit(georgia.data, georgia.target > 10, georgia.coords)
    >>> model.bandwidths_.shape
    (4,)
    """

    bandwidth: Data = parameter("auto", Real, {"auto"}, "array-like")
    max_iter: int = parameter(30, COUNT)
    n_probes: int = parameter(64, COUNT)
    random_state: Data = parameter(0, "random_state")
    # Backfitting has no penalty.
    alpha: ClassVar[float] = 0.0  # type: ignore[misc]
    # Local scoring takes every weight for a number of observations.
    class_weight: ClassVar[None] = None  # type: ignore[misc]

    _chooser_type = ScoringTermBandwidths
    _solver_type = ScoringBackfitting
    _pools_rows = True

    def _accept(self, rows: Rows) -> None:
        super()._accept(rows)
        if len(self.classes_) > 2:
            raise ValueError(
                f"Only binary classification is supported, and y has {len(self.classes_)} classes. "
                "Use GGWRClassifier, or wrap this in OneVsRestClassifier."
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
