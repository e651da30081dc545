"""Generalised geographically weighted regression of a numeric target."""

from numbers import Integral, Real
from typing import Self

from .._estimator.declaration import documented, public_estimator
from .._estimator.glm import BaseGLM
from .._estimator.glm_regressor import BaseGLMRegressor
from .._estimator.summary import Summary
from .._inputs.schema import Given
from .._sklearn_compat import Interval, StrOptions
from .._solvers.glm.families import FAMILIES, Family, NegativeBinomial
from .._solvers.glm.links import LINKS
from .._typing import Array, Data


@public_estimator
class GGWRRegressor(BaseGLMRegressor):
    """A generalised linear model around each place.

    Read more in :doc:`/models/glm`.

    Parameters
    ----------
    family : str, default="gaussian"
        "gaussian", "poisson", "binomial" (shares from 0 to 1, with the numbers of trials as
        ``sample_weight``), "gamma", "inverse_gaussian" or "negative_binomial".
    link : str, default="auto"
        "identity", "log", "logit", "probit", "cloglog", "inverse", "inverse_squared" or
        "sqrt". "auto" is identity for gaussian, logit for binomial, and log for the others.
    theta : float, default=1.0
        The negative binomial's variance is ``mean + mean**2 / theta``.
    offset_column : str or int, default=None
        The column of X that holds the offset, instead of passing ``offset``.
    {glm_parameters}
    {window_parameters}
    {slope_parameters}

    Attributes
    ----------
    {bandwidth_attribute}
    {coefficient_attributes}
    {inference_attributes}
    {glm_attributes}

    Examples
    --------
    >>> from sklearn_gw import GGWRRegressor
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GGWRRegressor(family="gamma", bandwidth=90)
    >>> model = model.fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> bool((model.fitted_values_ > 0).all())
    True
    """

    family: str = "gaussian"
    link: str = "auto"
    theta: float = 1.0
    offset_column: str | int | None = None

    _parameter_constraints = BaseGLM._parameter_constraints | {
        "family": [StrOptions(set(FAMILIES))],
        "link": [StrOptions({"auto", *LINKS})],
        "theta": [Interval(Real, 0, None, closed="neither")],
        "offset_column": [str, Integral, None],
    }
    _side = "offset"

    __metadata_request__fit = {"offset": True}
    __metadata_request__predict = {"offset": True}
    __metadata_request__score = {"offset": True}

    @documented
    def fit(
        self,
        X: Data,
        y: Data = None,
        coords: Data = None,
        sample_weight: Data = None,
        offset: Data = None,
    ) -> Self:
        """Choose the bandwidth if it is "auto", and fit a local model at every row.

        Parameters
        ----------
        {fit_parameters}
        offset : array-like of shape (n_samples,), default=None
            A known part of each row's linear predictor.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        return self._fit(Given(X, coords, y, sample_weight, offset))

    @documented
    def predict(self, X: Data, coords: Data = None, offset: Data = None) -> Array:
        """Predict each row's mean from a new local model at its place.

        Parameters
        ----------
        {query_parameters}
        offset : array-like of shape (n_queries,), default=None
            Added to the linear predictor.

        Returns
        -------
        y : ndarray of shape (n_queries,)
            The means.
        """
        return self._predict(Given(X, coords, side=offset))

    @documented
    def score(
        self, X: Data, y: Data, coords: Data = None, sample_weight: Data = None, offset: Data = None
    ) -> float:
        """Return D², the share of the deviance about the mean of y that is explained.

        Parameters
        ----------
        {score_parameters}
        offset : array-like of shape (n_queries,), default=None
            Needed if the model was fitted with one.

        Returns
        -------
        score : float
            1 for a perfect fit, 0 for predicting the mean.
        """
        return self._score(Given(X, coords, y, sample_weight, offset))

    def _link_name(self) -> str:
        links = FAMILIES[self._params.family].links
        if self._params.link not in ("auto", *links):
            raise ValueError(
                f"family={self._params.family!r} takes the links {links}; "
                f"got {self._params.link!r}."
            )
        return links[0] if self._params.link == "auto" else self._params.link

    def _family(self) -> Family:
        link = LINKS[self._link_name()]
        if self._params.family == "negative_binomial":
            return NegativeBinomial(link, self._params.theta)
        return FAMILIES[self._params.family](link)

    def _add_to_summary(self, summary: Summary) -> None:
        summary.facts["Family"] = f"{self._params.family}, {self._link_name()} link"
        super()._add_to_summary(summary)
