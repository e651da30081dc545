"""
Road-network distance
=====================

In this simulated town, a river with one bridge divides two housing markets. Straight-line windows
mix the banks; windows measured along the streets do not. The coordinates are node numbers and the
metric looks up their distances, so it also works in cross-validation.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.csgraph import shortest_path
from sklearn.model_selection import KFold, cross_val_score
from sklearn.neighbors import radius_neighbors_graph

from sklearn_gw import GWRRegressor
from sklearn_gw.plotting import plot_map, plot_weights

crossings = np.indices((30, 24)).reshape(2, -1).T.astype(float)
is_east = crossings[:, 0] >= 15
streets = radius_neighbors_graph(crossings, 1.0, mode="distance").tocoo()
over_water = is_east[streets.row] != is_east[streets.col]
streets.data[over_water & (crossings[streets.row, 1] > 0)] = 0
streets.eliminate_zeros()
by_road = shortest_path(streets.tocsr())


def road_distance(origins: np.ndarray, destinations: np.ndarray) -> np.ndarray:
    return by_road[np.ix_(origins[:, 0], destinations[:, 0])]


rng = np.random.default_rng(0)
size = rng.standard_normal(len(crossings))
price = np.where(is_east, 3.0, 1.0) * size + rng.normal(0, 0.5, len(size))

# %%
models = {
    "Straight line": (GWRRegressor(coord_columns=[1, 2]), np.c_[size, crossings]),
    "By road": (
        GWRRegressor(coord_columns=[1], metric=road_distance),
        np.c_[size, np.arange(len(size))],
    ),
}
figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
folds = KFold(shuffle=True, random_state=0)
for (name, (model, X)), (top, bottom) in zip(models.items(), axes.T, strict=True):
    scores = cross_val_score(model, X, price, cv=folds, scoring="neg_root_mean_squared_error")
    model.fit(X, price)
    print(f"{name}: {model.bandwidth_} neighbours, held-out RMSE {-scores.mean():.3f}")
    plot_weights(model, 14 * 24 + 12, geometry=crossings, ax=top, s=40).ax_.set_title(name)
    plot_map(model, "coef_x0", geometry=crossings, ax=bottom, vmin=0.5, vmax=3.5, s=40)
plt.show()
