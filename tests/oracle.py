"""Naive dense versions of the methods. They share no code with the package."""

from types import SimpleNamespace

import numpy as np
from scipy.spatial.distance import cdist

KERNELS = {
    "gaussian": lambda z: np.exp(-(z**2) / 2),
    "exponential": lambda z: np.exp(-z),
    "boxcar": lambda z: 1.0 * (z <= 1),
    "bisquare": lambda z: (z < 1) * (1 - z**2) ** 2,
    "tricube": lambda z: (z < 1) * (1 - z**3) ** 3,
    "triangular": lambda z: (z < 1) * (1 - z),
    "epanechnikov": lambda z: (z < 1) * (1 - z**2),
    "triweight": lambda z: (z < 1) * (1 - z**2) ** 3,
}


def distances(a, b, metric="euclidean", p=2, theta=0.0):
    a, b = np.asarray(a, float), np.asarray(b, float)
    if metric == "haversine":
        (lon1, lat1), (lon2, lat2) = np.radians(a).T[:, :, None], np.radians(b).T
        h = np.sin((lat2 - lat1) / 2) ** 2
        h += np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
        return 2 * 6371.0088 * np.arcsin(np.sqrt(h))
    if theta:
        turn = np.array([[np.cos(theta), np.sin(theta)], [-np.sin(theta), np.cos(theta)]])
        a, b = a @ turn, b @ turn
    if metric == "minkowski":
        return (np.abs(a[:, None] - b) ** p).sum(axis=2) ** (1 / p)
    return cdist(a, b, {"manhattan": "cityblock"}.get(metric, metric))


def weights(coords, bandwidth, at=None, kernel="bisquare", adaptive=True, **metric):
    d = distances(coords if at is None else at, coords, **metric)
    n = d.shape[1]
    if bandwidth == np.inf:
        return np.ones_like(d)
    radius = np.full((len(d), 1), float(bandwidth))
    if adaptive:
        radius = np.sort(d)[:, [min(bandwidth, n) - 1]] * max(bandwidth / n, 1)
    w = KERNELS[kernel](d / np.where(radius > 0, radius, 1))
    tied = (radius[:, 0] == 0) | (adaptive & (w.sum(axis=1) == 0))
    w[tied] = (d <= radius)[tied]
    return w


def with_ones(X):
    return np.column_stack([np.ones(len(X)), X])


def solvers(X, W):
    """C(u) = (X'WX)^-1 X'W at each place: (n_places, n_columns, n_rows)."""
    return np.array([np.linalg.solve((X.T * w) @ X, X.T * w) for w in W])


def inference(C, S, y):
    """Everything that follows from the maps of y to the coefficients and to the fitted values."""
    n, trace = len(y), np.trace(S)
    residual = y - S @ y
    rss, edf = residual @ residual, n - 2 * trace + (S**2).sum()
    misfit = n * np.log(2 * np.pi * rss / n)
    return SimpleNamespace(
        C=C,
        S=S,
        coef=C @ y,
        se=np.sqrt(rss / edf * (C**2).sum(axis=2)),
        residual=residual,
        sigma2=rss / edf,
        edf=edf,
        aicc=misfit + n * (n + trace) / (n - 2 - trace) if n - 2 > trace else np.inf,
        aic=misfit + n + 2 * (trace + 1),
        bic=misfit + n + np.log(n) * (trace + 1),
        cv=((residual / (1 - np.diag(S))) ** 2).sum(),
        gcv=n * rss / (n - trace) ** 2,
    )


def gwr(X, y, W):
    X = with_ones(X)
    C = solvers(X, W)
    return inference(C, np.einsum("ij,ijn->in", X, C), y)


def mixed(local, C, G, y):
    """For local columns with solvers C, and global columns G; the global coefficients come last."""
    rest = np.eye(len(y)) - np.einsum("ij,ijn->in", local, C[:, : local.shape[1]])
    M = np.linalg.pinv(rest @ G) @ rest
    whole = np.concatenate([C @ (np.eye(len(y)) - G @ M), np.tile(M, (len(y), 1, 1))], axis=1)
    return inference(whole, np.eye(len(y)) - rest + rest @ G @ M, y)


def gradient_solvers(X, coords, W, at=None):
    def columns(place):
        return np.hstack([X, *(X * offset[:, None] for offset in (coords - place).T)])

    places = coords if at is None else at
    return np.array([solvers(columns(u), [w])[0] for u, w in zip(places, W, strict=True)])


def multiscale(X, y, Ws):
    """The backfitting equations of all columns, solved as one system."""
    n, p = X.shape
    smoothers = [(W * x) / (W @ x**2)[:, None] for W, x in zip(Ws, X.T, strict=True)]
    system = np.block(
        [[np.eye(n) if j == k else smoothers[k] * X[:, j] for j in range(p)] for k in range(p)]
    )
    C = np.linalg.solve(system, np.vstack(smoothers)).reshape(p, n, n).swapaxes(0, 1)
    return inference(C, np.einsum("ij,ijn->in", X, C), y)


def mean_and_covariance(X, w):
    return np.average(X, axis=0, weights=w), np.atleast_2d(np.cov(X.T, aweights=w, ddof=0))


def varying_coefficients(X, y, d, covariance):
    """Universal kriging of Matern slopes. The loss is minus the restricted log-likelihood."""

    def matern(variance, reach):
        return variance * (1 + np.sqrt(3) * d / reach) * np.exp(-np.sqrt(3) * d / reach)

    c, centred, x = SimpleNamespace(**covariance), X - X.mean(axis=0), with_ones(X)
    priors = [matern(*pair) for pair in zip(c.slopes, c.slope_ranges, strict=True)]
    V = matern(c.smooth, c.smooth_range) + c.rough * np.exp(-d / c.rough_range) + c.place * (d == 0)
    V += sum(K * np.outer(z, z) for K, z in zip(priors, centred.T, strict=True))
    Q = np.linalg.inv(V + c.nugget * np.eye(len(y)))
    A = np.linalg.inv(x.T @ Q @ x)
    overall = A @ x.T @ Q @ y
    pull, coef, variance = Q @ (y - x @ overall), [], []
    for j, (K, z) in enumerate(zip(priors, centred.T, strict=True), 1):
        crossed = K * z
        left = np.eye(len(A))[j] - crossed @ Q @ x
        coef.append(overall[j] + crossed @ pull)
        variance.append(np.diag(K - crossed @ Q @ crossed.T + left @ A @ left.T))
    return SimpleNamespace(
        coef=np.transpose(coef),
        se=np.sqrt(variance).T,
        fitted=y - c.nugget * pull,
        loss=(y @ pull - np.linalg.slogdet(Q)[1] - np.linalg.slogdet(A)[1]) / 2,
    )
