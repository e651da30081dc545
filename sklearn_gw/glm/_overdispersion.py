"""Choosing a bandwidth for counts that scatter more than their family allows."""

import numpy as np

from .._engine.search import SearchResult, search
from .._estimator.bandwidth import BandwidthChoice
from .._warnings import warn

# The Pearson dispersion above which counts are overdispersed.
OVERDISPERSED = 1.4
# A criterion was fooled if its choice predicts this much worse than a wider bandwidth does,
# or than the global model.
_FOOLED_RATIO, _FOOLED_BY_GLOBAL = 1.1, 1.03
_WIDER = (1, 3, 9, np.inf)
_CHECKED_PLACES = 2000


class CountBandwidth(BandwidthChoice):
    """An information criterion takes extra scatter for local signal, so its choice is checked."""

    def find(self) -> SearchResult:
        found = super().find()
        if (safer := by_left_out_deviance(self, found.best)) is None:
            return found
        self.model._searched_by = "cv"
        return safer


def by_left_out_deviance(choice: BandwidthChoice, bandwidth: float) -> SearchResult | None:
    """The search by leave-one-out deviance, if overdispersion has made ``bandwidth`` too narrow."""
    basis, family = choice.basis, choice.basis._family()
    if bandwidth == np.inf or basis._criterion == "cv" or family.free_dispersion:
        return None
    is_binary = family.mean_range[1] == 1 and np.isin(basis._y, (0, 1)).all()
    overall = {"eta": basis._rows["x"] @ basis._likelihood.solver.prior[:, None]}
    if is_binary or basis._pearson(overall).mean() < OVERDISPERSED:
        return None
    trial, wider = basis._variant(criterion="cv"), [bandwidth * factor for factor in _WIDER]
    chosen, *others = choice.left_out_scores(trial, wider, _CHECKED_PLACES)
    if chosen <= min(_FOOLED_RATIO * min(others), _FOOLED_BY_GLOBAL * others[-1]):
        return None
    if not basis._has_free_dispersion():
        warn(
            f"The bandwidth with the least {basis._criterion} chases the counts' extra scatter, "
            "and predicts left-out rows badly. So their deviance chose it, as with criterion='cv'."
        )
    return search(trial._search_engine(), trial._objective())
