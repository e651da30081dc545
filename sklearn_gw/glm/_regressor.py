"""Generalised geographically weighted regression of a numeric target."""

from numbers import Integral
from typing import Any, Self

import numpy as np
from scipy import stats

from .._estimator.bandwidth import BandwidthChoice
from .._estimator.declaration import POSITIVE, forget_transients, parameter, public_estimator
from .._estimator.lazy import by_partition
from .._estimator.summary import Summary, format_number
from .._inputs.schema import Given, Rows
from .._typing import Array, Data
from .._warnings import held_warnings
from ._numeric import BaseGLMRegressor
from ._overdispersion import CountBandwidth
from ._solvers.families import FAMILIES, Family, NegativeBinomial, likeliest_theta
from ._solvers.links import LINKS

# Searches at the latest theta, and refits that settle theta at one bandwidth.
_THETA_ROUNDS = 3
_THETA_STEPS = 10


class ThetaAndBandwidth(CountBandwidth):
    """Estimates a negative binomial's theta and the bandwidth in turn, as each moves the other."""

    def choose(self) -> float:
        model = self.model
        if model._estimates_theta:
            self._settle_theta(np.inf)
            for _ in range(_THETA_ROUNDS):
                with held_warnings():
                    bandwidth, before = BandwidthChoice(model).choose(), model.theta_
                self._settle_theta(bandwidth)
                if model._params.bandwidth != "auto" or abs(np.log(model.theta_ / before)) < 0.2:
                    break
        return CountBandwidth(model).choose()

    def scores(self, bandwidths: Data) -> list[tuple[Data, float]]:
        if self.model._estimates_theta:
            self.choose()
        return super().scores(bandwidths)

    def _settle_theta(self, bandwidth: float) -> None:
        model = self.model
        for _ in range(_THETA_STEPS):
            trial = model._weighted_rows()._variant(bandwidth_=bandwidth)
            # A local fit flatters its rows about as much as leaving them out wrongs them.
            predictors = [trial._solver.fit_at_rows()["eta"].T]
            predictors += [trial._solver.left_out_predictors()] if bandwidth < np.inf else []
            means = (trial._family().mean(eta + trial._offset) for eta in predictors)
            found = [likeliest_theta(trial._y, mean, trial._sample_weight) for mean in means]
            before, model.theta_ = model.theta_, float(stats.gmean(found))
            forget_transients(model)
            if abs(np.log(model.theta_ / before)) < (1e-6 if bandwidth == np.inf else 1e-2):
                return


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
    theta : float or "auto", default=1.0
        The negative binomial's variance is ``mean + mean**2 / theta``. "auto" estimates one
        for the whole map, together with an automatic bandwidth.
    offset_column : str or int, default=None
        The column of X that holds the offset, instead of passing ``offset``.
    {glm_parameters}

    Attributes
    ----------
    {bandwidth_attribute}
    {glm_attributes}
    theta_ : float
        The negative binomial's theta, given or estimated.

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

    family: str = parameter("gaussian", set(FAMILIES))
    link: str = parameter("auto", {"auto", *LINKS})
    theta: float | str = parameter(1.0, POSITIVE, {"auto"})
    offset_column: str | int | None = parameter(None, str, Integral, None)

    _chooser_type = ThetaAndBandwidth
    _offset_name = "offset"

    __metadata_request__fit = {"offset": True}
    __metadata_request__predict = {"offset": True}
    __metadata_request__score = {"offset": True}

    def fit(
        self,
        X: Data,
        y: Data = None,
        coords: Data = None,
        sample_weight: Data = None,
        offset: Data = None,
    ) -> Self:
        """{fit_with_offset}"""
        return self._fit(Given(X, coords, y, sample_weight, offset))

    @by_partition
    def predict(
        self, X: Data, coords: Data = None, offset: Data = None, return_std: bool = False
    ) -> Any:
        """{predict_with_offset}"""
        return self._predict_given(Given(X, coords, offset=offset), return_std)

    def predict_interval(
        self, X: Data, coords: Data = None, confidence: float = 0.9, offset: Data = None
    ) -> Array:
        """{predict_interval_with_offset}"""
        return self._interval_given(Given(X, coords, offset=offset), confidence)

    def score(
        self, X: Data, y: Data, coords: Data = None, sample_weight: Data = None, offset: Data = None
    ) -> float:
        """{score_with_offset}"""
        return self._score(Given(X, coords, y, sample_weight, offset))

    @property
    def _estimates_theta(self) -> bool:
        return self._params.family == "negative_binomial" and self._params.theta == "auto"

    def _accept(self, rows: Rows) -> None:
        if self._params.family == "negative_binomial":
            self.theta_ = 1.0 if self._estimates_theta else self._params.theta
        super()._accept(rows)

    def _n_other_params(self) -> int:
        return super()._n_other_params() + self._estimates_theta

    def _link_name(self) -> str:
        family, link = self._params.family, self._params.link
        if link not in ("auto", *(links := FAMILIES[family].links)):
            raise ValueError(f"family={family!r} takes the links {links}; got {link!r}.")
        return links[0] if link == "auto" else link

    def _family(self) -> Family:
        link = LINKS[self._link_name()]
        if self._params.family == "negative_binomial":
            return NegativeBinomial(link, self.theta_)
        return FAMILIES[self._params.family](link)

    def _add_to_summary(self, summary: Summary) -> None:
        summary.facts["Family"] = f"{self._params.family}, {self._link_name()} link"
        if hasattr(self, "theta_"):
            summary.facts["Theta"] = format_number(self.theta_)
        super()._add_to_summary(summary)
