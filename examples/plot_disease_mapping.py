"""
Disease mapping
===============

Sudden infant deaths in North Carolina. Raw rates are noisy where births are few. A local Poisson
model with births as the exposure borrows strength from nearby counties.
"""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_gw import GGWRPoisson
from sklearn_gw.datasets import load_nc_sids
from sklearn_gw.plotting import plot_coefficients, plot_map, plot_residuals

sids = load_nc_sids()
model = GGWRPoisson(kernel="gaussian", adaptive=False, metric="haversine")
model.fit(sids.data, sids.target, coords=sids.coords, exposure=sids.exposure)
print(model.summary())

# %%
# With an exposure of 1,000 births, ``predict`` gives the rate for so many.
raw = 1000 * sids.target / sids.exposure
smoothed = model.predict(sids.data, coords=sids.coords, exposure=1000)

figure, axes = plt.subplots(2, 2, figsize=(11, 4.6), layout="constrained")
scale = {"vmin": 0, "vmax": np.ceil(smoothed.max()), "s": 70}
plot_map(model, raw, ax=axes[0, 0], **scale).ax_.set_title("Deaths per 1,000 births")
plot_map(model, smoothed, ax=axes[0, 1], **scale).ax_.set_title("Fitted")
plot_coefficients(model, "nonwhite_share", kind="surface", ax=axes[1, 0])
plot_residuals(model, ax=axes[1, 1], s=70)

# %%
# Counts often vary more than a Poisson model allows. The quasi-Poisson fit measures by how much,
# and is then less eager to explain that noise with a narrow window.
model.set_params(quasi=True).fit(sids.data, sids.target, coords=sids.coords, exposure=sids.exposure)
print(f"Dispersion {model.dispersion_:.2f}, bandwidth {model.bandwidth_:.0f} km")
plt.show()
