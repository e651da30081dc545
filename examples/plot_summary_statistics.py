"""
Local summary statistics
========================

Before any model: how do house prices, their spread, and their tie to size differ over the map?
"""

import matplotlib.pyplot as plt

from sklearn_gw import GWSummaryStatistics
from sklearn_gw.datasets import load_lucas_county
from sklearn_gw.plotting import plot_local_boxplot, plot_map

houses = load_lucas_county()
X = houses.frame[["price", "TLA", "age"]]
model = GWSummaryStatistics(statistics=["median", "cv", "skewness", "correlation"], bandwidth=200)
model.fit(X, coords=houses.coords)

figure, axes = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
columns = ["median_price", "cv_price", "skewness_price", "correlation_price_TLA"]
for ax, column in zip(axes.flat, columns, strict=True):
    plot_map(model, column, kind="surface", classes="quantile", ax=ax)

# %%
# The neighbourhood of the oldest house, beside the whole county.
plot_local_boxplot(model, int(X["age"].argmax()))
plt.show()
