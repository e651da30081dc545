"""
Local classifiers
=================

Does a house in Lucas County have an attached garage, a detached one, or neither? A local
multinomial logit and local discriminant analysis, beside the global logit.
"""

import matplotlib.pyplot as plt
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold

from sklearn_gw import GWDA, GGWRClassifier
from sklearn_gw.datasets import load_lucas_county
from sklearn_gw.model_selection import compare_models
from sklearn_gw.plotting import plot_classes, plot_entropy

houses = load_lucas_county()
sales = houses.frame.sample(4000, random_state=0)
X = houses.data.loc[sales.index, ["log_TLA", "age", "log_lotsize"]]
garage = sales["garage"].where(sales["garage"].isin(["attached", "detached"]), "other")
coords = houses.geometry[sales.index]

discriminant = GWDA(n_jobs=-1).fit(X, garage, coords=coords)
models = {
    "Global logit": LogisticRegression(max_iter=1000),
    "GGWRClassifier": GGWRClassifier(bandwidth=discriminant.bandwidth_, alpha=1, n_jobs=-1),
    "GWDA": GWDA(bandwidth=discriminant.bandwidth_, n_jobs=-1),
}
folds = KFold(3, shuffle=True, random_state=0)
scoring = ["accuracy", "neg_log_loss"]
table = compare_models(models, X, garage, coords=coords, cv=folds, scoring=scoring)
print(f"{discriminant.bandwidth_} neighbours\n{table.filter(like='mean_test').round(3)}")

# %%
figure, axes = plt.subplots(1, 2, figsize=(9, 2.8), layout="constrained")
plot_classes(discriminant, ax=axes[0], kind="surface")
plot_entropy(discriminant, ax=axes[1], kind="surface")
plt.show()
