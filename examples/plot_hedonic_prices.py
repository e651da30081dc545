"""
House prices with categorical features
======================================

A hedonic model of Lucas County sales, in a Pipeline that encodes the categories, scales the
numbers, and leaves the coordinates alone. Then the price of one typical house, all over the map.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from scipy.spatial import cKDTree
from sklearn.compose import make_column_transformer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_gw import GWRRegressor
from sklearn_gw.datasets import load_lucas_county
from sklearn_gw.plotting import plot_coefficients

houses = load_lucas_county()
X = houses.data.join(houses.frame[["wall", "garage", "syear", "x", "y"]])
X_train, X_test, y_train, y_test = train_test_split(X, houses.target, random_state=0)

encoder = OneHotEncoder(drop="first", max_categories=3, sparse_output=False)
prepare = make_column_transformer(
    (StandardScaler(), [*houses.feature_names, "syear"]),
    (encoder, ["wall", "garage"]),
    ("passthrough", ["x", "y"]),
    verbose_feature_names_out=False,
).set_output(transform="pandas")
model = make_pipeline(prepare, GWRRegressor(coord_columns=["x", "y"], n_jobs=-1))

# %%
# Some streets have only one kind of wall or garage. Those windows keep the global coefficient of
# the dummy that they cannot identify, and one warning says so.
model.fit(X_train, y_train)
print(f"{model[-1].bandwidth_} neighbours, held-out R2 {model.score(X_test, y_test):.3f}")

# %%
# The change in log price for one standard deviation of each feature.
plot_coefficients(model, ["log_TLA", "age", "log_lotsize", "syear"], classes="quantile")

# %%
# The price surface, on the cells of a 150 m grid that are within 500 m of a sale.
east, north = np.meshgrid(*(np.arange(X[axis].min(), X[axis].max(), 150) for axis in "xy"))
gaps, _ = cKDTree(houses.coords).query(np.dstack([east, north]))
near = gaps < 500
grid = X.iloc[np.zeros(near.sum(), dtype=int)].assign(
    **houses.data.median(), wall="brick", garage="attached", syear=1998, x=east[near], y=north[near]
)
price = np.full(east.shape, np.nan)
price[near] = np.exp(model.predict(grid))

figure, ax = plt.subplots(figsize=(8, 4.5), layout="constrained")
mesh = ax.pcolormesh(east, north, price, norm=LogNorm(25_000, 200_000))
ticks = [25_000, 50_000, 100_000, 200_000]
figure.colorbar(mesh, extend="both", ticks=ticks, format="${x:,.0f}").minorticks_off()
ax.set(aspect=1, title="A typical brick house in 1998", xticks=[], yticks=[])
plt.show()
