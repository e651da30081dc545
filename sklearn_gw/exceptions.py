"""The warning that the estimators give."""

__all__ = ["GWWarning"]


class GWWarning(UserWarning):
    """A result stands, but needs care: some windows fell back on the global model, say."""
