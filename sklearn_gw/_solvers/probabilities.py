"""Class probabilities from scores."""

import numpy as np
from scipy.special import log_softmax

from .._typing import Array


def log_probabilities(scores: Array) -> Array:
    """Bounded below, so that no probability rounds to 0 or 1."""
    return log_softmax(np.maximum(scores - scores.max(axis=1, keepdims=True), -34.0), axis=1)


def decision_scores(scores: Array) -> Array:
    """For two classes, the second's score against the first's."""
    return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else scores
