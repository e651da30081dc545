"""The one place that brings the pickles of earlier releases up to date."""

from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from .._inputs.index import store_index
from .._solvers.measures import penalised

FORMAT = 5


def migrate(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    defaults = {f.name: f.default for f in fields(cls) if f.default is not MISSING}
    state = defaults | state
    if "_window" in state:
        state = _from_format_1(state, {name: state[name] for name in defaults})
    if state.get("_format") == 2:
        state = _from_format_2(state)
    if state.get("_format") == 3:
        state = _from_format_3(state)
    if state.get("_format") == 4:
        state |= {"_format": 5} | ({"_has_context": False} if "_held_out_losses" in state else {})
    if "_snapshot" in state:
        state["_snapshot"] = defaults | state["_snapshot"]
    return state


def _from_format_3(state: dict[str, Any]) -> dict[str, Any]:
    if "_held_out_losses" in state:
        state |= {"_link": None, "_shifts": np.zeros(len(state["weights_"]))}
        state |= {"_offset": np.zeros(len(state["_y"])), "_has_offset": False}
        if "classes_" not in state:
            state["_stored_schema"] = state["_stored_schema"] | {"side": "exposure"}
    return state | {"_format": 4}


def _from_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """Fields that are merely new have defaults, under which the model acts as it did."""
    schema = state["_stored_schema"]
    if schema["frame"].get("space"):
        times = state["_coords"][:, -1]
        frame = schema["frame"] | {"period": [float(times.min()), float(times.max())]}
        state["_stored_schema"] = schema | {"frame": frame}
    # Inner estimators saw arrays, and classes as their positions.
    classes = state.get("classes_")
    form = {"labels": None if classes is None else np.arange(len(classes))}
    if "_template" in state:
        state["_learner"] = form | {"estimator": state.pop("_template")}
    if "_held_out_losses" in state:
        state["_forms"] = dict.fromkeys(state["estimators_"], form)
    return state | {"_format": 3}


def _from_format_1(state: dict[str, Any], params: dict[str, Any]) -> dict[str, Any]:
    window, reserved, names = map(state.pop, ("_window", "_reserved", "_column_names"))
    del state["_feature_columns"]
    frame = state.pop("_frame") | {"metric": window["metric"]}
    if "coord_columns" in reserved:
        frame["names"] = [names[j] for j in reserved["coord_columns"]]
    side = next((name for name in ("exposure", "offset") if f"{name}_column" in params), None)
    has_target = "_y" in state or "_labels" in state
    schema = {
        "names": names,
        "is_named": "feature_names_in_" in state,
        "reserved": reserved,
        "target": "labels" if "classes_" in state else "numbers" if has_target else None,
        "side": side,
        "n_rows": len(state["_X"]),
        "frame": frame,
    }
    state |= {"_stored_schema": schema, "_stored_index": store_index(state.pop("_index"))}
    # Rows of weight zero were neighbours then, and stay so for the fit to remain whole.
    state |= {"_counted": None, "_copies": None, "_ignored_y": None}
    if "degenerate_" in state:
        state["near_separation_"] = np.zeros_like(state["degenerate_"])
        n, k = np.count_nonzero(state["_sample_weight"]), state["effective_n_params_"]
        state["deviance_aicc_"] = penalised("aicc", state["deviance_"], k, n)
    if params.get("family") == "negative_binomial":
        state["theta_"] = params["theta"]
    if "bandwidths_" in state:
        state["backfitted_"] = True
    state |= {"_snapshot": params | window, "_format": 2}
    own = [name for name in state if name.endswith("_") and not name.startswith("_")]
    return state | {"_fitted_names": own}
