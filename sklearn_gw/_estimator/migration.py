"""Brings the state of estimators that earlier releases pickled up to date."""

from dataclasses import MISSING, fields
from typing import Any

import numpy as np

FORMAT = 2


def migrate(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    defaults = {f.name: f.default for f in fields(cls) if f.default is not MISSING}
    state = defaults | state
    if "bandwidth_" in state and "_format" not in state:
        state = _from_format_1(state)
    return state


def _from_format_1(state: dict[str, Any]) -> dict[str, Any]:
    # Rows of weight zero were neighbours then, and stay so for the fit to remain whole.
    added: dict[str, Any] = {"_format": 2, "_counted": None, "_copies": None, "_ignored_y": None}
    if "degenerate_" in state:
        added["near_separation_"] = np.zeros_like(state["degenerate_"])
        added |= {"_class_weights": None, "deviance_aicc_": state["aicc_"]}
    if "bandwidths_" in state:
        added["backfitted_"] = True
    if "robust_weights_" in state:
        added["scale"] = "rms"
    return state | added
