"""Named scorers that pass coordinates on to prediction."""

from typing import Any, Self

from sklearn.metrics import get_scorer
from sklearn.utils.metadata_routing import MetadataRequest

from .._estimator.declaration import published_in
from .._typing import Data
from .._views.routing import Bound


def coords_scorer(scoring: Any) -> "CoordsScorer":
    """Make a scorer that hands ``coords``, ``exposure`` and ``offset`` to the estimator.

    scikit-learn's own scorers call ``predict(X)`` alone, so they work only with
    ``coord_columns``. Use this one with ``enable_metadata_routing=True``.

    Parameters
    ----------
    scoring : str or callable
        The name of a scikit-learn scorer, or the result of ``make_scorer``.

    Returns
    -------
    scorer : callable
        ``scorer(estimator, X, y, coords=...)``, for ``scoring=``. Call its
        ``set_score_request(sample_weight=True)`` to weigh the score.

    Examples
    --------
    >>> from sklearn_gw import GWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> from sklearn_gw.model_selection import coords_scorer
    >>> georgia = load_georgia()
    >>> model = GWRRegressor().fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> scorer = coords_scorer("neg_mean_absolute_error")
    >>> scorer(model, georgia.data, georgia.target, coords=georgia.coords) < 0
    True
    """
    if not (isinstance(scoring, str) or callable(scoring)):
        raise TypeError(f"scoring must be one scorer or its name; got {scoring!r}.")
    return scoring if isinstance(scoring, CoordsScorer) else CoordsScorer(scoring)


@published_in("sklearn_gw.model_selection")
class CoordsScorer:
    """The result of `coords_scorer`."""

    def __init__(self, scoring: Any) -> None:
        get_scorer(scoring)
        self.scoring = scoring
        self._requests: dict[str, Any] = dict.fromkeys(("coords", "exposure", "offset"), True)
        self._requests["sample_weight"] = None

    def __call__(
        self, estimator: Any, X: Data, y: Data = None, sample_weight: Data = None, **metadata: Data
    ) -> float:
        weight = {} if sample_weight is None else {"sample_weight": sample_weight}
        return float(get_scorer(self.scoring)(Bound(estimator, metadata), X, y, **weight))

    def _accept_sample_weight(self) -> bool:
        """Without routing, scikit-learn's searches ask this of each of several scorers."""
        return getattr(get_scorer(self.scoring), "_accept_sample_weight", lambda: False)()

    def set_score_request(self, **requests: Any) -> Self:
        """Say which metadata the scorer takes, as for scikit-learn's scorers."""
        self._requests |= requests
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner=repr(self))
        for name, alias in self._requests.items():
            request.score.add_request(param=name, alias=alias)
        return request

    def __repr__(self) -> str:
        return f"coords_scorer({self.scoring!r})"
