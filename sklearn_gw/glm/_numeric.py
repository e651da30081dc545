"""What the generalised models of a numeric target share."""

from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from sklearn.utils import Tags

from .._estimator.declaration import parameters, transient
from .._estimator.offsets import offset_of, read_to_score, with_offset
from .._estimator.regression import OUT_OF_RANGE, GWRegressorMixin
from .._inputs.schema import Given, Roles, Rows
from .._inputs.vectors import set_aside
from .._solvers.measures import explained_share
from .._solvers.shrinkage import folded_back
from .._typing import Array, Arrays
from .._warnings import Figure, one_warning, warn, warn_of
from ._base import BaseGLM
from ._overdispersion import OVERDISPERSED, CountBandwidth
from ._solvers.links import LINKS

# A prediction may be this many times the largest training target, or the least divided by it.
_HEADROOM = 1.5


@parameters
class BaseGLMRegressor(GWRegressorMixin, BaseGLM):
    """Reads a known part of the predictor from the argument ``_offset_name``, or its column."""

    _offset_name: ClassVar[str]
    _chooser_type: ClassVar[type] = CountBandwidth

    def _roles(self) -> Roles:
        return with_offset(super()._roles(), self)

    def _accept(self, rows: Rows) -> None:
        weight = rows.weight
        self._y, self._ignored_y = set_aside(self._check_range(rows.y, weight), weight)
        self._has_offset, self._offset = rows.offset is not None, offset_of(rows, self._offset_name)
        family = self._family()
        if family.mean_range[0] < 0 and family.link != LINKS["identity"] and self._y @ weight <= 0:
            raise ValueError("This link needs a positive mean, which y lacks. Use link='identity'.")

    def _check_range(self, values: Array, weight: Array) -> Array:
        family = self._family()
        low, high = family.mean_range
        outside = (values < low) | (values > high) | (values == low) & (not family.reaches_edge)
        if (outside := outside & (weight > 0)).any():
            lowest = "0 or more" if family.reaches_edge else "above 0"
            allowed = "from 0 to 1" if high == 1 else lowest
            raise ValueError(
                f"y must be {allowed} for this family, but has {values[outside][0]:g} at row "
                f"{outside.argmax()}. Correct or drop such rows, or choose another family."
            )
        return values

    def _predict_with_std(self, rows: Rows) -> tuple[Array, Array]:
        """A new row's own variance, and that of its mean by the delta method."""
        local, family = self._solver.predict(rows, with_spread=True), self._family()
        mean = self._bounded_mean(local["eta"].T, rows)
        slope = family.link.mean(family.link.predictor(mean))[1]
        own = family.variance(mean) / self._unit_weight
        return mean, np.sqrt(self.dispersion_ * (own + np.square(slope) * local["spread"]))

    @property
    def _unit_weight(self) -> float:
        """A new row's weight: one observation where weights count them, else the average."""
        counts = not self._family().free_dispersion
        return 1.0 if counts else float(self._sample_weight[self._sample_weight > 0].mean())

    def _interval(self, rows: Rows, confidence: float) -> Array:
        return super()._interval(rows, confidence).clip(*self._family().mean_range)

    def _predict_with_scale(self, rows: Rows) -> tuple[Array, Array | float]:
        mean = self._predict(rows)
        return mean, np.sqrt(self._family().variance(mean))

    def _as_queries(self, rows: Array, at: Array) -> Rows:
        offset = self._offset[rows]
        offset = np.exp(offset) if self._offset_name == "exposure" else offset
        return replace(super()._as_queries(rows, at), offset=offset)

    def _scaled_errors(self) -> Array:
        mean = self._bounded_mean(self._solver.left_out_predictors())
        return (self._y - mean) * np.sqrt(self._precision / self._family().variance(mean))

    def _predict(self, rows: Rows) -> Array:
        return self._bounded_mean(self._solver.predict(rows)["eta"].T, rows)

    def _bounded_mean(self, eta: Array, query: Rows | None = None) -> Array:
        """Means within reach of the training targets: beyond lie poles, edges and overflow."""
        family = self._family()
        offset = self._offset if query is None else offset_of(query, self._offset_name)
        mean, is_rate = family.mean(eta + offset), family.link == LINKS["log"]
        is_unbounded = family.link == LINKS["identity"] and family.mean_range[0] < 0
        is_allowed = is_rate and self._params.max_leverage == np.inf
        if is_unbounded or is_allowed or family.mean_range[1] == 1:
            return mean
        low, high = (bound * np.exp(is_rate * offset) for bound in self._mean_bounds)
        bounded = mean.clip(low, high)
        if not (held := bounded != mean).any():
            return mean
        remedy = "Set max_leverage=np.inf to allow that." if is_rate else "Use link='log'."
        warn_of(held, f"{OUT_OF_RANGE} {remedy}")
        # Local slopes that overshoot so far are not to be trusted even up to the bound.
        x = self._design.standardise((self._X if query is None else query.features)[held])
        overall = x @ self._likelihood.solver.prior + offset[held]
        edge = family.link.predictor(bounded[held])
        bounded[held] = family.mean(folded_back((eta[0] + offset)[held], edge, overall)[None])
        return bounded.clip(low, high)

    @transient
    def _mean_bounds(self) -> tuple[float, float]:
        """Under the log link, for an offset of 0."""
        family, counted = self._family(), self._sample_weight > 0
        is_rate = family.link == LINKS["log"]
        unit = np.exp(is_rate * self._offset[counted])
        y, fitted = self._y[counted] / unit, self.fitted_values_[counted] / unit
        # Fitted values can run wild too, so each counts only as far as its target bears it out.
        borne_out = fitted.clip(np.minimum(y / 2, y), np.maximum(2 * y, y))
        seen = np.concatenate([y, borne_out if is_rate else [], [np.median(fitted)]])
        low, high = seen.min() / _HEADROOM, seen.max() * _HEADROOM
        if is_rate:
            return (0.0 if family.reaches_edge else low), high
        return (low if low > 0 else 1e-6 * high), high

    def _redrawn(self, predictor: Array, rng: np.random.RandomState) -> Self:
        mean = self._bounded_mean(predictor.T)
        dispersion = max(self.dispersion_, 1e-30) / self._sample_weight
        return self._variant(_y=self._family().draw(mean, dispersion, rng))

    def _warn_if_overdispersed(self, estimates: Arrays) -> None:
        counted, is_share = self._sample_weight > 0, self._family().mean_range[1] == 1
        spare = counted.sum() - self.effective_n_params_
        if spare < 1 or (is_share and np.isin(self._y, (0, 1)).all()):
            return
        pearson = self._pearson(estimates)[counted]
        # The excess must be clear by the rows' own scatter: a rare event's residual is huge.
        excess, error = pearson.sum() - spare, np.sqrt(len(pearson)) * pearson.std()
        if excess > max((OVERDISPERSED - 1) * spare, 2.5 * error):
            remedy = (
                "Use criterion='cv', and check that sample_weight holds the numbers of trials."
                if is_share
                else "Use GGWRPoisson(quasi=True), or GGWRRegressor(family='negative_binomial', "
                "theta='auto')."
            )
            warn(
                "The counts are overdispersed: they scatter ",
                Figure(f"{pearson.sum() / spare:.3g} times as much as", "more than"),
                " the family allows, so standard errors are too small. ",
                remedy,
            )

    def _score(self, given: Given) -> float:
        with one_warning():
            rows = read_to_score(self, given)
            mean = self._predict(rows)
        family, weight = self._family(), rows.weight
        y = set_aside(self._check_range(rows.y, weight), weight)[0]
        low, high = family.mean_range
        constant = np.clip(np.average(y, weights=weight), low + 1e-50, high - 1e-15)
        model, null = (weight @ family.deviance(y, guess) for guess in (mean, constant))
        return float(explained_share(model, null, null))

    def _losses_of(self, y: Array, prediction: Array) -> Array:
        return self._family().deviance(y, prediction)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = getattr(self, "family", "poisson") != "gaussian"
        return tags
