"""Choosing a bandwidth for each term."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from .._engine.search import Objective
from .._solvers.linear.scales import ScaleSearch, support
from .._typing import Data
from .._warnings import warn
from .bandwidth import BandwidthChoice
from .summary import Summary


class Scales(NamedTuple):
    bandwidths: list[float]
    n_rounds: int
    settled: bool


class TermBandwidths(BandwidthChoice):
    """Sets the model's ``bandwidths_`` too."""

    # Whether a list of one bandwidth gives the basic model.
    has_joint_form = False

    def search_terms(self, given: list[float], free: list[int]) -> Scales:
        """Choose the free bandwidths, on the basis."""
        raise NotImplementedError

    def score_fit(self) -> float:
        """Fit the model at its ``bandwidths_``, and return the criterion."""
        raise NotImplementedError

    @property
    def standing(self) -> float:
        return float(np.quantile(self.model.bandwidths_, 0.5, method="lower"))

    def scores(self, bandwidths: Data) -> list[tuple[Data, float]]:
        scored = []
        for given in ["auto"] if bandwidths is None else bandwidths:
            trial = self.model._weighted_rows()._variant(bandwidth=given)
            trial.bandwidth_ = trial._chooser.choose()
            found = trial.bandwidths_[: None if trial.backfitted_ else 1].tolist()
            scored.append((found if bandwidths is None else given, trial._chooser.score_fit()))
        return scored

    def choose(self) -> Data:
        model = self.model
        n_terms, given = len(model._design), model._params.bandwidth
        given = [given] * n_terms if np.isscalar(given) else list(given)
        is_joint = self.has_joint_form and len(given) == 1 < n_terms
        given = given * n_terms if is_joint else given
        if len(given) != n_terms or (is_joint and isinstance(given[0], str)):
            raise ValueError(
                f"bandwidth lists {len(given)} values, but there are {n_terms} terms: "
                f"{', '.join(model._term_names)}. Give one for each, in that order."
            )
        given = [given[term] for term in model._design.order]
        free = [k for k, value in enumerate(given) if isinstance(value, str) and value == "auto"]
        bandwidths = [np.inf if k in free else model._resolve(b) for k, b in enumerate(given)]
        model._searched, model.backfitted_ = bool(free), not is_joint
        model.n_iter_ = 1
        if free:
            found = self.search_terms(list(map(self.to_basis, bandwidths)), free)
            model.n_iter_ = found.n_rounds
            if not found.settled:
                warn("The bandwidths had not settled. Raise max_iter.", category=ConvergenceWarning)
            for column in free:
                bandwidths[column] = self.from_basis(found.bandwidths[column])
        self.warn_if_unsupported(bandwidths, free)
        model.bandwidths_ = np.array(bandwidths, dtype=float)[np.argsort(model._design.order)]
        if not model.backfitted_:
            return model.bandwidths_[:1]
        return model._resolve(bandwidths[0]) if len(set(bandwidths)) == 1 else model.bandwidths_

    def warn_if_unsupported(self, bandwidths: list[float], free: list[int]) -> None:
        model = self.model
        given = [k for k in range(len(bandwidths)) if k not in free]
        if not (given and model.backfitted_):
            return
        distinct = sorted({bandwidths[k] for k in given})
        weighted = model._weighted_rows()
        supported = support(weighted._engine(), weighted._solver.problem, distinct)
        names = np.array(model._names_in_warnings)[model._design.order]
        if weak := [names[k] for k in given if not supported[distinct.index(bandwidths[k]), k]]:
            warn(
                f"These hardly vary inside many of their windows: {', '.join(weak)}. There they "
                "act as a second intercept, and their coefficients mean little. Give them a wider "
                "bandwidth, or 'auto'."
            )

    def scores_by_term(self, criterion: str) -> dict[str, tuple[float, Objective]]:
        model = self.model
        if not model.backfitted_:
            return dict.fromkeys(model._term_names, super().scores_by_term(criterion)[""])
        design, bandwidths = model._design, model._solver.bandwidths
        scales = ScaleSearch(model._engine(), model._solver.problem, criterion, bandwidths, [])
        n_params, found = model.effective_n_params_per_term_, {}
        for term, column in enumerate(np.argsort(design.order)):
            target, others = model._partial_residuals[:, column], n_params.sum() - n_params[term]
            objective = scales.column_objective(column, target, others)
            found[model._term_names[term]] = bandwidths[column], objective
        return found

    def add_to_summary(self, summary: Summary) -> None:
        model = self.model
        scales = {
            "bandwidth": [f"{bandwidth:.6g}" for bandwidth in model.bandwidths_],
            "effective parameters": model.effective_n_params_per_term_,
        }
        if model._searched:
            summary.facts["Chosen by"] = model._params.criterion
        summary.tables["Scales"] = pd.DataFrame(scales, index=model._term_names)
