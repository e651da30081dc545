"""
Fit, summarise and predict 25,357 house sales
=============================================

The main job, with no optional package: choose a bandwidth, fit, read the summary, and predict at
new places.
"""

import time

import numpy as np

from sklearn_gw import GWRRegressor
from sklearn_gw.datasets import load_lucas_county

houses = load_lucas_county()
start = time.perf_counter()
model = GWRRegressor(n_jobs=-1).fit(houses.data, houses.target, coords=houses.coords)
print(f"Searched and fitted in {time.perf_counter() - start:.1f} s\n")
print(model.summary())

# %%
# Price one typical house at five new places, each 200 m east of a sale.
places = houses.coords.sample(5, random_state=0) + np.array([200, 0])
typical = houses.data.loc[places.index].assign(**houses.data.median())
low, high = np.exp(model.predict_interval(typical, coords=places, confidence=0.95)).T
prices = places.assign(price=np.exp(model.predict(typical, coords=places)), low=low, high=high)
print(f"\nA typical house, in dollars, with 95% intervals\n{prices.round().astype(int)}")
