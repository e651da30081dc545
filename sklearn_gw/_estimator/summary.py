"""A report of facts and tables that prints as text, and as HTML in a notebook."""

from dataclasses import dataclass, field
from html import escape

import numpy as np
import pandas as pd

from .._typing import Array


@dataclass(repr=False)
class Summary:
    title: str
    facts: dict[str, str] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = [self.title, "=" * len(self.title)]
        lines += [f"{name:<{width}}  {value}" for name, value in self.facts.items()]
        for heading, table in self.tables.items():
            text = table.to_string(float_format=format_number, na_rep="-")
            lines += ["", heading, "-" * len(heading), text]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        facts = "".join(
            f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>"
            for name, value in self.facts.items()
        )
        tables = "".join(
            f"<h4>{escape(heading)}</h4>{table.to_html(float_format=format_number, na_rep='-')}"
            for heading, table in self.tables.items()
        )
        # The classes stop MathJax from reading dollar signs in column names as formulas.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<h3>{escape(self.title)}</h3><table>{facts}</table>{tables}</div>"
        )

    def __contains__(self, text: str) -> bool:
        return text in repr(self)


class Report:
    """A result that prints as a `Summary`."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def reference_facts(references: dict[str, str]) -> dict[str, str]:
    listed = ", ".join(f"{name}={level}" for name, level in references.items())
    return {"Reference levels": listed} if references else {}


def format_number(value: float) -> str:
    return f"{value:.3f}" if 100 <= abs(value) < 1e7 else f"{value:.4g}"


def five_numbers(values: Array, names: list[str], overall: Array | None = None) -> pd.DataFrame:
    """The spread of each column over the places, after any value for the whole map."""
    quantiles = pd.DataFrame(values).quantile(np.linspace(0, 1, 5)).to_numpy()
    table = pd.DataFrame(quantiles.T, names, ["min", "25%", "median", "75%", "max"])
    if overall is not None:
        table.insert(0, "global", overall)
    return table
