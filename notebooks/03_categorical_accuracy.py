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
# # 3. How often is the estimated group right? Categorical proxies
#
# Most real proxies are categories: marital status, a district, a type of charge. How often does the
# most probable group, given such proxies, turn out to be the true one?
#
# **For each pattern of the proxies, take the largest of its joint probabilities with the groups,
# and add these up.** That is the paper's Theorem 3, in a form that still holds when groups tie.
# This accuracy is never below the largest group's share, and with a few weak proxies it is not far
# above. We work one case in full, go through the cases of Theorem 4, and repeat both experiments of
# the paper's section 4.2.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [the theory's functions](../docs/theory.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n: int = 10_000  # rows in each replicate
n_replicates: int = 10  # replicates; the paper does not say, so this is its number in 4.1
theta_1: list[float] = [0.2, 0.6, 0.2]  # the chance that each proxy is 1, in group 1
theta_2: list[float] = [0.4, 0.3, 0.5]  # the chance that each proxy is 1, in group 0
theta_same: list[float] = [0.5, 0.6, 0.4]  # both groups' chances, in the case with no separation
shares: list[float] = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]  # p in the first experiment
p_fixed: float = 0.5  # p in the worked case and second experiment; the paper does not say
rates: list[float] = [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]  # θ_{2,1} in the second one
tol: float = 3e-8  # EM stops below this gain in log-likelihood per row; 1e-10 is slower
n_check: int = 100_000  # rows in each check of the formula
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import binom

from fairlit import LatentGroups, metrics, theory
from fairlit.compendium import check, figure, record, replicate, setup, show_verdicts
from fairlit.compendium.studies.recovery import (
    binary_proxies,
    categorical_mixture,
    plot_flowchart,
    plot_regimes,
    plot_replicates,
)

setup()
run = partial(replicate, seed=seed, n_jobs=n_jobs, scheduler=scheduler)

# %% [markdown]
# ## Every pattern, in the open
#
# The model is that of [notebook 1](01_identifiability.ipynb). Group $k$ has share $p_k$, the
# proxies are independent within it, and a pattern $j = (j_1, \dots, j_D)$ has the joint probability
#
# $$\Pr(A = k,\, X = j) = p_k \prod_{d=1}^D \theta_{k,d,j_d}.$$
#
# The posterior mode $\hat k$ assigns each pattern to the group for which this is largest. The
# paper's example has two groups and binary proxies. It writes $p$ for $\Pr(A = 1)$, $\theta_{1,d}$
# for the rate of $X_d = 1$ when $A = 1$, and $\theta_{2,d}$ for the rate when $A = 0$.

# %%
mixture = binary_proxies(p_fixed, theta_1, theta_2)
patterns = pd.Index(map("".join, product("01", repeat=len(theta_1))), name="pattern")
worked = pd.DataFrame(theory.joint_probabilities(*mixture).T, patterns, ["A = 0", "A = 1"])
worked = worked.assign(guess=worked.round(12).idxmax(axis=1), right=worked.max(axis=1))
record("patterns", worked)

# %% [markdown]
# Of the people with a given pattern, the guess is right for those in the larger of the two cells.
# The accuracy is therefore the sum of the last column.

# %%
print(f"by hand:    {worked['right'].sum():.4f}")
print(f"by fairlit: {theory.categorical_accuracy(*mixture):.4f}")

# %% [markdown]
# ## Theorem 3
#
# The paper writes the same sum group by group, with an indicator that $k$ beats every rival:
#
# $$\Pr(\hat k = A) = \sum_k p_k \sum_j \prod_{l \ne k}
#   \mathbb 1\Bigl\{\prod_d \frac{\theta_{k,d,j_d}}{\theta_{l,d,j_d}} > \frac{p_l}{p_k}\Bigr\}
#   \prod_d \theta_{k,d,j_d}.$$
#
# We test it on random mixtures of $K$ groups and $D$ three-level proxies, by classifying simulated
# rows and counting the share that is right. The column `z` is the difference between that share and
# the formula, in standard errors.


# %%
def formula_and_count(rng: np.random.Generator, K: int, D: int) -> dict:
    mixture = rng.dirichlet(np.full(K, 3.0)), list(rng.dirichlet(np.ones(3), size=(D, K)))
    rows = categorical_mixture(rng, n_check, *mixture)
    guess = theory.categorical_posterior(rows.X, *mixture).argmax(axis=1)
    formula, simulated = theory.untied_accuracy(*mixture), np.mean(guess == rows.groups)
    se = np.sqrt(formula * (1 - formula) / n_check)
    return {"formula": formula, "simulated": simulated, "z": (simulated - formula) / se}


checks = run(formula_and_count, {"K": [2, 4], "D": [1, 3, 6]}, n_replicates=1)
record("formula_check", checks.drop(columns="replicate").set_index(["K", "D"]))

# %% [markdown]
# ### Ties and zeros
#
# The theorem assumes that no two groups tie on a pattern, and it needs to: the inequality is
# strict, so a tied pattern adds nothing to the sum. Its ratios also break down when a probability
# is zero. The form that we used by hand has neither trouble, as it does not matter who wins a tie:
#
# $$\Pr(\hat k = A) = \sum_j \max_k\; p_k \prod_d \theta_{k,d,j_d}.$$
#
# Ties do occur. Round numbers produce them, and section 4.2's own case of two identical groups ties
# on every pattern at $p = 1/2$. The printed formula then gives an accuracy of zero, though a guess
# is right half of the time.

# %%
cases = {
    "separable groups": mixture,
    "identical groups, p = 1/2": binary_proxies(0.5, theta_same, theta_same),
    "two proxies that can cancel": binary_proxies(0.5, [0.8, 0.8], [0.2, 0.2]),
    "a level that one group never has": binary_proxies(0.5, [0.6], [0]),
}
ties = pd.DataFrame(index=pd.Index(cases, name="case"))
ties["strict inequality"] = [theory.untied_accuracy(*case) for case in cases.values()]
ties["largest joint probability"] = [theory.categorical_accuracy(*case) for case in cases.values()]
record("ties", ties)

# %% [markdown]
# ### Too many patterns
#
# Sixty binary proxies have more patterns than any computer can list. But the sum is also an
# expectation, $E\{\max_k \Pr(A = k \mid X)\}$, so [`categorical_accuracy`](../docs/theory.md)
# estimates it from seeded draws of $X$, and reports that it has used Monte Carlo. We can check it
# when all the proxies are alike and the groups mirror each other, for the posterior mode is then a
# majority vote.

# %%
for d in (5, 15, 61):
    accuracy = theory.categorical_accuracy(*binary_proxies(0.5, [0.6] * d, [0.4] * d))
    ours = f"{accuracy:.4f} ± {accuracy.error:.4f} ({accuracy.method})"
    print(f"D = {d:2}: majority vote {binom.sf(d // 2, d, 0.6):.4f}, fairlit {ours}")

# %% [markdown]
# ## Theorem 4: one binary proxy
#
# With one binary proxy there are just two decisions. Let $m$ be the guess when $X = 1$, and $n$ the
# guess when $X = 0$ (this $n$ is the paper's symbol, and is not the sample size):
#
# $$m = \mathbb 1\{p\theta_1 \ge (1 - p)\theta_2\}, \qquad
#   n = \mathbb 1\{p(1 - \theta_1) \ge (1 - p)(1 - \theta_2)\}.$$
#
# Adding up the four ways of being right, and collecting terms, gives
#
# $$\Pr(\hat k = A) = (m - n)\{p\theta_1 - (1 - p)\theta_2\} + n(2p - 1) + (1 - p).$$
#
# It is easier to read as four cases. If $m \ne n$, the guess follows the proxy. If $m = n$, the
# proxy is too weak to overturn the prior, and is ignored.

# %%
figure(
    "flowchart",
    plot_flowchart(),
    "The paper's Figure 1, redrawn from its description: Theorem 4 (grey), its four cases (blue) "
    "and its limits (pink). The worst limit is on the left, and the best ones are on the right.",
)

# %% [markdown]
# Here is a point near each limit. We also compare the formula with the sum over patterns on a
# whole grid of $(p, \theta_1, \theta_2)$, zeros, ones and ties included.

# %%
near = {
    "θ1 − θ2 → 1": (0.5, 0.999, 0.001),
    "θ2 − θ1 → 1": (0.5, 0.001, 0.999),
    "p → 1": (0.999, 0.3, 0.6),
    "p → 0": (0.001, 0.3, 0.6),
    "θ1 − θ2 → 0, p → 1/2": (0.5, 0.301, 0.299),
}
rows = [(*at, *theory.binary_decisions(*at), theory.binary_accuracy(*at)) for at in near.values()]
regimes = pd.DataFrame(rows, pd.Index(near, name="limit"), ["p", "θ1", "θ2", "m", "n", "accuracy"])
record("regimes", regimes)

# %%
points = list(product(np.linspace(0, 1, 11), repeat=3))
formula = [theory.binary_accuracy(*at) for at in points]
summed = [theory.categorical_accuracy(*binary_proxies(*at)) for at in points]
agree = {"points": len(points), "agree": np.isclose(formula, summed, rtol=0, atol=1e-12).sum()}
record("theorem_4", pd.DataFrame([agree]))

# %% [markdown]
# The next figure covers every pair of rates $(\theta_1, \theta_2)$. In one part of that square the
# guess follows the proxy. In the other it ignores the proxy, and the accuracy is the larger group's
# share.

# %%
panels = [0.5, 0.65, 0.8]
squares = pd.DataFrame(product(panels, *[np.linspace(0, 1, 6)] * 2), columns=["p", "θ1", "θ2"])
squares["accuracy"] = [theory.binary_accuracy(*at) for at in squares.to_numpy()]
record("binary_regimes", squares, show=False)
figure(
    "binary_regimes",
    plot_regimes(panels),
    "Theorem 4's accuracy over the two groups' rates, for three shares. Between the white lines "
    "the guess ignores the proxy.",
)

# %% [markdown]
# The more unequal the groups, the wider the flat region in which the proxy changes no decision.
# Accuracy is high there, and worthless: a rule that calls everyone a member of the majority has
# recognised no member of the minority.
#
# ## Simulation 4.2, first experiment: the shares
#
# Each row is in group 1 with probability $p$. Its proxies are then independent coin tosses, at its
# group's rates.


# %%
def draw(rng: np.random.Generator, p: float, theta_1: list, theta_2: list) -> tuple:
    group = rng.choice(2, size=n, p=[1 - p, p])
    rate = np.array([theta_2, theta_1])[group]
    tosses = 1 - rate <= rng.random((len(theta_1), n)).T
    return pd.DataFrame(tosses.astype(int)).add_prefix("x"), group


# %% [markdown]
# We classify each sample twice: with the true parameters, as the theorem assumes, and with a
# mixture fitted by EM, whose groups get the labels that match the truth best. Any entry that you
# add to the result appears in the tables and figures below.


# %%
def simulation(rng: np.random.Generator, p: float, theta_1: list, theta_2: list) -> dict:
    X, group = draw(rng, p, theta_1, theta_2)
    known = theory.categorical_posterior(X, *binary_proxies(p, theta_1, theta_2))
    mixture = LatentGroups(tol=tol, random_state=rng.integers(2**31)).fit(X)
    return {
        "known": np.mean(known.round(12).argmax(axis=1) == group),  # rounding keeps ties exact
        "fitted": metrics.matched_accuracy(group, mixture.predict_proba(X)),
    }


# %% [markdown]
# The paper runs this twice: with proxies that differ between the groups ("separable"), and with
# proxies that do not ("identical").

# %%
settings = {"separable": (theta_1, theta_2), "identical": (theta_same, theta_same)}
runs, curves = {}, {}
for name, (one, two) in settings.items():
    experiment = partial(simulation, theta_1=one, theta_2=two)
    runs[name] = run(experiment, {"p": shares}, n_replicates=n_replicates, notes=True, name=name)
    dense = sorted({*np.linspace(0, 1, 101).round(2), *shares})
    exact = [theory.categorical_accuracy(*binary_proxies(p, one, two)) for p in dense]
    curves[name] = pd.Series(exact, pd.Index(dense, name="p"), name="Theorem 3")

# %%
fig, axes = plt.subplots(1, 2, figsize=(9.4, 3.9), sharey=True)
measured = runs["separable"].columns.drop(["p", "replicate", "notes"])
labels = {name: name for name in measured} | {"known": "known parameters", "fitted": "fitted by EM"}
for ax, name in zip(axes, settings, strict=True):
    plot_replicates(ax, runs[name], "p", curves[name], labels)
    ax.set(title=f"{name} groups", xlabel="$p$")
axes[0].set_ylabel(r"accuracy, $\Pr(\hat k = A)$")
axes[0].legend(loc="upper center")
figure(
    "accuracy_by_share",
    fig,
    "The paper's Figure 3, redrawn: accuracy against the share p, for separable groups (left) and "
    "identical ones (right). Each point is one replicate, shifted slightly sideways; the red line "
    "is Theorem 3. The paper has one set of points; we show known and fitted parameters.",
)

# %% [markdown]
# Here are the same runs as means and standard deviations. `warned` says whether, in most fits,
# `LatentGroups` [warned](../docs/groups.md) that the groups were doubtful, or that EM had not
# converged.


# %%
def summary(runs: pd.DataFrame, by: str) -> pd.DataFrame:
    mostly = ("mostly", lambda warned: warned.mean() > 0.5)
    wanted = {name: ["mean", "std"] for name in measured} | {"warned": [mostly]}
    return runs.assign(warned=runs["notes"].map(bool)).groupby(by).agg(wanted)


by_share = pd.concat({name: summary(runs[name], "p") for name in runs}, names=["groups"])
by_share.insert(0, ("exact", ""), pd.concat(curves))
record("by_share", by_share)

# %% [markdown]
# At the defaults, the points with known parameters follow the line in both panels. For identical
# groups the line is $\max(p, 1 - p)$: the classifier falls back on the prior, as the paper says.
# But that requires the prior $p$ to be *known*. When the groups are identical the data say nothing
# about $p$, so a fitted mixture splits the rows arbitrarily and mostly does worse. So the paper's
# description matches our results with known parameters, and not those with fitted ones.
#
# Even the separable groups are hard to fit when one of them is rare, as the stray points show. The
# likelihood is then nearly flat, so the fitted accuracy also depends on when EM is told to stop:
# try a smaller `tol`.
#
# The paper also says that the separable curve is least at $p = 1/2$. That is so for groups that
# mirror each other, but need not be in general. The curve is a sum of maxima of straight lines in
# $p$, so it is convex, with a corner wherever a pattern passes from one group to the other, and its
# minimum is at one of those corners. We look for it in steps of 0.01:

# %%
record("share_curves", pd.DataFrame(curves), 4, show=False)
least = curves["separable"].idxmin()
print(f"least at p = {least:.2f}, where it is {curves['separable'][least]:.4f}")
print(f"at p = 0.50 it is {curves['separable'][0.5]:.4f}")

# %% [markdown]
# ## Second experiment: the separation
#
# Now $p$ stays fixed, and the first proxy's rate $\theta_{2,1}$ moves away from $\theta_{1,1}$.

# %%
grid = {"theta_2": [(rate, *theta_2[1:]) for rate in rates]}
experiment = partial(simulation, p=p_fixed, theta_1=theta_1)
moved = run(experiment, grid, n_replicates=n_replicates, notes=True, name="by_difference")
moved["difference"] = moved["theta_2"].str[0] - theta_1[0]


def exact_accuracy(difference: float) -> float:
    rate = np.clip(theta_1[0] + difference, 0, 1)
    return theory.categorical_accuracy(*binary_proxies(p_fixed, theta_1, [rate, *theta_2[1:]]))


by_difference = summary(moved, "difference")
by_difference.insert(0, ("exact", ""), by_difference.index.map(exact_accuracy))
record("by_difference", by_difference.rename(index=lambda d: round(d, 6)))

# %%
dense = np.linspace(moved["difference"].min(), moved["difference"].max(), 161)
curve = pd.Series(map(exact_accuracy, dense), dense, name="Theorem 3")
fig, ax = plt.subplots()
plot_replicates(ax, moved, "difference", curve, labels)
bar = "|" if dense[0] >= 0 else ""  # see exercise 4
ax.set(
    xlabel=rf"${bar}\theta_{{2,1}} - \theta_{{1,1}}{bar}$", ylabel=r"accuracy, $\Pr(\hat k = A)$"
)
ax.legend()
figure(
    "accuracy_by_separation",
    fig,
    "The paper's Figure 4, redrawn: accuracy against the difference between the groups' rates on "
    "the first proxy. Each point is one replicate, shifted slightly sideways; the line is Theorem 3.",
)

# %% [markdown]
# At the defaults, the exact accuracy never falls as the difference grows, though it stays flat
# until the first proxy is strong enough to change some decision. At a difference of zero only two
# proxies are informative, so the mixture is not identified and the fitted accuracy depends on where
# EM stops. That is one of notebook 1's exceptions of measure zero, which `theory.identifiability`
# cannot detect, since it is given only $K$ and the numbers of levels.
#
# ## Paper says, we get

# %%
show_verdicts("03_categorical_accuracy", parameters=globals())

# %% [markdown]
# ## What to take away
#
# - Accuracy is the sum over patterns of the largest joint probability. Written that way, it needs
#   no assumption about ties or zeros.
# - Judge it against the largest group's share, not against one half. A high accuracy may only mean
#   that one group is rare.
# - Accuracy and identifiability are separate needs. One excellent proxy would classify accurately,
#   but its mixture is not identified. Three weak proxies identify the mixture, but classify poorly.
#
# ## Limitations
#
# The theorems assume known parameters and proxies that are independent within groups. Real proxies,
# such as age group and marital status, are related for many reasons besides the sensitive
# attribute, and a fitted mixture explains *all* their dependence by its groups.
#
# ## Exercises
#
# **1.** Overall accuracy can hide a group that is never found. `joint` holds $\Pr(A = k, X = j)$,
# with a row for each group and a column for each pattern. Return the share of each group that the
# posterior mode places correctly. You may assume that there are no ties.


# %% tags=["exercise"]
def recognised(joint):
    """Return each group's chance of being guessed right."""
    return ...


check(recognised)


# %% tags=["solution"]
# Solution
def recognised(joint):
    guess = joint.argmax(axis=0)
    return np.array([row[guess == k].sum() / row.sum() for k, row in enumerate(joint)])


check(recognised)

# %% [markdown]
# **2.** One binary proxy has the rates $\theta_1 > \theta_2$. For which $p$ does the guess depend
# on it? Work it out from $m$ and $n$.


# %% tags=["exercise"]
def useful_shares(theta_1, theta_2):
    """Return the lowest and the highest such p."""
    return ...


check(useful_shares)


# %% tags=["solution"]
# Solution
def useful_shares(theta_1, theta_2):
    return theta_2 / (theta_1 + theta_2), (1 - theta_2) / (2 - theta_1 - theta_2)


check(useful_shares)
# m = 1 from p = θ2 / (θ1 + θ2) = 4/11, and n = 1 from p = (1 - θ2) / (2 - θ1 - θ2) = 2/3.
used = [p for p in np.linspace(0, 1, 1001) if theory.binary_decisions(p, 0.7, 0.4) == (1, 0)]
print(f"from {min(used):.3f} to {max(used):.3f}")

# %% [markdown]
# **3.** Two equal groups have rates 0.8 and 0.2 on every proxy. Why does a second proxy add nothing
# to the accuracy of the first? Is it useless?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# It can tie the vote but never overturn it. It still sharpens the memberships, which
# are what the method uses: their variance rises with every proxy.
for d in range(1, 6):
    joint = theory.joint_probabilities(*binary_proxies(0.5, [0.8] * d, [0.2] * d))
    variance = joint.sum(axis=0) @ (joint[1] / joint.sum(axis=0) - 0.5) ** 2
    print(f"D = {d}: accuracy {joint.max(axis=0).sum():.3f}, variance of posterior {variance:.3f}")

# %% [markdown]
# **4.** The paper plots the second experiment against $|\theta_{2,1} - \theta_{1,1}|$. With its
# parameters, is the accuracy a function of that absolute value? Explain.

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# No. The evidence depends on the ratio of the rates, and not on their difference. With rates of 0
# and 0.2, seeing a 1 proves the group; with 0.4 and 0.2, it is only a hint.
for rate in (0.0, 0.4):
    mixture = binary_proxies(0.5, [0.2, 0.6, 0.2], [rate, 0.3, 0.5])
    print(f"θ_2,1 = {rate}: {theory.categorical_accuracy(*mixture):.3f}")

# %% [markdown]
# Next: [what does removing the groups cost in R²?](04_r2_tradeoff.ipynb)
