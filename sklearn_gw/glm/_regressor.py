"""Generalised geographically weighted regression of a numeric target."""

from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from .._base import Query
from .._declaration import documented, parameters, public_estimator
from .._sklearn_compat import Interval, StrOptions
from .._summary import Summary
from .._typing import Array, Data
from .._validation import as_sample_weight, as_vector, require_aligned
from .._warnings import one_warning
from ..regression._base import explained_share
from ._base import BaseGLM
from ._families import FAMILIES, Family, NegativeBinomial
from ._links import LINKS


@parameters
class BaseGLMRegressor(RegressorMixin, BaseGLM):
    """Reads a known part of the predictor from the argument ``_side`` or ``{_side}_column``."""

    _side: ClassVar[str]

    def _to_offset(self, values: Array) -> Array:
        return values

    def _reserved_columns(self) -> dict[str, Data]:
        name = f"{self._side}_column"
        return super()._reserved_columns() | {name: getattr(self, name)}

    def _read_offset(self, given: Data, query: Query) -> Array | None:
        column = query.reserved.get(f"{self._side}_column")
        if given is not None and column is not None:
            raise ValueError(
                f"The {self._side} was given twice, as {self._side} and as {self._side}_column. "
                "Leave one out."
            )
        given = given if column is None else column[:, 0]
        if given is None:
            return None
        given = np.full(len(query.features), given) if np.isscalar(given) else given
        return self._to_offset(as_vector(given, self._side, len(query.features)))

    def _read_target(self, y: Data, query: Query, **side_inputs: Data) -> None:
        self._y = self._check_range(y, len(query.features))
        offset = self._read_offset(side_inputs.get(self._side), query)
        self._has_offset = offset is not None
        self._offset = np.zeros(len(self._y)) if offset is None else offset
        family = self._family()
        if family.mean_range[0] < 0 and family.link != LINKS["identity"] and self._y.mean() <= 0:
            raise ValueError("This link needs a positive mean, which y lacks. Use link='identity'.")

    def _check_range(self, y: Data, n_rows: int) -> Array:
        family, values = self._family(), as_vector(y, "y", n_rows)
        low, high = family.mean_range
        outside = (values < low) | (values > high) | (values == low) & (not family.reaches_edge)
        if outside.any():
            allowed = (
                "from 0 to 1" if high == 1 else "0 or more" if family.reaches_edge else "above 0"
            )
            raise ValueError(
                f"y must be {allowed} for this family, but has {values[outside][0]:g} at row "
                f"{outside.argmax()}. Correct or drop such rows, or choose another family."
            )
        return values

    def _predict(self, X: Data, coords: Data, side: Data) -> tuple[Array, Array | None]:
        with one_warning():
            query = self._read_query(X, coords, **{self._side: side})
            offset = self._read_offset(side, query)
            eta = self._predictors(query)
        return self._family().mean(eta if offset is None else eta + offset), offset

    def _score(self, X: Data, y: Data, coords: Data, sample_weight: Data, side: Data) -> float:
        require_aligned(X=X, y=y, sample_weight=sample_weight)
        mean, offset = self._predict(X, coords, side)
        if offset is None and self._has_offset:
            raise ValueError(f"The model was fitted with an {self._side}, so score needs one too.")
        family, y = self._family(), self._check_range(y, len(mean))
        weight = as_sample_weight(sample_weight, len(y))
        low, high = family.mean_range
        constant = np.clip(np.average(y, weights=weight), low + 1e-50, high - 1e-15)
        model, null = (weight @ family.deviance(y, guess) for guess in (mean, constant))
        return float(explained_share(model, null, null))

    def _residual_columns(self) -> dict[str, Any]:
        return self._scalar_residuals()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = getattr(self, "family", "poisson") != "gaussian"
        return tags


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
    {intercept_parameter}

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
        return self._fit(X, y, coords, sample_weight, offset=offset)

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
        return self._predict(X, coords, offset)[0]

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
        return self._score(X, y, coords, sample_weight, offset)

    def _link_name(self) -> str:
        links = FAMILIES[self.family].links
        if self.link not in ("auto", *links):
            raise ValueError(f"family={self.family!r} takes the links {links}; got {self.link!r}.")
        return links[0] if self.link == "auto" else self.link

    def _family(self) -> Family:
        link = LINKS[self._link_name()]
        if self.family == "negative_binomial":
            return NegativeBinomial(link, self.theta)
        return FAMILIES[self.family](link)

    def _add_to_summary(self, summary: Summary) -> None:
        summary.facts["Family"] = f"{self.family}, {self._link_name()} link"
        super()._add_to_summary(summary)
