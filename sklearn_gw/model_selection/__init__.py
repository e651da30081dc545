"""Choosing bandwidths, features and models."""

from ._compare import compare_models
from ._curve import BandwidthCurve, bandwidth_curve
from ._forward import ForwardSelection, forward_selection
from ._scorer import CoordsScorer, coords_scorer
from ._search import BandwidthSearchCV
from ._split import SpatialKFold

__all__ = [
    "BandwidthCurve",
    "BandwidthSearchCV",
    "CoordsScorer",
    "ForwardSelection",
    "SpatialKFold",
    "bandwidth_curve",
    "compare_models",
    "coords_scorer",
    "forward_selection",
]
