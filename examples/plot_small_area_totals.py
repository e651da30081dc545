"""
Small-area totals from a sample
===============================

What did the houses in each 3 km square sell for in all, if only 40% of the prices are known?
Horvitz-Thompson scales up the sampled prices of the square. The two model-based estimators add
predictions for its other houses.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

from sklearn_gw import GWRRegressor
from sklearn_gw.datasets import load_lucas_county

SHARE = 0.4
houses = load_lucas_county()
X, coords, price = houses.data, houses.coords, houses.frame["price"]
area = (coords // 3000).groupby(["x", "y"]).ngroup()
truth = price.groupby(area).sum()[area.value_counts() >= 30]


def estimate_totals(known: np.ndarray) -> pd.DataFrame:
    log_price = houses.target[known]
    gwr = GWRRegressor(bandwidth=120, n_jobs=-1).fit(X[known], log_price, coords=coords[known])
    predictions = {
        "Global regression": np.exp(LinearRegression().fit(X[known], log_price).predict(X)),
        "GWR": np.exp(gwr.predict(X, coords=coords)),
    }
    values = {"Horvitz-Thompson": price * known / SHARE}
    for name, predicted in predictions.items():
        # Undoing the logarithm biases predictions, so they are scaled to the sample's total.
        values[name] = price.where(known, predicted * price[known].sum() / predicted[known].sum())
    return pd.DataFrame(values).groupby(area).sum().loc[truth.index]


rng = np.random.default_rng(0)
totals = [estimate_totals(rng.random(len(X)) < SHARE) for _ in range(10)]
errors = pd.concat([100 * (total.div(truth, axis=0) - 1) for total in totals])
print(f"Root mean squared error over {len(truth)} areas and 10 samples, in %")
print(np.sqrt(np.square(errors).mean()).round(1).to_string())

# %%
# Horvitz-Thompson is unbiased but noisy. The global model is steady, but wrong wherever prices
# differ from the county's.
ax = errors.plot.box(vert=False, figsize=(7, 3), xlabel="Error of an area's total, %")
ax.axvline(0, color="0.5", linewidth=0.8)
plt.tight_layout()
plt.show()
