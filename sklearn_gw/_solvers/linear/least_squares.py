"""Weighted least squares in every window: the rows, and the passes that fit them."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property, partial, reduce
from typing import Any, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ..._engine.algebra.solve import invert
from ..._engine.engine import Engine, Request
from ..._engine.matrices.operators import MOST_STORED, operator
from ..._engine.run.workers import over_runs
from ..._engine.search import Objective
from ..._typing import Array, Arrays, Responder
from ..design import Design
from ..shrinkage import Shrinkage, uneven
from .criteria import GaussianCriteria
from .local_solvers import LocalSolvers


class LeastSquares:
    """A regression's training rows, and the requests that fit them.

    ``precision`` is each row's inverse error variance. ``trust`` also multiplies the weights,
    but says nothing about the variance. ``y`` may have several columns.
    """

    def __init__(
        self,
        design: Design,
        X: Array,
        y: Array,
        precision: Array,
        trust: Array | None = None,
        n_jobs: int | None = 1,
    ) -> None:
        self.design, self.y, self.precision, self.trust = design, y, precision, trust
        self.weight = precision if trust is None else precision * trust
        self._uneven_rows = uneven(precision)
        p, targets = len(design.order), y.reshape(len(y), -1)
        self.x, self.z = np.empty((len(X), p)), np.empty((len(X), p + targets.shape[1]))
        self.redundant = np.zeros(p, dtype=bool)

        def fill(run: slice) -> Array:
            z, self.x[run] = self.z[run], design.standardise(X[run])
            z[:, :p], z[:, p:] = self.x[run], targets[run]
            if not (self.weight[run] == 1).all():
                z *= np.sqrt(self.weight[run])[:, None]
            return z.T @ z

        def leave_residuals(run: slice) -> None:
            self.z[run, p:] -= self.z[run, :p] @ coef

        moments = np.sum(over_runs(fill, len(X), n_jobs), axis=0)
        inverse = invert(moments[None, :p, :p], anchored=design.anchored).matrix[0]
        coef = inverse @ moments[:p, p:]
        over_runs(leave_residuals, len(X), n_jobs)
        self.solvers = LocalSolvers(design, coef, inverse)

    @cached_property
    def criteria(self) -> GaussianCriteria:
        y = self.y.reshape(len(self.y), -1)[:, 0]
        return GaussianCriteria.of(y, self.precision, self.trust)

    @property
    def counted(self) -> Array:
        """How far each row counts as one."""
        return (self.precision > 0) * (1.0 if self.trust is None else self.trust)

    def residual_scale(self, estimates: Arrays) -> Array:
        """The variance of each weighted residual: the squared length of its row of I - S."""
        leverage = estimates["self_weight"] * self.weight
        return (1 - 2 * leverage + self.precision * estimates["spread"]).clip(min=0)

    def request(
        self,
        function: Callable[..., Any],
        X: Array | None = None,
        at: Array | None = None,
        **places: Array,
    ) -> Request:
        """A pass over the training rows, or over coordinates ``at`` with features ``X`` if any."""
        if at is None or X is not None:
            places["x"] = self.x if X is None else self.design.standardise(X)
        rows = {} if self.solvers.shrinkage is None else self._uneven_rows
        return Request(function, {"z": self.z, **rows}, places, at)

    def resting_on(self, rows: Array) -> Self:
        """Fall back on some rows' mean, and no slopes, in place of the global fit."""
        targets = self.y.reshape(len(self.y), -1)
        coef = np.zeros_like(self.solvers.coef)
        if self.design.anchored:
            coef[0] = np.average(targets[rows], axis=0, weights=self.precision[rows])
        return self.correcting(coef, self.solvers.covariance)

    def correcting(self, coef: Array, covariance: Array) -> Self:
        """With another global fit for the windows to correct, such as that of more rows."""
        p, targets = self.x.shape[1], self.y.reshape(len(self.y), -1)
        self.z[:, p:] = (targets - self.x @ coef[:p]) * np.sqrt(self.weight)[:, None]
        self.solvers = replace(self.solvers, coef=coef, covariance=covariance)
        return self

    def shrinking(self, shrinkage: Shrinkage | None) -> Self:
        """This problem, with its predictions held back where windows cannot support them."""
        if shrinkage is None:
            return self
        problem = copy(self)
        shrinkage = replace(shrinkage, anchored=self.design.anchored)
        problem.solvers = replace(self.solvers, shrinkage=shrinkage)
        return problem

    def estimate(
        self, X: Array | None = None, at: Array | None = None, error_sizes: Array | None = None
    ) -> Request:
        """Variances are for errors of size 1 over the root of the precision, or of given sizes."""
        request = self.request(self.solvers.estimate, X, at)
        if self.trust is not None or error_sizes is not None:
            sizes = np.ones(len(self.z)) if error_sizes is None else error_sizes
            trust = 1.0 if self.trust is None else self.trust
            request.rows["z_noise"] = self.z * (sizes * np.sqrt(trust))[:, None]
        return request

    def predict(self, X: Array | None = None, at: Array | None = None) -> Request:
        return self.request(self.solvers.predict, X, at)

    def hat_request(self) -> Request:
        request = self.request(self.solvers.hat_entries)
        request.rows["z"] = np.ascontiguousarray(self.z[:, : self.x.shape[1]])
        request.rows["weighted"] = self.x * self.weight[:, None]
        return request

    def smoother(
        self, engine: Engine, bandwidth: float, term: int | None = None, *, store: bool = True
    ) -> LinearOperator:
        """The map from y to the fitted values, or to one term's local coefficients."""
        request = self.hat_request()
        if term is not None:
            request.places["x"] = np.tile(self.solvers.design.to_user[term], (len(self.x), 1))
        if bandwidth == np.inf and not engine.sites.metric.past_only:
            return self._global_smoother(request)
        local = operator(engine, request, bandwidth, MOST_STORED * store)
        if term is None:
            return local
        # What a window cannot identify follows the global fit.
        p = self.x.shape[1]
        left = (request.places["x"][:, :p] - local @ self.x) @ self.solvers.covariance[:p, :p]
        return local + aslinearoperator(left) @ aslinearoperator(request.rows["weighted"].T)

    def _global_smoother(self, request: Request) -> LinearOperator:
        left = request.places["x"] @ self.solvers.covariance
        return aslinearoperator(left) @ aslinearoperator(request.rows["weighted"].T)

    def responder(self, engine: Engine, bandwidth: float, targets: Array) -> Responder:
        """The coefficients of any columns of targets, in one pass."""
        request, p = self.hat_request(), self.x.shape[1]
        solver = self.solvers.covariance[:p, :p] @ request.rows["weighted"].T
        overall = solver.astype(targets.dtype) @ targets
        rows = request.rows | {"targets": targets - self.x.astype(targets.dtype) @ overall}
        request = self.request(self.solvers.responses)
        request.places.pop("x")
        footprint = len(self.solvers.coef) ** 2 + p * targets.shape[1] // 4
        request = request._replace(rows=rows, depth=3, footprint=footprint, label="Drawing")

        def respond(some: Array) -> Array:
            local = engine.map(request._replace(subset=some), bandwidth)["responses"]
            return self.design.to_user @ (local + overall)

        return respond

    def largest_z(self, engine: Engine, bandwidth: float, at: Array, noise: Array) -> Array:
        """(n_terms, n_draws): the largest |z| over some places, were the errors ``noise``."""
        request = self.request(self.solvers.largest_z, at=at)
        root = np.sqrt(np.where(self.precision > 0, self.precision, 1.0))
        request.rows["z"] = np.ascontiguousarray(self.z[:, : self.x.shape[1]])
        request.rows.update(loading=self.x * (self.weight / root)[:, None], noise=noise)
        footprint = len(self.solvers.coef) ** 2 + noise.shape[1]
        request = request._replace(share=False, depth=4, footprint=footprint)
        return reduce(np.maximum, (block.result for block in engine.stream(request, [bandwidth])))

    def objective(self, engine: Engine, criterion: str) -> Objective:
        if not engine.sites.metric.past_only:
            return self.objective_of(engine, criterion, self.solvers.assess)
        # The first rows have few before them, and their raw errors would drown all others.
        problem = self.shrinking(Shrinkage(2.0, engine.kernel.peak, self.design.anchored))
        return problem.objective_of(engine, criterion, problem.solvers.forecast)

    def objective_of(self, engine: Engine, criterion: str, assess: Any, **rows: Array) -> Objective:
        """For a window function like `LocalSolvers.assess`, which may take further row arrays."""
        assess = partial(assess, leave_out=criterion == "cv")
        request = self.request(assess, y=self.y, weight=self.weight)
        request.rows.update(rows)
        score = partial(self.criteria.score, criterion, len(self.y))
        return Objective(engine.searcher(request), score, len(self.solvers.coef) + 2)
