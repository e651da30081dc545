"""The columns of X as the user's own call has them, before any Pipeline."""

from typing import Any, NamedTuple

from .models import ModelView


class InputColumns(NamedTuple):
    names: list[str]
    is_named: bool
    # The positions of those that hold the coordinates, and the exposure or offset.
    coords: list[int]
    offsets: list[int]

    @property
    def features(self) -> list[int]:
        return [j for j in range(len(self.names)) if j not in {*self.coords, *self.offsets}]


def input_columns(fitted: Any, model: ModelView) -> InputColumns:
    """``model`` is the GW step of ``fitted``. Earlier steps may have moved its columns."""
    schema, labels = model.schema, getattr(fitted, "feature_names_in_", None)
    width = getattr(fitted, "n_features_in_", len(schema.names))
    names = [f"x{j}" for j in range(width)] if labels is None else list(map(str, labels))
    if labels is None and schema.is_named and width == len(schema.names):
        names = schema.names

    def traced(columns: list[int]) -> list[int]:
        own = [schema.names[j].rpartition("__")[2] for j in columns]
        if set(own) <= set(names):
            return [names.index(name) for name in own]
        if len(schema.names) != width:
            raise ValueError(
                f"The GW step's columns {own} cannot be traced to those of X. Let every earlier "
                "step give feature names, or pass coords= in place of coord_columns."
            )
        return columns

    offsets = schema.reserved.get(f"{schema.offset_name}_column", [])
    return InputColumns(names, labels is not None, traced(schema.coord_columns), traced(offsets))
