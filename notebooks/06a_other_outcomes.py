# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -jupytext.text_representation
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 6a. Other outcomes
#
# **The paper's title promises generalised linear models. Does its penalty work for more than a yes
# or a no?** It does, unchanged: it asks only that the fitted means $\hat y$ be uncorrelated with
# the memberships,
#
# $$ \text{minimise}\quad -\log\text{-likelihood} + \lambda\, \lVert \hat A^\top C \hat y \rVert, $$
#
# and every family of generalised linear models has a likelihood and a mean. We try counts, amounts,
# three labels and a rare outcome, and then meet an outcome on which the gap does not fall gradually as $\lambda$
# grows, but leaps.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [the fair models](../docs/models.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n: int = 3000  # policies in the generated portfolio

# %%
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from fairlit import (
    FairClassifier,
    FairGammaRegressor,
    FairPoissonRegressor,
    FairTweedieRegressor,
    LatentGroups,
    tradeoff,
)
from fairlit.compendium import check, figure, record, setup
from fairlit.exceptions import GapWarning

setup()

# %% [markdown]
# ## An insurer's table
#
# A hidden group shifts the `district` score, which is the proxy and also raises the risk. Policies
# have been held for different numbers of years. All figures below are for the rows fitted.

# %%
rng = np.random.default_rng(seed)
group = rng.random(n) < 0.5
X = pd.DataFrame({"district": rng.normal(3 * group), "mileage": rng.normal(size=n)})
years, risk = rng.uniform(0.5, 5, n), 0.2 * X["district"] + 0.4 * X["mileage"]
claims = rng.poisson(years * np.exp(risk - 1.5))
cost = rng.gamma(2 * claims, 500 * np.exp(0.1 * X["district"]))
groups = LatentGroups(["district"], random_state=0)

# %% [markdown]
# ## Counts, with an exposure
#
# Twice the years should mean twice the claims, and that is no unfairness. Passing the years as
# `exposure=` makes it a model of claims *per year*, and the penalty then equalises that rate
# between the groups. Below, each gap is a difference in mean predicted claims per year, between the
# estimated groups or the true ones.

# %%
shown = ["penalty", "estimated_gap", "true_gap"]
model = FairPoissonRegressor(groups)
counts = tradeoff(model, X, claims, [0, 0.5, 1, 2, 4], exposure=years, sensitive=group)
record("counts", counts[shown])

# %% [markdown]
# ## Amounts
#
# The cost of a claim is positive and skewed, which suits the gamma family. The total cost of a
# policy is often exactly zero, which suits Tweedie's. If you choose a family that cannot fit the
# outcome, the error message suggests [one that can](../docs/models.md).

# %%
try:
    FairGammaRegressor(groups).fit(X, cost)
except ValueError as error:
    print(error)

# %% [markdown]
# Mind the units. The dependence is measured in money, while the gamma log-likelihood has no units,
# so a useful $\lambda$ is near $1/\bar y$. For Tweedie's power of 1.5 it is near $1/\sqrt{\bar y}$.

# %%
steps, paid = np.array([0, 0.1, 0.2, 0.5, 1, 2]), claims > 0
each = cost[paid] / claims[paid]
gamma = tradeoff(FairGammaRegressor(groups), X[paid], each, steps / each.mean())
penalties = steps / np.sqrt(np.mean(cost / years))
tweedie = tradeoff(FairTweedieRegressor(groups), X, cost, penalties, exposure=years)
gaps = {
    "gap in cost a claim": gamma["estimated_gap"],
    "gap in cost a year": tweedie["estimated_gap"],
}
record("amounts", pd.DataFrame({"λ, in those units": steps, **gaps}), digits=1)

# %% [markdown]
# ## Three labels
#
# Given more than two labels, `FairClassifier` is multinomial. $\hat y$ has a column for each label,
# and `max_gap`, the largest gap between the groups' rates that you accept, applies to every label.

# %%
tier = pd.cut(risk + rng.normal(0, 0.3, n), [-np.inf, 0, 0.6, np.inf], labels=["A", "B", "C"])
rates = {}
for name, options in {"no penalty": {"penalty": 0}, "max_gap": {"max_gap": 0.1}}.items():
    model = FairClassifier(groups, **options).fit(X, tier)
    memberships, given = model.groups_.predict_proba(X), pd.get_dummies(model.predict(X))
    for k, weights in enumerate(memberships.T):
        rates[name, f"group {k}"] = weights @ given / weights.sum()
record("tiers", pd.DataFrame(rates).T.rename_axis(["model", "estimated group"]))

# %% [markdown]
# ## A rare outcome
#
# About a tenth of the policies have a large claim, and few are likelier than not to have one. So at the
# usual threshold of ½ a model flags almost nobody, and has no gap to speak of. An insurer would review a
# policy at a much lower risk. Give that as `threshold=`, and the tolerance is about those decisions.

# %%
large = 1 * (np.random.default_rng([seed, 1]).random(n) < 1 / (1 + np.exp(2.7 - risk)))
rare = partial(tradeoff, X=X, y=large, values=[1, 0.05], parameter="max_gap", sensitive=group)
with warnings.catch_warnings(action="ignore", category=GapWarning):  # it selects almost nobody
    curves = {t: rare(FairClassifier(groups, threshold=t)) for t in (0.5, 0.12)}
curves = pd.concat(curves, names=["threshold"]).set_index("max_gap", append=True).droplevel(1)
record("rare", curves[["selection_rate", "recall", "auc", "accuracy", "true_gap"]], digits=2)

# %% [markdown]
# At ½ the gap is nil with or without a tolerance, and so is the recall; the fit warns of that. At 0.12
# the gap is large, and closing it has a price. Read that price in the recall and the AUC. The accuracy
# is no guide, since flagging nobody gives the best one.
#
# ## When λ leaps
#
# Now let the proxy almost determine a yes-or-no outcome. The best fit has large coefficients, and
# nearly all its probabilities are close to 0 or 1. A small change in the coefficients hardly moves
# those probabilities, so it hardly lowers the penalty. The fit therefore stays almost the same as
# $\lambda$ grows, until a quite different fit has the lower objective. The objective is not convex,
# and its minimum leaps from the one fit to the other.

# %%
refer = 1 * (X["district"] + 0.1 * X["mileage"] + rng.normal(0, 0.03, n) > 1.5)
with warnings.catch_warnings(record=True, action="always", category=GapWarning) as said:
    by_penalty = tradeoff(FairClassifier(groups), X, refer, np.linspace(0, 5, 26))
print(f"tradeoff warns of {len(said)} leap(s).")

# %% [markdown]
# Do models in between exist? Yes: keep the large coefficients, and move one group's intercept, so
# that rows near the boundary change sides one by one. No $\lambda$ gives such a model, because it
# is confident about the rows that it gets wrong, and so its likelihood is poor. But its decisions
# are sound, and a fit with [`max_gap`](../docs/models.md) finds it.

# %%
by_bound = tradeoff(FairClassifier(groups, max_gap=0.1), X, refer, np.linspace(0.1, 0.8, 8))
fig, ax = plt.subplots()
ax.plot("estimated_gap", "accuracy", "s-", data=by_bound, label="set by max_gap")
ax.plot("estimated_gap", "accuracy", "o", data=by_penalty, label="set by λ, in 25 equal steps")
ax.set(xlabel="gap between the estimated groups", ylabel="accuracy")
ax.legend()
figure("leap", fig, "A nearly separable outcome: λ leaps over fits that max_gap reaches.")
record("leap", by_bound[["max_gap", "estimated_gap", "accuracy"]], digits=2)

# %% [markdown]
# ## What to take away
#
# - Choose the family by the outcome's range, as for any generalised linear model.
# - Give an exposure as `exposure=`, so that the groups are compared by their rates and not by their
#   totals. The penalty lowers the predicted total, so set `keep_total=True` for prices.
# - For decisions, state your threshold and the gap that you want, and let the fit find it.
#
# **Limitations.** The paper tests none of these families, so there is nothing to compare. Equal
# mean predictions are a strong demand when the groups' risks truly differ; here that demand is met
# by charging one group for the other's claims.
#
# ## Exercises
#
# **1.** Write the objective for counts. A policy expects `rate * years` claims, and its Poisson
# loss is that expectation, less `claims` times its logarithm. Add up the losses, and add `penalty`
# times the dependence of the rates on the memberships `A`.


# %% tags=["exercise"]
def poisson_objective(rate, claims, years, A, penalty):
    """Return what the fair Poisson fit minimises."""
    return ...


check(poisson_objective)


# %% tags=["solution"]
# Solution
def poisson_objective(rate, claims, years, A, penalty):
    expected = rate * years
    loss = np.sum(expected - claims * np.log(expected))
    return loss + penalty * np.linalg.norm(A.T @ (rate - rate.mean()))


check(poisson_objective)

# %% [markdown]
# **2.** Does the fair Poisson model still predict the right number of claims in total?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
for options in ({"penalty": 0}, {"penalty": 4}, {"penalty": 4, "keep_total": True}):
    rate = FairPoissonRegressor(groups, **options).fit(X, claims, exposure=years).predict(X)
    print(f"{options}: {rate @ years:,.0f} predicted, {claims.sum():,} observed")

# %% [markdown]
# **3.** Fit the tiers with `blind=True`, and compare the two models' terms in $\hat A$.

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
for blind in (False, True):
    model = FairClassifier(groups, max_gap=0.1, blind=blind).fit(X, tier)
    terms = model.coefficients()["on_original"].iloc[1].round(1) + 0.0
    print(f"blind={blind}: accuracy {model.score(X, tier):.2f}, terms in Â {terms.to_dict()}")

# %% [markdown]
# Next: [7. Adult](07_adult.ipynb).
