"""What the models with a bandwidth for each term share."""

from copy import deepcopy
from numbers import Integral, Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state

from .._engine.algebra.solve import dot
from .._engine.engine import Request
from .._engine.search import Objective
from .._sklearn_compat import Interval, StrOptions
from .._solvers.design import Design
from .._solvers.linear.backfitting import Backfitter
from .._solvers.linear.least_squares import LeastSquares
from .._solvers.linear.scales import ScaleSearch, support
from .._solvers.shrinkage import is_held
from .._typing import Array, Arrays, Data, Responder
from .._warnings import warn
from .bandwidth import BandwidthChoice
from .coefficients import BaseCoefficientModel
from .declaration import parameters, transient
from .significance import Part
from .summary import Summary

# Inference is exact while a square matrix for each column takes at most this many numbers.
_EXACT_FLOATS = 1 << 24

MULTISCALE_CONSTRAINTS = {
    "bandwidth": [Real, StrOptions({"auto"}), "array-like"],
    "max_iter": [Interval(Integral, 1, None, closed="left")],
    "n_probes": [Interval(Integral, 1, None, closed="left")],
    "random_state": ["random_state"],
}


class Scales(NamedTuple):
    bandwidths: list[float]
    n_rounds: int
    settled: bool


@parameters
class BaseMultiscale(BaseCoefficientModel):
    """A subclass gives `_search`, and the `_problem` whose columns are backfitted."""

    bandwidth: Data = "auto"
    max_iter: int = 30
    n_probes: int = 64
    random_state: Data = 0

    _pools_rows: ClassVar[bool] = True
    # Whether a list of one bandwidth gives the basic model.
    _has_joint_form: ClassVar[bool] = False

    def _search(self, choice: BandwidthChoice, given: list[float], free: list[int]) -> Scales:
        """Choose the free bandwidths, on the choice's basis."""
        raise NotImplementedError

    def _score_fit(self) -> float:
        """Fit at ``bandwidths_``, and return the criterion."""
        raise NotImplementedError

    def _score_bandwidths(self, bandwidths: Data) -> list[tuple[Data, float]]:
        scored = []
        for given in ["auto"] if bandwidths is None else bandwidths:
            trial = self._weighted_rows()._variant(bandwidth=given)
            trial.bandwidth_ = trial._choose_bandwidth()
            score = trial._score_fit()
            scored.append((trial._as_listed() if bandwidths is None else given, score))
        return scored

    def _choose_bandwidth(self) -> Data:
        n_terms = len(self._design)
        given = (
            [self._params.bandwidth] * n_terms
            if np.isscalar(self._params.bandwidth)
            else list(self._params.bandwidth)
        )
        is_joint = self._has_joint_form and len(given) == 1 < n_terms
        given = given * n_terms if is_joint else given
        if len(given) != n_terms or (is_joint and isinstance(given[0], str)):
            raise ValueError(
                f"bandwidth lists {len(given)} values, but there are {n_terms} terms: "
                f"{', '.join(self._term_names)}. Give one for each, in that order."
            )
        given = [given[term] for term in self._design.order]
        free = [k for k, value in enumerate(given) if isinstance(value, str) and value == "auto"]
        bandwidths = [np.inf if k in free else self._resolve(b) for k, b in enumerate(given)]
        self._searched, self.backfitted_ = bool(free), not is_joint
        self.n_iter_ = 1
        if free:
            choice = BandwidthChoice(self)
            found = self._search(choice, list(map(choice.to_basis, bandwidths)), free)
            self.n_iter_ = found.n_rounds
            if not found.settled:
                warn("The bandwidths had not settled. Raise max_iter.", category=ConvergenceWarning)
            for column in free:
                bandwidths[column] = choice.from_basis(found.bandwidths[column])
        self._warn_if_unsupported(bandwidths, free)
        self.bandwidths_ = np.array(bandwidths, dtype=float)[np.argsort(self._design.order)]
        if not self.backfitted_:
            return self.bandwidths_[:1]
        return self._resolve(bandwidths[0]) if len(set(bandwidths)) == 1 else self.bandwidths_

    def _warn_if_unsupported(self, bandwidths: list[float], free: list[int]) -> None:
        given = [k for k in range(len(bandwidths)) if k not in free]
        if not (given and self.backfitted_):
            return
        distinct = sorted({bandwidths[k] for k in given})
        model = self._weighted_rows()
        supported = support(model._engine(), model._problem, distinct)
        names = np.array(self._term_names)[self._design.order]
        if weak := [names[k] for k in given if not supported[distinct.index(bandwidths[k]), k]]:
            warn(
                f"These hardly vary inside many of their windows: {', '.join(weak)}. There they "
                "act as a second intercept, and their coefficients mean little. Give them a wider "
                "bandwidth, or 'auto'."
            )

    @property
    def _column_bandwidths(self) -> list[float]:
        return list(self.bandwidths_[self._design.order])

    @property
    def _is_small(self) -> bool:
        return len(self._y) ** 2 * len(self._design) <= _EXACT_FLOATS

    def _probes(self) -> Array:
        """Columns whose outer products sum to the identity: exactly, or on average."""
        n_rows, n_probes = len(self._y), self._params.n_probes
        if self._is_small or n_probes >= n_rows:
            return np.eye(n_rows)
        rng = check_random_state(deepcopy(self._params.random_state))
        return rng.choice([-1.0, 1.0], (n_probes, n_rows)).T / np.sqrt(n_probes)

    @transient
    def _responses(self) -> tuple[Array, Array]:
        fitter = Backfitter(self._engine(), self._problem, exact=self._is_small)
        return fitter.responses(self._column_bandwidths, self._probes())

    def _n_params_per_term(self) -> Array:
        return self.effective_n_params_per_term_

    def _single_tests(self) -> Array:
        single = np.isinf(self.bandwidths_)
        if self._design.anchored:
            # In the user's units the intercept takes a part of every centred term.
            single[self._design.order[0]] = single.all()
        return single

    def _window_bandwidth(self) -> float:
        return float(np.quantile(self.bandwidths_, 0.5, method="lower"))

    def _describe_bandwidth(self, bandwidth: Any) -> str:
        return (
            "by term" if np.size(bandwidth) > 1 else super()._describe_bandwidth(np.max(bandwidth))
        )

    def _surface_request(self) -> Request | None:
        return None

    def _as_listed(self) -> list[float]:
        return self.bandwidths_[: None if self.backfitted_ else 1].tolist()

    def _parts(self) -> list[Part]:
        if not self.backfitted_:
            return super()._parts()
        design, problem, parts = self._design, self._problem, []
        for column, x in enumerate(problem.x.T[:, :, None]):
            bandwidth = self._column_bandwidths[column]
            if column < design.anchored:
                bandwidth = self.bandwidths_.min()
            alone = LeastSquares(Design.of(x, False), x, self._y, problem.precision)
            parts.append(Part(design.order[[column]], alone, bandwidth))
        return parts

    def _responder(self, weight: Array, targets: Array) -> Responder:
        if not self.backfitted_:
            return super()._responder(weight, targets)
        is_small = self._is_small
        fitter = Backfitter(self._engine(), self._problem, exact=is_small, rough=not is_small)
        return fitter.responder(self._column_bandwidths, targets, self.verbose)

    def _backfit(self, fitter: Backfitter) -> Arrays:
        """Keep the partial residuals, and return the estimates at the training rows."""
        bandwidths = self._column_bandwidths
        self._partial_residuals, converged = fitter.fit(bandwidths)
        if not converged:
            warn(
                "Backfitting did not converge. Use wider bandwidths, or drop collinear features.",
                category=ConvergenceWarning,
            )
        if self._is_small:
            inference = fitter.exact_inference(bandwidths)
        else:
            rng = check_random_state(self._params.random_state)
            rough = Backfitter(self._engine(), self._problem, rough=True)
            inference = rough.estimated_inference(bandwidths, self._params.n_probes, rng)
        self.effective_n_params_per_term_ = inference["n_params"][np.argsort(self._design.order)]
        return self._smooth(None, None, fitter=fitter) | inference

    def _smooth(
        self,
        X: Array | None,
        at: Array | None,
        *,
        with_variances: bool = False,
        fitter: Backfitter | None = None,
    ) -> Arrays:
        """The coefficients; where the features are known, also the linear ``prediction``."""
        design, bandwidths = self._design, self._column_bandwidths
        fitter = fitter or Backfitter(self._engine(), self._problem)
        overall = self._problem.solvers.coef[:, 0]
        local = [
            fitter.smooth(k, b, self._partial_residuals[:, k], at) for k, b in enumerate(bandwidths)
        ]
        change, totals = (
            np.column_stack([column[name] for column in local]) for name in ("slope", "total")
        )
        empty = totals == np.inf
        x = self._problem.x if at is None else 0 * change if X is None else design.standardise(X)
        shrunk = np.zeros(x.shape)
        if (shrinkage := self._shrinkage_for(X, at, self.bandwidths_.min())) is not None:
            unit = shrinkage.peak * self._problem.weight[self._precision > 0].mean()
            leverage = np.where(np.isinf(bandwidths), 0.0, unit * x * x / totals)
            # The level stays local, as in the other models.
            leverage[:, : int(design.anchored)] = 0.0
            shrunk = x * shrinkage.yielded(leverage / 2)
        estimates = {
            "coef": (overall + change) @ design.to_user.T,
            "rank": np.minimum((~empty).sum(axis=1), self._global_rank),
            "unidentified": empty[:, np.argsort(design.order)] | self._untestable,
            "prediction": x @ overall + dot(x - shrunk, change),
            "held": is_held(shrunk),
        }
        if with_variances and at is not None:
            estimates |= fitter.variances_at(bandwidths, self._responses, at, x, shrunk)
        return estimates

    def _scores_by_term(self, criterion: str) -> dict[str, tuple[float, Objective]]:
        if not self.backfitted_:
            return dict.fromkeys(self._term_names, super()._scores_by_term(criterion)[""])
        design, bandwidths = self._design, self._column_bandwidths
        scales = ScaleSearch(self._engine(), self._problem, criterion, bandwidths, [])
        n_params, found = self.effective_n_params_per_term_, {}
        for term, column in enumerate(np.argsort(design.order)):
            target, others = self._partial_residuals[:, column], n_params.sum() - n_params[term]
            found[self._term_names[term]] = (
                bandwidths[column],
                scales.column_objective(column, target, others),
            )
        return found

    def _add_scales(self, summary: Summary) -> None:
        scales = {
            "bandwidth": [f"{bandwidth:.6g}" for bandwidth in self.bandwidths_],
            "effective parameters": self.effective_n_params_per_term_,
        }
        if self._searched:
            summary.facts["Chosen by"] = self._params.criterion
        summary.tables["Scales"] = pd.DataFrame(scales, index=self._term_names)
