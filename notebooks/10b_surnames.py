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
# # 10b. Anchoring the groups on surnames
#
# **Nobody's race is recorded, but you have what their surnames suggest. Can you measure the true
# gap, and close it?** Used as they are, surname probabilities hardly act: an audit finds a fraction
# of the gap, and a fair model leaves nearly all of it. But they can *anchor* the paper's mixture, so
# that its groups are the protected ones. On COMPAS that recovers the gap, and removes most of it,
# with no row's race. It rests on two assumptions, and we end by breaking them.
#
# This is our extension, and no part of the paper. It follows the ideas of McCartan, Fisher, Goldin,
# Ho and Imai (BIRDiE, 2025) and of Imai, Olivella and Rosenman (fBISG, 2022).

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual shows how to do this [with your own table](../docs/surnames.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
max_gap: float = 0.05  # the tolerance, for the groups that each model can see
n_splits: int = 10  # random splits into training and test rows
n_draws: int = 100  # simulated audits in each setting; 300 is the full study
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression

from fairlit import AnchoredGroups, FairClassifier, GivenGroups, audit, datasets, metrics
from fairlit.compendium import check, figure, record, replicate, setup
from fairlit.compendium.studies.real_data import split_rows
from fairlit.compendium.studies.true_groups import papers_groups
from fairlit.exceptions import FairlitWarning

setup()
run = partial(replicate, seed=seed, n_jobs=n_jobs, scheduler=scheduler, notes=True)

# %% [markdown]
# ## A surname is a likelihood
#
# The US census publishes, for each surname, the share $b$ of its bearers who are Black. We have $b$
# for the COMPAS defendants, blurred so that it names nobody. A name that the census does not list
# gets its figure for all other names. We also have the recorded race, only to mark the answers.

# %%
compas, surnames = datasets.load_compas(), datasets.load_compas_surnames()
b, share = surnames["black"], datasets.CENSUS_SHARES["black"]
black = compas.sensitive == "African-American"
print(
    f"Black: {share:.0%} of the country, {b.mean():.0%} by surname, {black.mean():.0%} as recorded"
)

# %% [markdown]
# The surnames are far off, because $b$ describes the whole country and these are the defendants of
# one county. What may carry over is how common each surname is *within* a group. That it does is
# **one assumption: each group's names are distributed here as in the census.** By Bayes' rule,
#
# $$ P(\text{name} \mid A = a) \;\propto\; L_a = \frac{b_a}{\text{share}_a}, $$
#
# where $b_1 = b$, $b_0 = 1 - b$, and the shares are the country's. A name with $b = 0.4$ is nearly
# five times as common among Black people as among others, although most of its bearers are not Black.

# %%
L = np.column_stack([(1 - b) / (1 - share), b / share])
record(
    "five_rows",
    pd.DataFrame({"b": b, "L₀": L[:, 0], "L₁": L[:, 1]})[:5].rename_axis("row"),
    digits=2,
)

# %% [markdown]
# Now make **the other assumption: within a group, the surname says nothing about the other columns $x$.**
# Let $q_a(x)$ be the share of group $a$ among this table's rows with those columns. Then the surnames
# follow a mixture, whose log-likelihood and memberships are
#
# $$ \sum_i \log \sum_a q_a(x_i)\, L_{ia}, \qquad \hat a_{ia} \;\propto\; q_a(x_i)\, L_{ia}. $$
#
# In the paper's mixture the data choose what the groups are. Here the components $L$ are fixed by the
# census, and only the mixing weights $q$ are fitted, so group 1 can only be Black people.
#
# ## By hand
#
# EM fits it, as in [notebook 0a](00a_estimating_groups.ipynb). The E step is the formula for $\hat a$.
# The M step is a logistic regression in which each row appears twice, once in each group, weighted
# by its memberships.

# %%
x = compas.X[["age", "priors_count", "decile_score"]]
twice, labels = pd.concat([x, x]), np.repeat([0, 1], len(x))
q, regression = np.full((len(x), 2), 0.5), LogisticRegression(C=1e6, solver="newton-cholesky")
for _ in range(40):
    by_hand = q * L / (q * L).sum(axis=1, keepdims=True)
    q = regression.fit(twice, labels, sample_weight=by_hand.T.ravel()).predict_proba(x)
print(f"The fitted share of Black defendants is {by_hand[:, 1].mean():.0%}.")

# %% [markdown]
# `AnchoredGroups` maximises the same likelihood by Newton's method, with a slight ridge. It also tests
# the assumptions, and here it has doubts. We come back to those.

# %%
with warnings.catch_warnings(action="ignore", category=FairlitWarning):  # the display has them
    groups = AnchoredGroups("black", shares=share).fit(x.assign(black=b))
print(
    f"They differ by at most {np.abs(groups.predict_proba(x.assign(black=b)) - by_hand).max():.3f}."
)
groups

# %% [markdown]
# ## Why the groups are identified
#
# **Claim.** With two groups, suppose that both assumptions hold, and that the census's distributions
# of surnames in the groups, $g_0$ and $g_1$, differ. Then $q_1(x)$ is determined at every $x$, and
# so is each group's selection rate under any decision $f(x)$.
#
# **Proof.** Among rows with columns $x$, the assumptions give the surname $s$ the distribution
#
# $$ P(s \mid x) = g_0(s) + q_1(x)\,\{g_1(s) - g_0(s)\}. $$
#
# The left side is observed. Choose any $s$ with $g_1(s) \ne g_0(s)$, and solve:
# $q_1(x) = \{P(s \mid x) - g_0(s)\} / \{g_1(s) - g_0(s)\}$. By Bayes' rule, group 1's selection rate is
# $E[f(x)\,q_1(x)] / E[q_1(x)]$, and likewise for group 0. ∎
#
# The likelihood needs only $L$, since $g_a(s) = L_a \times P(s)$ in the census, and the second factor
# does not involve $q$. Nothing is assumed about the distribution of $x$, where the paper needs it to be
# Gaussian or independent. And every further kind of surname must give the *same* $q_1(x)$. So with
# three kinds or more, there is something to test.
#
# ## A fair model for COMPAS
#
# Each model is fitted to 70% of the rows, and asked for a gap of at most `max_gap` between the groups
# that it can see. We measure the gap between the recorded races on the other 30%.

# %%
X, fair = compas.X, partial(FairClassifier, max_gap=max_gap)
named, anchored = X.assign(black=b), AnchoredGroups("black", shares=share)
methods = {  # each model, and the table that it is given
    "no constraint": (FairClassifier(GivenGroups("black"), penalty=0, blind=True), named),
    "the paper's mixture": (fair(papers_groups(compas)), X),
    "surnames as they are": (fair(GivenGroups("black")), named),
    "anchored": (fair(anchored), named),
    "anchored, and blind": (fair(anchored, blind=True), named),
    "everyone's race": (fair(GivenGroups("race")), X.assign(race=black)),
}


def one_split(rng: np.random.Generator, method: tuple) -> dict:
    (model, table), (train, test) = method, split_rows(rng, len(X))
    decisions = clone(model).fit(table.iloc[train], compas.y.iloc[train]).predict(table.iloc[test])
    return {
        "accuracy": metrics.accuracy(compas.y.iloc[test], decisions),
        "true_gap": metrics.parity_gap(decisions, black.iloc[test]),
    }


splits = run(one_split, cases={"method": methods}, n_replicates=n_splits)
record("compas", splits.groupby("method", sort=False)[["accuracy", "true_gap"]].mean())

# %%
fig, ax = plt.subplots(figsize=(7.5, 3.8))
colours = ["0.2", "#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#0040c0"] * len(methods)
look = {"hue": "method", "style": "method", "palette": dict(zip(methods, colours, strict=False))}
sns.scatterplot(splits, x="true_gap", y="accuracy", ax=ax, **look)
ax.axvline(max_gap, color="0.3", linestyle=":")
ax.set(xlabel="gap between the recorded races, on the test rows", xlim=(0, None))
sns.move_legend(ax, "center left", bbox_to_anchor=(1, 0.5), title=None)
figure(
    "compas", fig, "COMPAS: a point for each split and method. The dotted line is the tolerance."
)

# %% [markdown]
# The plain probabilities understate how much the groups differ, so the model thinks that it has
# little to do. Anchored, it comes close to the model that is told everyone's race.
#
# ### What it means to use inferred race
#
# The anchored model reads the surname when it decides. Two defendants with the same record can get
# different decisions because one has a typically Black name. That is a use of race, if an inferred
# one, and it falls on individuals whose race is often guessed wrongly. In lending, employment and
# insurance the law may forbid it whatever its purpose, so take advice first.
#
# With `blind=True` the surnames guide the fit and play no part in a decision. The table shows the
# price. A blind model can narrow the gap only by ignoring what the record says, and it loses most of
# its advantage over always giving the commonest label.
#
# ## An audit
#
# To measure a gap we need less: the names must still be the census's, but within a group they need only
# say nothing about *the decision*. Let $p_a \propto \pi_a L_a$ be the probability of group $a$ given the surname alone, where
# $\pi$ holds the table's own shares, fitted as above with no $x$. If $r_a$ is group $a$'s selection rate,
#
# $$ P(\text{selected} \mid \text{name}) = \sum_a p_a\, r_a . $$
#
# So the regression of the decisions on $p$ estimates the rates, and any bend in it is evidence against
# the assumptions. We audit the COMPAS tool's own decision: a risk score above 4.

# %%
risky = X["decile_score"] > 4


def summary(decisions, truth, **clue) -> dict:
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = audit(decisions, None, None, **clue)
    return {
        "estimate": found.gap,
        "low": found.low,
        "high": found.high,
        "truth": decisions[truth].mean() - decisions[~truth].mean(),
        "test rejects": any("contradict" in str(warning.message) for warning in caught),
    }


audits = {
    "surnames as they are": summary(risky, black, memberships=b),
    "anchored": summary(risky, black, memberships=b, shares=share),
}
record("audit", pd.DataFrame(audits).T.infer_objects().rename_axis("audit"))

# %% [markdown]
# In the first line, `low` and `high` are the range that calibrated probabilities would allow, and there
# is no test. In the second they are a 95% confidence interval. The anchored estimate is close, and yet
# the test rejects: the assumptions are not exactly true. One likely reason is that "not Black" is not one
# group, and its White and Hispanic members have very different names.
#
# ### How much does the test see?
#
# We simulate a table of COMPAS's size, where the true gap is known. `leak` is how much
# a typical name raises the chance of being selected *within* a group, which breaks the assumption. It
# does so either as a step, for names with $b > 0.3$, or in proportion to $p_1$.


# %%
def draw(rng: np.random.Generator, leak: float, shape: str, n: int = 6000) -> dict:
    census = rng.beta(0.5, 2, 20_000)  # b for each person in a country
    likelihood = np.column_stack([1 - census, census]) / [1 - census.mean(), census.mean()]
    rows = rng.choice(len(census), n, p=likelihood.mean(axis=1) / len(census))  # half in each group
    clue, p = census[rows], likelihood[rows, 1] / likelihood[rows].sum(axis=1)
    group = rng.random(n) < p
    typical = {"a step": clue > 0.3, "in proportion": p}[shape]
    decisions = rng.random(n) < 0.3 + 0.25 * group + leak * typical
    found = summary(decisions, group, memberships=clue, shares=census.mean())
    return {
        "error": found["estimate"] - found["truth"],
        "covers": found["low"] <= found["truth"] <= found["high"],
        "test rejects": found["test rejects"],
    }


grid = {"shape": ["a step", "in proportion"], "leak": [0, 0.05, 0.1, 0.2]}
power = run(draw, grid, n_replicates=n_draws).drop(columns=["replicate", "notes"])
settings = power.groupby(list(grid))
record("power", settings.mean().assign(covers_se=settings["covers"].sem()))

# %% [markdown]
# With no leak the interval covers, and the test, at the 1% level, seldom rejects. A step is found once
# it is large, but by then the interval has long stopped covering. A leak in proportion to $p_1$ cannot
# be found by any test, because the data look exactly as if the gap were larger. **A test that passes
# does not show that the assumptions hold.**
#
# ## Three ways to break them
#
# **1. The clue is related to the decision within a group.** On Adult, let a job stand in for a surname,
# as a clue to sex. We make its probabilities from the data, so they are perfectly calibrated. But a job
# affects a person's income, whatever their sex.

# %%
adult = datasets.load_adult()
male, clues = adult.sensitive == "Male", {}
for column in ["workclass", "occupation"]:
    clue = male.groupby(adult.X[column], observed=True).transform("mean")
    clues[column] = summary(adult.y, male, memberships=clue, shares=male.mean())
record("related_clue", pd.DataFrame(clues).T.infer_objects().rename_axis("clue"))

# %% [markdown]
# The test rejects both. One estimate is more than twice the truth and the other is too small, so a
# rejection does not say how wrong the answer is, or in which direction. For `workclass` the estimate
# equals its own lower limit. The regression puts women's rate below zero, which is impossible, so the
# audit raises that rate to zero and stretches the interval to reach the smaller gap that results.
#
# **2. The table's people are not those that the probabilities describe.** The anchor allows any shares,
# but takes each group's surnames to be as in the census. With all six of the census's groups, we can
# compare the fitted shares with the recorded ones.

# %%
with warnings.catch_warnings(action="ignore", category=FairlitWarning):
    six = AnchoredGroups(list(surnames), datasets.CENSUS_SHARES).fit(X.join(surnames))
recorded = datasets.load_compas("fairrf").sensitive.value_counts(normalize=True)
labels = {"white": "Caucasian", "black": "African-American", "hispanic": "Hispanic"}
fitted = pd.Series(six.weights_, six.group_names_)[list(labels)]
shares = pd.DataFrame({"fitted": fitted, "recorded": recorded[list(labels.values())].to_numpy()})
record("shares", shares.rename_axis("group"), digits=2)

# %% [markdown]
# The fitted Hispanic share is twice the recorded one. Perhaps this county's surnames differ from the
# country's, or perhaps its records call many Hispanic people White; these data cannot say which. Always
# compare the fitted shares with any that you know. Keeping all the census's groups lets you see such a
# fault, which "Black against the rest" would hide.
#
# **If you know your own table's shares, give them as `own_shares`.** Each group's probability is then
# multiplied by a constant, chosen so that the probabilities average to those shares. That is *raking*.
# It needs less than the first assumption: only that every name's odds differ from the census's by the
# same factor. Here is a simulated region, where typically Black names are commoner than in the country
# and yet fewer of their bearers are Black. Its decisions depend on the group alone.


# %%
def region(rng: np.random.Generator, own: float, n: int = 6000) -> dict:
    census = rng.beta(0.4, 2, 20_000)
    common = np.sqrt(census + 0.01)
    clue = rng.choice(census, n, p=common / common.sum())
    group = rng.random(n) < 0.35 * clue / (0.35 * clue + 1 - clue)
    clues = {"memberships": clue, "shares": census.mean(), "own_shares": own * group.mean() or None}
    found = summary(rng.random(n) < 0.3 + 0.3 * group, group, **clues)
    return found | {"covers": found["low"] <= found["truth"] <= found["high"]}


told = {"not given": 0, "right": 1, "a fifth too high": 1.2}
regions = run(region, cases={"own": told}, n_replicates=n_draws).groupby("own", sort=False)
shown = regions[["truth", "estimate", "covers", "test rejects"]].mean()
record("region", shown.assign(covers_se=regions["covers"].sem()).rename_axis("own shares"))

# %% [markdown]
# Without the region's shares the interval misses every time. With them it covers, and with shares that
# are somewhat wrong the estimate is somewhat wrong. So when no `own_shares` are given, fairlit shows the
# fitted shares first: if those are wrong, so is the result.
#
# **3. The shares are wrong.** They must be those of the population behind the probabilities. A natural
# mistake is to give your own table's.

# %%
tried = {"the country's": share, "half of that": share / 2, "this table's": black.mean()}
wrong = {name: summary(risky, black, memberships=b, shares=value) for name, value in tried.items()}
record("wrong_shares", pd.DataFrame(wrong).T.infer_objects().rename_axis("shares"))

# %% [markdown]
# A share that is somewhat off moves the estimate a little. With this table's share, the surnames
# suggest that nobody is Black, so the audit gives no estimate and says to check the shares.
#
# ## What to take away
#
# - Surname probabilities describe another population. Divided by its shares they become a likelihood,
#   which can anchor a mixture on the protected groups.
# - One assumption is that each group's names are the census's. In one region they are not, so give
#   `own_shares`.
# - The other is that, within a group, the surname says nothing else. The test catches some failures
#   and not others, so nothing here is a certificate.
# - A few known rows remove the need for both: `audit(..., known)` then uses the surnames only to narrow
#   its interval, and `confidence=` can [certify](10a_certifying.ipynb) a model.
#
# **Limitations.** This is one data set. The census's categories are its own, its table lacks rare names,
# and in COMPAS race is as officials recorded it.
#
# ## Exercises
#
# **1.** Write the E step. `q` and `b` have a row for each person and a column for each group, and
# `shares` has a number for each group. Return the memberships.


# %% tags=["exercise"]
def anchored_memberships(q, b, shares):
    """Return each row's probability of each group, given its columns and its surname."""
    return ...


check(anchored_memberships)


# %% tags=["solution"]
# Solution
def anchored_memberships(q, b, shares):
    joint = q * b / shares
    return joint / joint.sum(axis=1, keepdims=True)


check(anchored_memberships)

# %% [markdown]
# **2.** Suppose that you learn the race of 300 defendants, at random. How much narrower is the
# audit's interval with the surnames than without? Why is it not narrower still?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# The known rows must correct the surnames, and a surname leaves most people's race in doubt.
known = compas.sensitive.where(np.random.default_rng(seed).permutation(len(X)) < 300)
for name, clue in {"without": {}, "with": {"memberships": b, "shares": share}}.items():
    found = audit(risky, X, known, **clue)
    print(f"{name} the surnames: width {found.high - found.low:.2f}")

# %% [markdown]
# Next: [10c. Groups from a published table](10c_published_table.ipynb).
