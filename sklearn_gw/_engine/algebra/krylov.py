"""Restarted GMRES. SciPy's takes each basis vector in turn, which on long ones is slow."""

from collections.abc import Callable

import numpy as np

from ..._typing import Array


def gmres(
    times: Callable[[Array], Array],
    target: Array,
    start: Array | None,
    tol: float,
    restart: int,
    n_cycles: int,
) -> tuple[Array, bool]:
    """Solve ``times(x) = target`` to a share ``tol`` of the target, and say if that was reached."""
    if not (goal := tol * float(np.linalg.norm(target))):
        return np.zeros_like(target), True
    x = np.zeros_like(target) if start is None else start.copy()
    residual = target if start is None else target - times(x)
    basis = np.empty((restart + 1, len(target)), target.dtype)
    for _ in range(n_cycles):
        if np.linalg.norm(residual) <= goal:
            break
        x += _best_step(times, residual, basis, goal, n_passes=1 + (tol < 1e-4))
        residual = target - times(x)
    return x, bool(np.linalg.norm(residual) <= goal)


def _best_step(
    times: Callable[[Array], Array], residual: Array, basis: Array, goal: float, n_passes: int
) -> Array:
    size = float(np.linalg.norm(residual))
    np.divide(residual, size, out=basis[0])
    hessenberg = np.zeros((len(basis), len(basis) - 1))
    # The residual lies along this vector, which is normal to the Hessenberg matrix's columns.
    normal = np.ones(1)
    for n in range(1, len(basis)):
        vector, column = times(basis[n - 1]), hessenberg[:, n - 1]
        # A second pass of Gram-Schmidt restores the digits that a close solution needs.
        for _ in range(n_passes):
            column[:n] += (overlaps := basis[:n] @ vector)
            vector -= overlaps @ basis[:n]
        column[n] = np.linalg.norm(vector)
        if column[n] <= np.finfo(basis.dtype).eps * np.linalg.norm(column):
            break
        normal = np.append(normal, -(normal @ column[:n]) / column[n])
        if size <= goal * np.linalg.norm(normal):
            break
        np.divide(vector, float(column[n]), out=basis[n])
    weights = np.linalg.lstsq(hessenberg[: n + 1, :n], size * np.eye(n + 1)[0])[0]
    return weights.astype(basis.dtype) @ basis[:n]
