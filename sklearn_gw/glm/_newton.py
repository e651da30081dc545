"""The solver of the generalised models with one bandwidth: a likelihood in each window."""

from functools import partial

import numpy as np

from .._engine.engine import Request
from .._estimator.solver import JointSolver
from .._inputs.schema import Rows
from .._typing import Array, Arrays

# No row's working weight is less than this share of the median one.
_LEAST_INFORMATION = 1e-3


class LocalNewton(JointSolver):
    def estimate_at_rows(self) -> Request:
        model = self.model
        request = model._request(partial(model._likelihood.estimate, to_assess=True))
        return request._replace(finish=model._likelihood.assess)

    def fit_at_rows(self) -> Arrays:
        model = self.model
        request = self.estimate_at_rows()
        if (shrunk := model._shrunk_part(None, None, model.bandwidth_)) is not None:
            request.places["shrunk"] = shrunk
        return model._map(request)

    def fit_at(self, at: Array) -> Arrays:
        model = self.model
        return model._map(model._request(model._likelihood.estimate, at))

    def predict(self, query: Rows, *, with_spread: bool = False) -> Arrays:
        """With ``eta``, (n_queries, n_predictors), which lacks the offset."""
        model, X, at = self.model, query.features, query.places.coords
        request = model._request(partial(model._likelihood.predict, with_spread=with_spread), at)
        request.places["own_x"] = model._design.standardise(X)
        if (shrunk := model._shrunk_part(X, at, model.bandwidth_)) is not None:
            request.places["shrunk"] = shrunk
        estimates = model._map(request)
        estimates |= {} if shrunk is None else {"held": model._design.is_held(shrunk)}
        model._warn_of_windows(estimates)
        return estimates

    def left_out_predictors(self) -> Array:
        model = self.model
        request = model._request(model._likelihood.left_out)._replace(leave_out=True)
        return model._map_left_out(request)["eta"].T

    def sandwich_variances(self, at: Array | None) -> Array:
        model = self.model
        request = model._request(partial(model._likelihood.estimate, sandwich=True), at)
        return model._map(request._replace(places={}))["variance"]

    def surface_request(self) -> Request | None:
        return self.model._request(self.model._likelihood.coefficients)._replace(places={})

    def working_targets(self) -> list[tuple[Array, Array]]:
        model = self.model
        family = model._family()
        terms, contrasts = family.terms(model._y, model._eta), family.contrasts
        information = np.moveaxis(terms.information * np.ones(len(model._y)), 2, 0)
        # Far out in a tail, one surprise would outweigh all the other rows.
        least = _LEAST_INFORMATION * np.median(np.trace(information, axis1=1, axis2=2)) + 1e-12
        covariance = np.linalg.inv(information + least * np.eye(len(model._eta)))
        working = model._eta - model._offset + np.einsum("nab,bn->an", covariance, terms.score)
        variances = np.einsum("ka,nab,kb->kn", contrasts, covariance, contrasts)
        return list(zip(contrasts @ working, model._sample_weight / variances, strict=True))
