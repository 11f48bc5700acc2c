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
# # 10c. Groups from a published table
#
# **You may not hold anyone's attribute, but someone has published the groups' averages: a census, a
# regulator, or the "Table 1" of a study. Is that enough to close the true gap?** Very nearly, if the
# table describes people like yours and lists the columns that you use. On Adult it removes most of
# the gap between the sexes, with no row's sex. We end with four ways in which it fails.
#
# This is our extension, and no part of the paper. It follows the work on learning from label
# proportions of Quadrianto, Smola, Caetano and Le (2009), and of Patrini, Nock, Rivera and Caetano
# (2014).

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual shows how to do this [with your own table](../docs/published-tables.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
max_gap: float = 0.01  # the tolerance, for the groups that each model can see
n_rows: int = 6000  # Adult's rows to train on
n_splits: int = 5  # random splits into the table's rows, training rows and test rows
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.base import clone

from fairlit import FairClassifier, GivenGroups, TabulatedGroups, datasets, group_table, metrics
from fairlit.compendium import check, figure, record, replicate, setup
from fairlit.compendium.studies.true_groups import papers_groups

setup()
run = partial(replicate, seed=seed, n_replicates=n_splits, n_jobs=n_jobs, scheduler=scheduler)

# %% [markdown]
# ## A regression needs only the groups' means
#
# Here are 2,000 people, in groups 0 and 1. Someone who knew their groups has published this table,
# and we have their hours and experience, but not their groups.

# %%
rng = np.random.default_rng(seed)
group = 1 * (rng.random(2000) < 0.4)
X = pd.DataFrame({"hours": rng.normal(36 + 6 * group, 6), "years": rng.gamma(4 + 2 * group, 2)})
table = group_table(X, group)
record("table", table.rename(columns=str), digits=2)

# %% [markdown]
# If we did know the groups $A_i$, we could fit a logistic regression of them on $z_i = (1, x_i)$. Its
# mean loss is
#
# $$ \frac1n \sum_i \log\left(1 + e^{\theta^\top z_i}\right) - \theta^\top \frac1n \sum_i A_i z_i . $$
#
# The first term has no $A$ in it. The second needs only $\frac1n \sum_i A_i z_i = p\,(1, m)$, where $p$
# is group 1's share and $m$ holds its means. **Those are in the table.** So we can fit the regression,
# and take its probabilities as the memberships $\hat a_i$.

# %%
z, p = np.column_stack([np.ones(len(X)), X]), table[1].iloc[0]
m = np.r_[1, table[1].loc[["hours", "years"]]]
theta = minimize(lambda t: np.logaddexp(0, z @ t).mean() - p * t @ m, np.zeros(3)).x
by_hand = expit(z @ theta)
groups = TabulatedGroups(table).fit(X)
print(f"They differ by at most {np.abs(groups.predict_proba(X)[:, 1] - by_hand).max():.2f}.")

# %% [markdown]
# At the minimum the gradient is zero, so $\sum_i \hat a_i z_i = \sum_i A_i z_i$. The memberships are
# often wrong about one person, but they have *exactly* the attribute's covariance with every column. So
# for any linear score, the gap between the estimated groups is the true gap. For decisions, which are
# not linear, it is usually close.

# %%
score = X["hours"] + 2 * X["years"]
values = {"a linear score": score, "its top quarter": 1 * (score > score.quantile(0.75))}
gaps = {
    name: [metrics.estimated_gap(v, by_hand), metrics.parity_gap(v, group)]
    for name, v in values.items()
}
record("gaps", pd.DataFrame(gaps, ["estimated gap", "true gap"]).T, digits=2)

# %% [markdown]
# A real table describes other people than yours. `TabulatedGroups` therefore shifts its means so that
# they average to your own, which keeps only the *differences* between the groups. It also adds a ridge,
# which is stronger for a table of fewer people. **The assumption is that the groups differ in your rows
# as they do in the table.** Nothing in your rows can confirm it, so nothing here is a certificate.
#
# ## A fair model for Adult
#
# A third of the rows make the table, rounded as a report would round it. Other rows train each model,
# and the rest test it. The *control* knows no groups: it raises a plain model's threshold until, on the
# training rows, it is as accurate as the model that has the table.

# %%
adult = datasets.load_adult()
people, y, sex = adult.X.drop(columns="native_country"), adult.y, adult.sensitive
fair = partial(FairClassifier, max_gap=max_gap)


def split(rng: np.random.Generator) -> list[np.ndarray]:
    """Return the table's rows, the training rows and the test rows."""
    return np.split(rng.permutation(len(y)), [len(y) // 3, len(y) // 3 + n_rows])


def publish(rows: np.ndarray, columns=people.columns) -> TabulatedGroups:
    return TabulatedGroups(group_table(people.iloc[rows][columns], sex.iloc[rows]).round(2))


def measured(decisions: np.ndarray, test: np.ndarray) -> dict:
    rates = metrics.group_rates(decisions, sex.iloc[test])
    accuracy = metrics.accuracy(y.iloc[test], decisions)
    return {"accuracy": accuracy, "true_gap": np.ptp(rates), "ratio": rates.min() / rates.max()}


# %%
def one_split(rng: np.random.Generator) -> list[dict]:
    (theirs, train, test), named = split(rng), people.assign(sex=sex)
    methods = {  # each model, and the columns that it is given
        "no constraint": (FairClassifier(GivenGroups("sex"), penalty=0, blind=True), named),
        "the paper's mixture": (fair(papers_groups(adult)), people),
        "a published table": (fair(publish(theirs)), people),
        "everyone's sex": (fair(GivenGroups("sex")), named),
    }
    decided = {k: clone(m).fit(X.iloc[train], y.iloc[train]) for k, (m, X) in methods.items()}
    chance, cuts = decided["no constraint"].predict_proba(people)[:, 1], np.linspace(0.5, 1, 101)
    decided = {name: model.predict(methods[name][1]) for name, model in decided.items()}
    right = np.vstack([decided["a published table"], chance > cuts[:, None]]) == y.to_numpy()
    accuracy = right[:, train].mean(axis=1)
    decided["the control"] = 1 * (chance > cuts[np.abs(accuracy[1:] - accuracy[0]).argmin()])
    return [{"method": name, **measured(f[test], test)} for name, f in decided.items()]


splits = run(one_split, notes=True)
record("adult", splits.groupby("method", sort=False)[["accuracy", "true_gap", "ratio"]].mean())

# %%
fig, ax = plt.subplots(figsize=(7.5, 3.6))
sns.scatterplot(splits, x="true_gap", y="accuracy", hue="method", style="method", s=55, ax=ax)
ax.set(xlabel="gap between the sexes, on the test rows", xlim=(0, None))
sns.move_legend(ax, "center left", bbox_to_anchor=(1, 0.5), title=None)
figure("adult", fig, "Adult: a point for each split and method. Further left is a smaller gap.")

# %% [markdown]
# The table takes the gap about as low as knowing everyone's sex does, at a similar cost in accuracy. The
# paper's mixture finds the married and the unmarried. Making *their* rates equal happens to close
# this gap too, but at about three times the cost. The control leaves half of it.
# [Notebook 13](13_when_it_helps.ipynb) repeats the comparison on thirteen tasks.
#
# ## Four ways in which it fails
#
# Each time, the model believes that the gap is small. `warned` is the share of the fits in which
# `TabulatedGroups` gave a warning.

# %%
faults = {
    "none": publish,
    "1. only 150 people": lambda rows: publish(rows[:150]),
    "2. half of the columns": lambda rows: publish(rows, people.columns[:6]),
    "3. only the under-30s": lambda rows: publish(rows[people["age"].to_numpy()[rows] < 30]),
    "3. the labels are half noise": lambda rows: TabulatedGroups(
        group_table(people.iloc[rows], sex.to_numpy()[np.r_[rows[:7000], rows[:6999:-1]]])
    ),
}


def one_fault(rng: np.random.Generator, fault) -> dict:
    theirs, train, test = split(rng)
    model = fair(fault(theirs)).fit(people.iloc[train], y.iloc[train])
    found = {"believed_gap": model.estimated_gap_, "warned": bool(model.groups_.cautions_)}
    return measured(model.predict(people.iloc[test]), test) | found


failures = run(one_fault, cases={"fault": faults}, notes=True).groupby("fault", sort=False)
shown = failures[["believed_gap", "true_gap", "accuracy", "warned"]].mean()
record("faults", shown.assign(true_gap_se=failures["true_gap"].sem()))

# %% [markdown]
# **1. The table is small.** Its means are noisy, so the ridge trusts them less, and part of the gap is
# never seen. Give the row `("(group)", "rows")`, or the fit will take the noise for the truth.
#
# **2. It lacks columns.** The model moves its weight to those, and they carry the gap. The warning names
# them. Drop them from the model, or find a fuller table.
#
# **3. It describes another population.** Among the young, the sexes differ much less in marriage and
# work. The warning comes because the table's overall means are far from ours. But a table can have the
# right overall means and the wrong differences, as when its makers guessed half of the labels. Then
# **there is no warning, and there cannot be one.**
#
# **4. The decisions use more than the columns.** A model's decisions are made from the columns. People's
# decisions are not, and the table cannot see a difference between two people who look alike in it. Here
# the same two groups are judged by their hours, and then with a bonus for group 1.

# %%
judged = {"by hours": X["hours"] > 40, "by hours and group": X["hours"] + 5 * group > 42}
gaps = {
    name: [metrics.estimated_gap(v, groups.predict_proba(X)), metrics.parity_gap(v, group)]
    for name, v in judged.items()
}
record("direct", pd.DataFrame(gaps, ["estimated gap", "true gap"]).T, digits=2)

# %% [markdown]
# So an audit from a table alone can miss direct discrimination. With a few hundred known rows as well,
# `audit` corrects every one of these faults, and `confidence=` can [certify](10a_certifying.ipynb) a model.
#
# ## What to take away
#
# - A table of the groups' shares and means is all that a logistic regression of the group needs.
# - Its memberships give the true gap of any linear score of the tabulated columns, and of no others.
# - Use a large table, of people like yours, with every column that the model uses.
#
# **Limitations.** Our table and our rows come from one census, which is the best case. The table's own
# sampling error is in no interval. Unless the model is blind, it uses each row's estimated group.
#
# ## Exercises
#
# **1.** A linear score is `x @ slopes`. Find its true gap from the table alone: group 1's mean score
# minus group 0's. `means` has a row for each column of `x`, and a column for each group.


# %% tags=["exercise"]
def implied_gap(slopes, means):
    """Return group 1's mean score minus group 0's."""
    return ...


check(implied_gap)


# %% tags=["solution"]
# Solution
def implied_gap(slopes, means):
    return slopes @ (means[:, 1] - means[:, 0])


check(implied_gap)

# %% [markdown]
# **2.** Give `TabulatedGroups` only the hours. How far off is its gap in `score`, and what does it say?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
import warnings

with warnings.catch_warnings(action="ignore"):  # printed below
    fewer = TabulatedGroups(table.drop(index="years", level="column")).fit(X)
found = metrics.estimated_gap(score, fewer.predict_proba(X))
print(f"{found:.1f}, for a true {metrics.parity_gap(score, group):.1f}.", *fewer.cautions_)

# %% [markdown]
# Next: [11. Your own table](11_your_data.ipynb).
