"""
Space and time
==============

Did prices rise alike all over Lucas County? Windows reach across the map and along the calendar.
Here a day counts as 5 m, to bring the drift out; by default the model searches for that scale.
"""

import matplotlib.pyplot as plt

from sklearn_gw import GTWRRegressor
from sklearn_gw.datasets import load_lucas_county
from sklearn_gw.plotting import plot_map, plot_time_course

houses = load_lucas_county()
rows = houses.frame.sample(6000, random_state=0).index
X = houses.data.loc[rows, ["log_TLA", "age", "log_lotsize"]]
where_and_when = houses.geometry.to_frame().assign(date=houses.dates).loc[rows]
model = GTWRRegressor(time_scale=5, n_jobs=-1)
model.fit(X - X.mean(), houses.target[rows], coords=where_and_when)

# %%
# The features are centred, so the intercept is the log price of an average house.
dates = ["1994-01-01", "1998-01-01"]
maps = plot_map(
    model,
    "coef_intercept",
    time=dates,
    kind="surface",
    classes=[10.25, 10.5, 10.75, 11, 11.25, 11.5],
)
for ax, date in zip(maps.axes_, dates, strict=True):
    ax.set_title(f"Log price of an average house, {date[:4]}")

# %%
plot_time_course(model, [0, 1, 2], ["intercept", "age"])
plt.show()
