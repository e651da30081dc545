"""The solver of the models with a bandwidth for each term."""

from copy import deepcopy

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._engine.algebra.solve import dot
from .._solvers.design import Design
from .._solvers.linear.backfitting import Backfitter
from .._solvers.linear.least_squares import LeastSquares
from .._typing import Array, Arrays, Responder
from .._warnings import warn
from .declaration import model_transient
from .solver import JointSolver, Part

# Inference is exact while a square matrix for each column takes at most this many numbers.
_EXACT_FLOATS = 1 << 24


class Backfitting(JointSolver):
    """Each term is smoothed alone. A subclass gives the ``problem``, whose columns those are."""

    is_joint = False

    @property
    def problem(self) -> LeastSquares:
        """The least squares whose columns are backfitted."""
        return self.model._problem

    @property
    def bandwidths(self) -> list[float]:
        """By column of the design."""
        return list(self.model.bandwidths_[self.model._design.order])

    @property
    def is_small(self) -> bool:
        return len(self.model._y) ** 2 * len(self.model._design) <= _EXACT_FLOATS

    def fitter(self, *, exact: bool = False, rough: bool = False) -> Backfitter:
        return Backfitter(self.model._engine(), self.problem, exact=exact, rough=rough)

    def probes(self) -> Array:
        """Columns whose outer products sum to the identity: exactly, or on average."""
        model = self.model
        n_rows, n_probes = len(model._y), model._params.n_probes
        if self.is_small or n_probes >= n_rows:
            return np.eye(n_rows)
        rng = check_random_state(deepcopy(model._params.random_state))
        return rng.choice([-1.0, 1.0], (n_probes, n_rows)).T / np.sqrt(n_probes)

    @model_transient
    def responses(self) -> tuple[Array, Array]:
        return self.fitter(exact=self.is_small).responses(self.bandwidths, self.probes())

    def n_params_per_term(self) -> Array:
        return self.model.effective_n_params_per_term_

    def single_tests(self) -> Array:
        model = self.model
        single = np.isinf(model.bandwidths_)
        if model._design.anchored:
            # In the user's units the intercept takes a part of every centred term.
            single[model._design.order[0]] = single.all()
        return single

    def parts(self) -> list[Part]:
        model = self.model
        design, problem, parts = model._design, self.problem, []
        for column, x in enumerate(problem.x.T[:, :, None]):
            bandwidth = self.bandwidths[column]
            if column < design.anchored:
                bandwidth = model.bandwidths_.min()
            alone = LeastSquares(Design.of(x, False), x, model._y, problem.precision)
            parts.append(Part(design.order[[column]], alone, bandwidth))
        return parts

    def responder(self, weight: Array, targets: Array) -> Responder:
        fitter = self.fitter(exact=self.is_small, rough=not self.is_small)
        return fitter.responder(self.bandwidths, targets)

    def row_weights(self) -> Array:
        return self.problem.weight

    def backfit(self, fitter: Backfitter) -> Arrays:
        """Keep the partial residuals, and return the estimates at the training rows."""
        model = self.model
        bandwidths = self.bandwidths
        model._partial_residuals, converged = fitter.fit(bandwidths)
        if not converged:
            remedy = "Use wider bandwidths, or drop collinear features."
            warn(f"Backfitting did not converge. {remedy}", category=ConvergenceWarning)
        if self.is_small:
            inference = fitter.exact_inference(bandwidths)
        else:
            rng = check_random_state(model._params.random_state)
            rough = self.fitter(rough=True)
            inference = rough.estimated_inference(bandwidths, model._params.n_probes, rng)
        model.effective_n_params_per_term_ = inference["n_params"][np.argsort(model._design.order)]
        return self.smooth(None, None) | inference

    def smooth(self, X: Array | None, at: Array | None, *, with_variances: bool = False) -> Arrays:
        """The coefficients; where the features are known, also the linear ``prediction``."""
        model = self.model
        design, bandwidths, fitter = model._design, self.bandwidths, self.fitter()
        overall, residuals = self.problem.solvers.coef[:, 0], model._partial_residuals
        local = [fitter.smooth(k, b, residuals[:, k], at) for k, b in enumerate(bandwidths)]
        change = np.column_stack([column["slope"] for column in local])
        totals = np.column_stack([column["total"] for column in local])
        empty = totals == np.inf
        x = self.problem.x if at is None else 0 * change if X is None else design.standardise(X)
        shrunk = np.zeros(x.shape)
        if (shrinkage := model._shrinkage_for(X, at, model.bandwidths_.min())) is not None:
            unit = shrinkage.peak * self.problem.weight[model._precision > 0].mean()
            leverage = np.where(np.isinf(bandwidths), 0.0, unit * x * x / totals)
            # The level stays local, as in the other models.
            leverage[:, : int(design.anchored)] = 0.0
            shrunk = x * shrinkage.yielded(leverage / 2)
        estimates = {
            "coef": (overall + change) @ design.to_user.T,
            "rank": np.minimum((~empty).sum(axis=1), model._global_rank),
            "unidentified": empty[:, np.argsort(design.order)] | model._untestable,
            "prediction": x @ overall + dot(x - shrunk, change),
            "held": design.is_held(shrunk),
        }
        if with_variances and at is not None:
            estimates |= fitter.variances_at(bandwidths, self.responses, at, x, shrunk)
        return estimates
