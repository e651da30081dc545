"""
The best prediction, and what drives it
=======================================

Prices in dollars for Lucas County, from a raw table. A gamma loss predicts the mean price itself,
where a model of the log price would fall short of it.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_gamma_deviance
from sklearn.model_selection import train_test_split

from sklearn_gw import GWBoostRegressor
from sklearn_gw.datasets import load_lucas_county
from sklearn_gw.diagnostics import importances
from sklearn_gw.plotting import plot_values

houses = load_lucas_county()
X = houses.frame[["TLA", "age", "lotsize", "wall", "garage", "syear"]]
X_fit, X_new, y_fit, y_new, at_fit, at_new = train_test_split(
    X, houses.frame["price"], houses.geometry, train_size=6000, test_size=4000, random_state=0
)
model = GWBoostRegressor(loss="gamma", n_jobs=-1).fit(X_fit, y_fit, coords=at_fit)

# %%
# Beside plain boosting, which gets the coordinates as features.
placed = X.astype({"wall": "category", "garage": "category"}).join(houses.coords)
plain = HistGradientBoostingRegressor(loss="gamma", max_iter=300, random_state=0)
predictions = {
    "Plain boosting": plain.fit(placed.loc[X_fit.index], y_fit).predict(placed.loc[X_new.index]),
    "GWBoostRegressor": model.predict(X_new, coords=at_new),
}
for name, predicted in predictions.items():
    print(f"{name}: held-out deviance {mean_gamma_deviance(y_new, predicted):.4f}")
low, high = model.predict_interval(X_new, coords=at_new, confidence=0.9).T
print(f"90% intervals hold {np.mean(y_new.between(low, high)):.0%} of the held-out prices")

# %%
# How much the deviance grows when a feature, or the place, is shuffled; and where.
result = importances(model, X_new, y_new, at_new, n_repeats=2)
print(result)
figure, axes = plt.subplots(1, 2, figsize=(8.4, 2.8), layout="constrained")
for ax, (name, words) in zip(
    axes, {"place": "the place", "TLA": "floor area"}.items(), strict=True
):
    plot_values(
        result.local[name], at_new, ax=ax, classes="quantile", title=f"Importance of {words}"
    )
plt.show()
