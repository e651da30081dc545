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
model.fit(X, coords=houses.geometry)

figure, axes = plt.subplots(2, 2, figsize=(8.4, 5.4), layout="constrained")
titles = {
    "median_price": "Median price, $",
    "cv_price": "Its coefficient of variation",
    "skewness_price": "Its skewness",
    "correlation_price_TLA": "Its correlation with floor area",
}
for ax, (column, title) in zip(axes.flat, titles.items(), strict=True):
    plot_map(model, column, kind="surface", classes="quantile", ax=ax, title=title)

# %%
# The neighbourhood of the oldest house, beside the whole county.
plot_local_boxplot(model, int(X["age"].argmax()))
plt.show()
