"""
Prices in dollars, with a gamma model
=====================================

A model of the log price predicts too low once the logarithm is undone. A gamma model with a log
link has the same multiplicative coefficients, but predicts the mean price itself.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_gw import GGWRRegressor, GWRRegressor
from sklearn_gw.datasets import load_lucas_county
from sklearn_gw.plotting import plot_coefficients

houses = load_lucas_county()
X, price, coords = houses.data, houses.frame["price"], houses.coords
train = np.random.default_rng(0).random(len(X)) < 0.5
test = ~train

logged = GWRRegressor(bandwidth=300, n_jobs=-1).fit(X[train], np.log(price[train]), coords[train])
gamma = GGWRRegressor(family="gamma", bandwidth=300, n_jobs=-1)
gamma.fit(X[train], price[train], coords[train])

predictions = {
    "exp of the log model": np.exp(logged.predict(X[test], coords[test])),
    "gamma model": gamma.predict(X[test], coords[test]),
}
for name, predicted in predictions.items():
    print(f"{name}: the held-out total is off by {predicted.sum() / price[test].sum() - 1:+.1%}")

# %%
plot_coefficients(gamma, ["log_TLA", "age"], kind="surface", significance=None)
plt.show()
