"""Choosing a model's bandwidth, and saying when the choice is not to be trusted."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._engine.bandwidths import bandwidth_range
from .._engine.search import Objective, SearchResult, search
from .._inputs.repeats import repeated_share
from .._typing import Data
from .._warnings import Figure, warn
from .summary import Summary, format_number

# With fewer rows than this at repeated places, a criterion is not suspected of being fooled.
_MANY_REPEATS = 0.3
# It was fooled if its choice predicts other places this much worse than a wider bandwidth does.
_FOOLED_RATIO = 1.1
_WIDER = (1, 2, 4, 8, np.inf)


class BandwidthChoice:
    """Judges bandwidths on the ``basis``: the model's rows that have weight and are no copies."""

    def __init__(self, model: Any) -> None:
        self.model = model

    @cached_property
    def basis(self) -> Any:
        basis, copies = self.model._weighted_rows(), self.model._copies
        return basis if copies is None else basis._subset(~copies)._variant(_copies=None)

    @property
    def stretch(self) -> float:
        copies = self.model._copies
        is_stretched = copies is not None and self.model._params.adaptive
        return len(copies) / np.count_nonzero(~copies) if is_stretched else 1.0

    @property
    def standing(self) -> float:
        """The one bandwidth that stands for the fitted model."""
        return self.model.bandwidth_

    def choose(self) -> Data:
        """The value of ``bandwidth_``."""
        model = self.model
        if not isinstance(model._params.bandwidth, str):
            return model._resolve(model._params.bandwidth)
        best, model._search_scores = self.search()
        return best

    def scores_by_term(self, criterion: str) -> dict[str, tuple[float, Objective]]:
        """Each bandwidth and its criterion, by the term that has it; by "" if all terms do."""
        return {"": (self.standing, self.model._variant(criterion=criterion)._objective())}

    def add_to_summary(self, summary: Summary) -> None:
        """What more there is to say than the bandwidth."""

    def describe(self, bandwidth: Data) -> str:
        if np.size(bandwidth) > 1:
            return "by term"
        if (bandwidth := np.max(bandwidth)) == np.inf:
            return "infinite: this is the global model"
        if self.model._params.adaptive:
            return f"{bandwidth:.0f} neighbours"
        return format_number(bandwidth) + (" km" if self.model._schema.system.on_sphere else "")

    def to_basis(self, bandwidth: float) -> float:
        return _stretched(bandwidth, 1 / self.stretch)

    def from_basis(self, bandwidth: float) -> float:
        return self.model._resolve(_stretched(bandwidth, self.stretch))

    def find(self) -> SearchResult:
        return search(self.basis._search_engine(), self.basis._objective())

    def search(self) -> tuple[float, dict[float, float]]:
        """The best bandwidth, and the scores of all that were compared."""
        result = self.find()
        if not self.warn_if_fooled(result.best, self.left_out_scores):
            self._warn_of_optimum(result)
        scores = {float(self.from_basis(b)): score for b, score in result.scores.items()}
        return self.from_basis(result.best), scores

    def scores(self, bandwidths: Data) -> list[tuple[Data, float]]:
        """The criterion at given bandwidths, or at those that the search compares."""
        objective = self.basis._objective()
        if bandwidths is not None:
            scores = objective.scores([self.to_basis(self.model._resolve(b)) for b in bandwidths])
            return list(zip(bandwidths, scores, strict=True))
        result, shift = search(self.basis._search_engine(), objective, whole_curve=True), 0.0
        if result.is_estimate:
            # Scores from a sample of places are moved to meet the optimum's exact score.
            shift = objective.scores([result.best])[0] - result.scores[result.best]
        return [(self.from_basis(b), score + shift) for b, score in result.scores.items()]

    def warn_if_fooled(
        self, bandwidth: Data, score: Callable[[Any, list[Data]], list[float]]
    ) -> bool:
        """Rows at one place can predict each other well, and yet say little of other places."""
        basis = self.basis
        is_exempt = basis._params.criterion == "place_cv" or basis._models_repeats
        if is_exempt or basis._is_past_only or np.min(bandwidth) == np.inf:
            return False
        if repeated_share(basis._coords) < _MANY_REPEATS:
            return False
        # Windows that lose their own place must be widened, to be like those of new places.
        by_place = basis._variant(criterion="place_cv")
        engine = by_place._search_engine()
        widened = np.add(bandwidth, round(engine.sites.rows_per_place) * engine.adaptive)
        widened = np.maximum(widened, bandwidth_range(engine, 3).low)
        chosen, *others = score(by_place, [widened * factor for factor in _WIDER])
        if is_fooled := chosen > _FOOLED_RATIO * min(others) > 0:
            warn(
                "Many rows share a place, as in a panel or a survey, and the bandwidth search took "
                "them for independent. Its choice predicts other places worse than a wider one, "
                "so the model probably fits noise. Use criterion='place_cv'."
            )
        return is_fooled

    @staticmethod
    def left_out_scores(model: Any, bandwidths: list[Data], n_places: int = 0) -> list[float]:
        objective, order = model._objective(), model._sites.order
        n_places = n_places or (2000 if objective.cost < 16 else 500)
        sample = None if len(order) <= 4000 else order[:: len(order) // n_places]
        return [objective.score(terms) for terms in objective.terms(bandwidths, sample)]

    def _warn_of_optimum(self, result: SearchResult) -> None:
        if result.scores[result.best] == np.inf:
            warn(
                f"No bandwidth has a finite {self.model._params.criterion} on these "
                f"{len(self.basis._X)} rows, so the global model is used. Use more rows or fewer "
                "features, or give a bandwidth."
            )
        elif result.best == result.smallest:
            best = self.describe(self.from_basis(result.best))
            warn(
                "The best bandwidth",
                Figure(f", {best},", ""),
                " is the smallest one allowed, so the model may be "
                "fitting noise. Look for repeated rows, or try another criterion.",
            )


def _stretched(bandwidth: float, stretch: float) -> float:
    is_kept = stretch == 1 or bandwidth == np.inf
    return bandwidth if is_kept else float(max(round(bandwidth * stretch), 2))


class RowsOnly(str):
    """As a bandwidth, it makes `fit` stop once the rows are read, and leave them here.

    That shows a tool the rows as they reach a GW step, through any wrapper or subclass.
    """

    model: Any = None

    def __sklearn_clone__(self) -> Self:
        return self
