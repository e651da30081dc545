"""Class probabilities from scores."""

import numpy as np
from scipy.special import log_softmax

from .._typing import Array


def log_probabilities(scores: Array) -> Array:
    """Bounded below, so that no probability rounds to 0 or 1."""
    return log_softmax(np.maximum(scores - scores.max(axis=1, keepdims=True), -34.0), axis=1)
