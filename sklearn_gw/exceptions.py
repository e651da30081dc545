"""The warnings that the estimators give. A call gives at most one."""

from sklearn.exceptions import ConvergenceWarning

__all__ = ["GWConvergenceWarning", "GWWarning"]


class GWWarning(UserWarning):
    """A result stands, but needs care: some windows fell back on the global model, say."""


class GWConvergenceWarning(GWWarning, ConvergenceWarning):
    """An iteration ran out before it settled."""
