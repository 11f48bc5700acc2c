# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: slideshow,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -jupytext.text_representation
#   kernelspec:
#     display_name: Python 3 (ipykernel)
#     language: python
#     name: python3
# ---

# %% [markdown] slideshow={"slide_type": "slide"}
# # 14. Fair models when nobody recorded the groups
#
# A 90-minute class on Lin and Booth's *Fairness Constraints in High-Dimensional Generalized Linear Models*.
#
# 1. The problem
# 2. The method, in three steps
# 3. What it does to the true groups
# 4. What to do about that

# %% [markdown] slideshow={"slide_type": "notes"}
# **For the lecturer.** Allow 10 minutes for part 1, 35 for part 2, 25 for part 3 and 20 for part 4. Parts 2
# and 3 each include a ten-minute pause. Students need logistic regression and NumPy. Part 4 is our
# extension, and no part of the paper. [The lecturers' page](../docs/lecturers.md) says how to project this
# and how to set homework. The text describes the results at the default parameters below.

# %% slideshow={"slide_type": "skip"} tags=["parameters"]
seed: int = 0  # seeds every random draw
n_known: int = 500  # rows whose true group is known, in part 4
n_splits: int = 8  # random splits of COMPAS, in part 4
max_gap: float = 0.03  # the tolerance in part 4, for the groups that each model can see
n_jobs: int = 1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %% slideshow={"slide_type": "skip"}
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from scipy.stats import norm
from sklearn.model_selection import train_test_split

from fairlit import (
    FairClassifier,
    GivenGroups,
    LatentGroups,
    LearnedGroups,
    TabulatedGroups,
    audit,
    datasets,
    group_table,
    metrics,
    plots,
    tradeoff,
)
from fairlit.compendium import check, figure, record, replicate, setup
from fairlit.compendium.studies import lessons

setup()
rng = np.random.default_rng(seed)
adult, compas = datasets.load_adult(), datasets.load_compas()
X, X_test, y, y_test, _, sex_test = train_test_split(
    adult.X, adult.y, adult.sensitive, test_size=0.3, random_state=seed
)
groups = LatentGroups(adult.proxies, random_state=seed)

# %% [markdown] slideshow={"slide_type": "slide"}
# ## 1. The problem: hiding a column hides nothing
#
# A logistic regression predicts who has a high income, from US census data. It is never shown anyone's sex.

# %% tags=["hide-input"]
decisions = FairClassifier(groups, penalty=0, blind=True).fit(X, y).predict(X_test)
rates = metrics.group_rates(decisions, sex_test)
record("rates", rates.rename("selected").rename_axis("sex").to_frame(), show=False)
fig, ax = plt.subplots(figsize=(7, 2.4))
ax.bar_label(ax.barh(rates.index, rates), fmt="{:.0%}", padding=4)
ax.set(xlabel="selection rate: the share predicted to have a high income", xmargin=0.1)
ax.grid(False)
figure(
    "rates", fig, "Adult, test rows. Other columns, such as marital status, carry the difference."
)

# %% [markdown] slideshow={"slide_type": "slide"}
# ## What we would ask for, if we knew the groups
#
# *Demographic parity* asks that the groups' selection rates be equal. We measure the **gap**:
#
# $$ \left|\, \Pr(\hat y = 1 \mid A = 1) - \Pr(\hat y = 1 \mid A = 0) \,\right| $$
#
# - It is one idea of fairness among several, and they conflict when the groups' outcomes differ.
# - Most methods need the group $A$ of every training row.
# - Often nobody recorded $A$, or nobody may.
#
# **The paper's idea:** estimate $A$ from *proxies*, the columns that differ between the groups.

# %% [markdown] slideshow={"slide_type": "notes"}
# Ask the class where parity is the right aim, and where equal error rates would be.

# %% [markdown] slideshow={"slide_type": "slide"}
# ## 2. The method. Step 1: estimate the groups
#
# Suppose that a proxy $x$ is normal within each group. Overall it is a *mixture* of two normals.

# %% tags=["hide-input"]
group = 1 * (rng.random(1000) < 0.4)
x = rng.normal(3 * group)
figure(
    "hidden", lessons.plot_hidden(x, group), "Simulated: 1,000 people, of whom 40% are in group 1."
)

# %% [markdown] slideshow={"slide_type": "slide"}
# ## Pause: which group is this person in?
#
# Group 0's proxy is $N(0, 1)$, and group 1's is $N(\mu, 1)$. A share $p$ of people are in group 1. Use
# Bayes' rule, and `norm.pdf(x, mean)`.
#
# Someone is exactly halfway between the means. Is the answer ½?


# %% tags=["exercise"]
def membership(x, p, mu):
    """Return the probability that a person with proxy x is in group 1."""
    return ...


check(membership)


# %% slideshow={"slide_type": "fragment"} tags=["solution"]
# Solution
def membership(x, p, mu):
    one, zero = p * norm.pdf(x, mu), (1 - p) * norm.pdf(x, 0)
    return one / (one + zero)  # halfway between the means, this is p


check(membership)

# %% [markdown] slideshow={"slide_type": "slide"}
# ## We know neither $p$ nor $\mu$, so we take turns
#
# **E:** compute each row's *membership* $\hat a_i$, as you just did. **M:** estimate the shares, the means and
# the spread, with the $\hat a_i$ as weights. Repeat: this is the EM algorithm.

# %% tags=["hide-input"]
mixtures = [(np.array([0.5, 0.5]), np.array([-1.0, 1.0]), 1.0)]
for _ in range(40):
    shares, means, sd = mixtures[-1]
    A = shares * norm.pdf(x[:, None], means, sd)
    A /= A.sum(axis=1, keepdims=True)
    means = x @ A / A.sum(axis=0)
    sd = np.sqrt((A * (x[:, None] - means) ** 2).sum() / len(x))
    mixtures.append((A.mean(axis=0), means, sd))
record("mixture", pd.DataFrame({"share": A.mean(axis=0), "mean": means}), 2, show=False)
figure("em", lessons.plot_round(x, mixtures, 40), "No round lowers the likelihood.")

# %% [markdown] slideshow={"slide_type": "slide"}
# ## Step 2: regress the groups out
#
# Regress each predictor on $\hat a$. The *residual* $\hat u$ says how high a person's value is **for their group**.

# %% tags=["hide-input"]
caption = (
    "The line is fitted to the memberships alone, and yet the true groups' means come together."
)
figure("residuals", lessons.plot_residuals(x, A[:, 1], group), caption)

# %% [markdown] slideshow={"slide_type": "slide"}
# ## Step 3: fit, and charge for using the groups
#
# The log-odds have a part for the groups, and a part for the differences within them:
#
# $$ \operatorname{logit} \pi = \beta_0 + \hat A\alpha + \hat U\beta $$
#
# Choose the coefficients to minimise
#
# $$ \text{log loss} + \lambda \times \lVert \text{covariance of } \pi \text{ with } \hat A \rVert $$
#
# At $\lambda = 0$ this is ordinary logistic regression. All three steps are one line:

# %%
model = FairClassifier(LatentGroups(adult.proxies, random_state=seed), penalty=1).fit(X, y)

# %% [markdown] slideshow={"slide_type": "slide"}
# ## On the census, we pay in errors for a smaller gap
#
# The proxies are age, relationship and marital status. We use sex only to see how well we did.

# %% tags=["hide-input"]
shown = ["penalty", "error", "md", "true_gap"]
held_out = {"X_test": X_test, "y_test": y_test, "sensitive": sex_test}
curve = tradeoff(model, X, y, np.linspace(0, 2, 9), **held_out)[shown]
record("adult", curve, show=False)
caption = "Adult, test rows. MD is the gap between the estimated groups; the true gap is between the sexes."
figure("adult", plots.plot_tradeoff(curve), caption)

# %% [markdown] slideshow={"slide_type": "slide"}
# ## 3. The true groups: whom did the mixture find?
#
# It was never told to look for sex. This table counts the test rows in each estimated group.

# %% tags=["hide-input"]
found = pd.Series(model.groups_.predict(X_test), X_test.index, name="estimated group")
married = X_test["marital_status"].astype(str).isin(["Married-civ-spouse", "Married-AF-spouse"])
people = pd.DataFrame({"share of women": sex_test == "Female", "share married": married})
record("found", people.groupby(found).mean().assign(people=found.value_counts()), 2)

# %% [markdown] slideshow={"slide_type": "fragment"}
# It found **the married and the unmarried**. The gap between the sexes fell only because, in these
# data, marriage and sex are related.

# %% [markdown] slideshow={"slide_type": "slide"}
# ## Pause: can one gap be zero and the other large?
#
# Each table has a row for each *estimated* group, and a column for each *true* group. Try
# `people = [[30, 10], [10, 30]]` and `selected = [[6, 10], [0, 16]]` on paper first.


# %% tags=["exercise"]
def both_gaps(people, selected):
    """Return the gap between the estimated groups, and that between the true groups."""
    return ...


check(both_gaps)


# %% slideshow={"slide_type": "fragment"} tags=["solution"]
# Solution
def both_gaps(people, selected):
    estimated = selected.sum(axis=1) / people.sum(axis=1)  # 0.40 and 0.40
    true = selected.sum(axis=0) / people.sum(axis=0)  # 0.15 and 0.65
    return np.ptp(estimated), np.ptp(true)


check(both_gaps)

# %% [markdown] slideshow={"slide_type": "slide"}
# ## It happens in real data
#
# COMPAS predicts reoffending. The gap that we can see nearly closes. About half of that between the races stays.

# %% tags=["hide-input"]
by_proxy = LatentGroups(compas.proxies, categorical=compas.categorical, random_state=seed)
table, new, outcome, new_outcome, _, race = train_test_split(
    compas.X, compas.y, compas.sensitive, test_size=0.3, random_state=seed
)
held_out = {"X_test": new, "y_test": new_outcome, "sensitive": race}
curve = tradeoff(FairClassifier(by_proxy), table, outcome, np.linspace(0, 2, 9), **held_out)[shown]
record("compas", curve, show=False)
caption = (
    "COMPAS, test rows. Without the attribute you would see only MD, and believe the model fair."
)
figure("compas", plots.plot_tradeoff(curve), caption)

# %% [markdown] slideshow={"slide_type": "slide"}
# ## 4. What to do: first, measure
#
# Ask a **random** few hundred people for their group. Their answers correct a guess at everyone else's, and
# give an interval. Here is the last COMPAS model, which looked fair.

# %%
strongest = FairClassifier(by_proxy, penalty=2).fit(table, outcome)
answers = race.where(rng.permutation(len(race)) < n_known)  # missing for everyone else
result = audit(strongest, new, answers)

# %% tags=["hide-input"]
truth = metrics.group_rates(strongest.predict(new), race)
print(f"The selection rate of “{truth.index[1]}” minus that of “{truth.index[0]}”:")
print(
    f"  from {n_known} answers:  {result.gap:+.2f}, with a 95% interval of {result.low:+.2f} to {result.high:+.2f}"
)
print(f"  from everyone's:   {truth.iloc[1] - truth.iloc[0]:+.2f}")

# %% [markdown] slideshow={"slide_type": "slide"}
# ## Then aim at the true groups
#
# Keep steps 2 and 3, and get better memberships in step 1.
#
# | You have | The memberships come from |
# |:--|:--|
# | Only proxies | A mixture: the paper's method |
# | A published table of the groups' means | A logistic regression, for which those means are enough |
# | The group of a random few hundred rows | A regression on those rows |
# | Everyone's group | The column itself |
#
# Selecting fewer people also narrows a gap. So we add a **control**, which only raises the threshold.

# %% [markdown] slideshow={"slide_type": "slide"}
# ## Better memberships narrow the gap, at a price
#
# Here only everyone's race beats the control, since these columns say little about race. On Adult
# they say much about sex, and [a table beats it too](10c_published_table.ipynb).


# %% tags=["hide-input"]
def one_split(rng):
    """Measure each method. The published table comes from rows of its own."""
    theirs, train, test = np.split(rng.permutation(len(compas.y)), [2000, 4500])
    X, y, race = compas.X.iloc[train], compas.y.iloc[train], compas.sensitive
    named, asked = compas.X.assign(race=race), race.iloc[train].where(np.arange(2500) < n_known)
    published = TabulatedGroups(group_table(compas.X.iloc[theirs], race.iloc[theirs]))
    plain = FairClassifier(by_proxy, penalty=0, blind=True).fit(X, y)
    known = FairClassifier(LearnedGroups(), max_gap=max_gap).fit(X, y, known=asked)
    # The control gives up as much accuracy, on the training rows, as the model with known rows.
    cuts, chances = np.linspace(0.5, 0.9, 81), plain.predict_proba(compas.X)[:, 1]
    accuracy = ((chances[train] > cuts[:, None]) == y.to_numpy()).mean(axis=1)
    everyone = FairClassifier(GivenGroups("race"), max_gap=max_gap).fit(named.iloc[train], y)
    decided = {
        "no constraint": plain.predict(compas.X),
        "the control": 1 * (chances > cuts[np.abs(accuracy - known.score(X, y)).argmin()]),
        "the mixture": FairClassifier(by_proxy, max_gap=max_gap).fit(X, y).predict(compas.X),
        "a published table": FairClassifier(published, max_gap=max_gap).fit(X, y).predict(compas.X),
        f"{n_known} known rows": known.predict(compas.X),
        "everyone's race": everyone.predict(named),
    }
    truth, race = compas.y.iloc[test], race.iloc[test]
    return [
        {
            "method": name,
            "true gap": metrics.parity_gap(f[test], race),
            "accuracy": metrics.accuracy(truth, f[test]),
        }
        for name, f in decided.items()
    ]


# %% tags=["hide-input"]
options = {"seed": seed, "n_replicates": n_splits, "n_jobs": n_jobs, "scheduler": scheduler}
splits = replicate(one_split, notes=True, **options)  # a missed tolerance is noted in the table
record(
    "remedies", splits.groupby("method", sort=False)[["true gap", "accuracy"]].mean(), 2, show=False
)
fig, axes = plt.subplots(1, 2, figsize=(9, 3.2), sharey=True)
for ax, measure in zip(axes, ["true gap", "accuracy"], strict=True):
    sns.stripplot(splits, x=measure, y="method", jitter=False, alpha=0.6, size=7, ax=ax)
axes[0].set(xlim=(0, None), ylabel=None)
figure("remedies", fig, "COMPAS, test rows: a point for each random split.")

# %% [markdown] slideshow={"slide_type": "slide"}
# ## What to take away
#
# - Leaving the sensitive column out does not make a model fair.
# - A mixture finds *some* groups. Regress them out, and penalise what dependence is left.
# - The model is then fair to the **estimated** groups, which need not be the ones that you meant.
# - A published table can aim at the true groups. Only known rows can measure their gap.
# - Always compare with the simplest thing that could give the same gain.
#
# **Next:** build steps [1](00a_estimating_groups.ipynb) and [2 and 3](00b_fair_fit.ipynb) by hand, and then
# [certify a model](10a_certifying.ipynb).
