"""
GWR against least squares, boosting and kriging
===============================================

Four models of 3,000 Lucas County sales, on the same folds. The ordinary models get the
coordinates as features. Random folds ask how well a model fills gaps between sales, and spatial
folds how well it predicts a district that it has never seen.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, Matern, WhiteKernel
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold
from sklearn.preprocessing import scale

from sklearn_gw import GWRRegressor
from sklearn_gw.datasets import load_lucas_county
from sklearn_gw.model_selection import SpatialKFold, compare_models
from sklearn_gw.plotting import plot_model_comparison

houses = load_lucas_county()
rows = houses.frame.sample(3000, random_state=0).index
X, y = scale(houses.data.loc[rows]), houses.target[rows].to_numpy()
kilometres = (houses.coords.loc[rows] - houses.coords.mean()).to_numpy() / 1000

# %%
# Kriging is a Gaussian process with a linear trend, a spatial term and noise. Its covariance is
# costly to tune, so that is done once, on 600 sales that take no other part.
spare = houses.frame.drop(rows).sample(600, random_state=0).index
X_spare = np.c_[
    scale(houses.data.loc[spare]), (houses.coords.loc[spare] - houses.coords.mean()) / 1000
]
# Huge, fixed length scales hide the five features from the spatial term.
lengths = [1e5] * 5 + [3.0] * 2
spatial = Matern(lengths, [(1e5, 1e5)] * 5 + [(0.1, 100)] * 2, nu=0.5)
kernel = 0.05 * DotProduct(1.0, "fixed") + 0.3 * spatial + WhiteKernel(0.1)
tuned = GaussianProcessRegressor(kernel, normalize_y=True)
with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
    tuned.fit(X_spare, houses.target[spare])

models = {
    "Least squares": LinearRegression(),
    "GWR": GWRRegressor(),
    "Gradient boosting": HistGradientBoostingRegressor(random_state=0),
    "Kriging": GaussianProcessRegressor(tuned.kernel_, optimizer=None, normalize_y=True),
}
splitters = {
    "Random folds": KFold(shuffle=True, random_state=0),
    "Spatial folds": SpatialKFold(block_size=5, buffer=0.5),
}

# %%
# GWR is far better than least squares between known sales, but kriging and boosting are a little
# better still. In a new district most of its lead is gone. Its merit is coefficients to read.
figure, axes = plt.subplots(1, 2, figsize=(10, 3), layout="constrained", sharex=True)
scoring = "neg_root_mean_squared_error"
for ax, (name, cv) in zip(axes, splitters.items(), strict=True):
    table = compare_models(
        models, X, y, coords=kilometres, cv=cv, scoring=scoring, coords_as_features=True
    )
    print(f"{name}\n{table.iloc[:, :3].round(3)}\n")
    plot_model_comparison(table, ax=ax).axes_[0].set(title=name, xlabel="minus RMSE of log price")
plt.show()
