"""
Kriging: the worth of a place
=============================

The price of one typical house in every cell of a grid, and how sure that is.
"""

import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from sklearn_gw import GWKrigingRegressor
from sklearn_gw.datasets import load_lucas_county
from sklearn_gw.grids import make_grid
from sklearn_gw.plotting import plot_values

houses = load_lucas_county()
rows = houses.frame.sample(5000, random_state=0).index
places = houses.geometry[rows]
model = GWKrigingRegressor(n_jobs=-1).fit(houses.data.loc[rows], houses.target[rows], coords=places)

county = places.buffer(3000, 4).union_all().buffer(-2400)
grid = make_grid(geopandas.GeoSeries([county.buffer(400)], crs=places.crs), 250)
typical = pd.DataFrame(dict(houses.data.median()), index=grid.index)
log_price, std = model.predict(typical, coords=grid, return_std=True)

# %%
# The error is larger where sales are few.
figure, axes = plt.subplots(1, 2, figsize=(8.4, 2.8), layout="constrained")
style = {"kind": "surface", "outline": county}
plot_values(
    np.exp(log_price) / 1000,
    grid,
    ax=axes[0],
    classes=[10, 25, 50, 60, 70, 80, 100],
    cmap="viridis",
    title="A typical house, $1,000",
    **style,
)
plot_values(std, grid, ax=axes[1], title="Standard deviation of its log", **style)
plt.show()
