"""Geographically weighted ridge and lasso, and the choice of their penalty."""

from functools import partial
from typing import Any, ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._engine.algebra.solve import invert
from .._engine.engine import Request
from .._engine.search import Objective
from .._estimator.declaration import (
    NON_NEGATIVE,
    parameter,
    parameters,
    public_estimator,
    transient,
)
from .._estimator.summary import Summary, format_number
from .._solvers.means import local_means
from .._typing import Array, Arrays
from .._warnings import warn_of
from ._base import BaseGWRegressor
from ._solvers.lasso import solve_lasso
from ._solvers.penalty_path import PenaltyPath, solve_ridge


@parameters
class BasePenalized(BaseGWRegressor):
    """A subclass gives `_path_solver` and `_alpha_grid`."""

    criterion: str = "cv"
    alpha: float | str = parameter("auto", NON_NEGATIVE, {"auto", "local"})

    _extra_columns = ("alpha",)
    _path_solver: ClassVar[Any]
    # The work of one penalty in one window, as a share of the work of least squares there.
    _cost_per_alpha: ClassVar[float]

    def _alpha_grid(self) -> Array:
        """Penalties to compare, from the strongest to the weakest."""
        raise NotImplementedError

    @transient
    def _z(self) -> Array:
        """(1, the penalised columns, the target about its level), times the root of the weight."""
        x = self._design.standardise(self._X)[:, int(self._design.anchored) :]
        z = np.column_stack([np.ones(len(x)), x, self._y - self._level])
        return z * np.sqrt(self._sample_weight)[:, None]

    @transient
    def _level(self) -> float:
        return self._design.anchored * float(np.average(self._y, weights=self._sample_weight))

    @transient
    def _path(self) -> PenaltyPath:
        moments, anchored = self._z.T @ self._z, self._design.anchored
        columns = slice(int(not anchored), -1)
        inverse = invert(moments[None, columns, columns], anchored=anchored).matrix[0]
        slopes = (inverse @ moments[columns, -1])[int(anchored) :]
        return PenaltyPath(type(self)._path_solver, self._design, self._level, moments, slopes)

    def _errors_request(self, alphas: Array, *, signed: bool = False) -> Request:
        places = {"x": self._design.standardise(self._X), "y": self._y}
        places |= {} if signed else {"weight": self._precision}
        function = partial(self._path.left_out_errors if signed else self._path.assess, alphas)
        rows, footprint = {"z": self._z}, self._z.shape[1] ** 2 * len(alphas)
        return Request(function, rows, places, footprint=footprint, label="Comparing alphas")

    def _objective(self) -> Objective:
        given = self._params.alpha
        alphas = self._alpha_grid() if isinstance(given, str) else np.array([given])
        terms = self._search_engine().searcher(self._errors_request(alphas))
        cost, n_rows = 1 + self._cost_per_alpha * len(alphas), len(self._y)
        return Objective(
            terms,
            lambda errors: n_rows * float(errors["loss"].mean(axis=0).min()),
            len(self._design) + 2,
            exhaustive_rows=500 if cost < 2 else 0,
            tolerance=0.0 if cost < 2 else 0.02,
            cost=cost,
        )

    def _calibrate(self) -> None:
        given = self._best_alpha() if self._params.alpha == "auto" else self._params.alpha
        self._alphas = self._alpha_grid() if given == "local" else np.array([given])
        if given == "local":
            self._losses = self._map(self._errors_request(self._alphas))["loss"]
        super()._calibrate()
        self.local_alpha_ = self._extras["alpha"]
        self.alpha_ = self.local_alpha_ if given == "local" else float(given)

    def _best_alpha(self) -> float:
        alphas = self._alpha_grid()
        for _ in range(2):
            best = self._map(self._errors_request(alphas))["loss"].sum(axis=0).argmin()
            chosen, stronger = alphas[best], alphas[max(best - 1, 0)]
            alphas = np.geomspace(stronger, alphas[min(best + 1, len(alphas) - 1)], 9)
        return float(chosen)

    def _alphas_at(self, at: Array | None, bandwidth: float) -> Array:
        """One penalty for each place: the one with the least leave-one-out error around it."""
        if len(self._alphas) == 1:
            return np.full(len(self._X if at is None else at), float(self._alphas[0]))
        values = np.column_stack([self._precision, self._losses])
        losses = local_means(self._engine(), values, bandwidth, at)["means"]
        # Among penalties that differ only by rounding, the strongest.
        good = losses <= losses.min(axis=1, keepdims=True) * (1 + 1e-9)
        return self._alphas[good.argmax(axis=1)]

    def _estimate(self, X: Array | None, at: Array | None, bandwidth: float) -> Arrays:
        places = {"alpha": self._alphas_at(at, bandwidth)}
        request = Request(self._path.estimate, {"z": self._z}, places, at)
        estimates = self._engine().map(request, bandwidth) | places
        message = "windows did not converge. Raise alpha."
        warn_of(~estimates["converged"], message, ConvergenceWarning)
        estimates = self._with_predictions(estimates, X, at)
        if self._shrinkage_for(X, at, bandwidth) is None:
            return estimates
        penalty = self._stiffness(estimates) / self._sample_weight[self._precision > 0].mean()
        penalty = np.where(np.arange(len(self._design)) < self._design.anchored, 0.0, penalty)
        alphas, position = np.unique(places["alpha"], return_inverse=True)
        overall = self._path.solve(self._path.global_moments[None], alphas[None])[0][0]
        overall = (overall @ self._design.to_user.T)[position]
        shrunk = self._shrunk_part(X, at, bandwidth, penalty=penalty)
        return self._held_back(estimates, shrunk, overall)

    def _stiffness(self, estimates: Arrays) -> Array:
        """The ridge on each standardised column that would steady a window as the penalty does."""
        return estimates["alpha"][:, None]

    def _left_out_errors(self) -> Array:
        errors = self._map_left_out(self._errors_request(self._alphas, signed=True))["error"]
        chosen = (self.local_alpha_[:, None] == self._alphas).argmax(axis=1)
        return errors[np.arange(len(errors)), chosen]

    def _add_to_summary(self, summary: Summary) -> None:
        low, high = map(format_number, (self.local_alpha_.min(), self.local_alpha_.max()))
        summary.facts["Alpha"] = low if low == high else f"{low} to {high}"
        super()._add_to_summary(summary)


@public_estimator
class GWRidge(BasePenalized):
    """Ridge regression around each place.

    Each window is scikit-learn's ``Ridge`` with the kernel as ``sample_weight``, on globally
    standardised features. Read more in :doc:`/models/family`.

    Parameters
    ----------
    {penalty_parameters}

    Attributes
    ----------
    {penalty_attributes}

    Examples
    --------
    >>> from sklearn_gw import GWRidge
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWRidge(bandwidth=90).fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> model.alpha_ > 0
    True
    """

    _path_solver = staticmethod(solve_ridge)
    _cost_per_alpha = 0.06

    def _alpha_grid(self) -> Array:
        return np.geomspace(1e5, 1e-4, 28) * self._sample_weight[self._sample_weight > 0].mean()


@public_estimator
class GWLasso(BasePenalized):
    """Lasso regression around each place, which selects features locally.

    Each window is scikit-learn's ``Lasso`` with the kernel as ``sample_weight``, on globally
    standardised features. Read more in :doc:`/models/family`.

    Parameters
    ----------
    {penalty_parameters}

    Attributes
    ----------
    {penalty_attributes}

    Examples
    --------
    >>> from sklearn_gw import GWLasso
    >>> from sklearn_gw.datasets import load_georgia
    >>> georgia = load_georgia()
    >>> model = GWLasso(alpha=0.5, bandwidth=90)
    >>> model = model.fit(georgia.data, georgia.target, coords=georgia.coords)
    >>> bool(model.local_results()["selected_PctRural"].all())
    True
    """

    _path_solver = staticmethod(solve_lasso)
    _cost_per_alpha = 0.8

    def _alpha_grid(self) -> Array:
        # No slope survives a penalty as large as the target's spread.
        spread = np.sqrt(self._z[:, -1] @ self._z[:, -1] / self._sample_weight.sum())
        return np.geomspace(1, 1e-4, 17) * (spread or 1.0)

    def _stiffness(self, estimates: Arrays) -> Array:
        # A slope that is held at zero cannot run wild; the others are barely steadied.
        is_zero = estimates["coef"][:, self._design.order] == 0
        return (is_zero & (estimates["alpha"] > 0)[:, None]) * 1e3 * self._sample_weight.sum()

    def _columns(self, at: Array | None) -> dict[str, Any]:
        columns = super()._columns(at)
        names = self._term_names[int(self._params.fit_intercept) :]
        selected = {f"selected_{name}": columns[f"coef_{name}"] != 0 for name in names}
        return columns | selected | {"n_selected": sum(selected.values())}
