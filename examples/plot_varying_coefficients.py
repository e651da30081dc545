"""
Which effects vary? The varying-coefficient model
=================================================

A hedonic model of 6,000 Lucas County sales. Each slope learns how much it varies, and over what
distance. The text column needs no preparing.
"""

import matplotlib.pyplot as plt

from sklearn_gw import VaryingCoefficientRegressor
from sklearn_gw.datasets import load_lucas_county
from sklearn_gw.diagnostics import effects
from sklearn_gw.plotting import plot_coefficients

houses = load_lucas_county()
sales = houses.frame.sample(6000, random_state=0)
X = houses.data.loc[sales.index, ["log_TLA", "age", "log_lotsize"]]
X["garage"] = sales["garage"].where(sales["garage"].isin(["attached", "detached"]), "other")
model = VaryingCoefficientRegressor(n_jobs=-1)
model.fit(X, houses.target[sales.index], coords=houses.geometry[sales.index])
print(effects(model).round(2).to_string())

# %%
# Map the effects that vary. Under the hatching an effect cannot be told from 0.
titles = {"age": "Effect of a century of age", "log_lotsize": "Elasticity of lot size"}
plot_coefficients(model, list(titles), labels=titles, kind="surface", classes="equal_interval")
plt.show()
