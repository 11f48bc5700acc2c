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
# # 2. How often is the estimated group right? Gaussian proxies
#
# Suppose that the proxies are Gaussian within each hidden group, and that we put each person in
# their most probable group. How often is that the true one?
#
# **The answer depends only on the groups' shares and on the distances between their means, measured
# in standard deviations.** The paper's Theorems 1 and 2 give the accuracy exactly, and a distance
# that guarantees any accuracy we ask for. We derive both, find that the guarantee holds but asks
# for a larger distance than is needed, and repeat the paper's simulation 4.1. The theorems assume
# known parameters. Estimating them costs little when the groups are far apart, and a good deal when
# they overlap.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [the theory's functions](../docs/theory.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n: int = 1000  # rows in each replicate of simulation 4.1
n_replicates: int = 10  # replicates of simulation 4.1
weights: list[float] = [0.2, 0.3, 0.5]  # the three groups' shares
alpha: float = 0.05  # the largest error rate that the separation must guarantee
mu_mins: list[float] = [0.5, 1, 2, 3]  # separations, besides the guaranteed one and its double
n_check: int = 100_000  # rows in each check of the formula
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.stats import norm

from fairlit import LatentGroups, metrics, theory
from fairlit.compendium import check, explore, figure, record, replicate, setup, show_verdicts
from fairlit.compendium.studies import lessons
from fairlit.compendium.studies.recovery import (
    gaussian_mixture,
    plot_intervals,
    plot_regions,
    plot_replicates,
)

setup()
run = partial(replicate, seed=seed, n_jobs=n_jobs, scheduler=scheduler)

# %% [markdown]
# ## The posterior mode
#
# Group $k$ has share $p_k$, and within it the proxies are $x \sim N(\mu_k, \Sigma)$, with density
# $f_k$. The groups share one covariance. By Bayes' rule,
#
# $$\Pr(A = k \mid x) = \frac{p_k\,f_k(x)}{\sum_l p_l\,f_l(x)}.$$
#
# The likeliest group, or *posterior mode*, $\hat k$ is the one with the largest $p_k f_k(x)$. No
# rule that sees only $x$ is right more often, so no other way of guessing the group from these
# proxies can beat its accuracy.
#
# ## Two groups, by hand
#
# Measure the distance between two groups in units of their spread, by the Mahalanobis distance
#
# $$\delta_{kl} = \sqrt{(\mu_k - \mu_l)^\top \Sigma^{-1} (\mu_k - \mu_l)}.$$
#
# In one dimension this is $|\mu_k - \mu_l|/\sigma$. In the log of $p_k f_k(x)/p_l f_l(x)$ the
# squares of $x$ cancel, because the covariance is shared. What remains is linear in $x$, and so it
# is Gaussian: for a member of group $k$ it has mean $\log(p_k/p_l) + \delta_{kl}^2/2$ and standard
# deviation $\delta_{kl}$. Group $l$ wins when it is negative:
#
# $$\Pr(l \text{ beats } k \mid A = k)
#   = \Phi\Bigl(\frac{\log(p_l/p_k)}{\delta_{kl}} - \frac{\delta_{kl}}{2}\Bigr). \tag{A}$$
#
# With two groups that is the whole story. Take shares of 0.3 and 0.7, two standard deviations
# apart.

# %%
p, delta = np.array([0.3, 0.7]), 2
beaten = norm.cdf(np.log(p[::-1] / p) / delta - delta / 2)
print(f"error within each group: {beaten.round(4)}")
print(f"accuracy by hand:        {1 - p @ beaten:.4f}")
print(f"accuracy by fairlit:     {theory.gaussian_accuracy(p, [0, delta], 1):.4f}")

# %% [markdown]
# The smaller group is misplaced far more often than the larger. Overall accuracy hides this, which
# matters when the smaller group is the one that we mean to protect. Use the slider to move the
# groups together. The overall accuracy levels off at the larger group's share, while the smaller
# group is almost never predicted.

# %%
deltas = [0.25, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6]
explore(
    "by_distance",
    lambda distance: lessons.plot_separation(p, distance),
    "Two groups, δ apart. Left: each group's weighted density, shaded where that group is the "
    "likelier. Right: the share placed correctly at every distance, with this one marked.",
    label="δ",
    values=deltas,
    start=delta,
)
accuracies = [float(theory.gaussian_accuracy(p, [0, d], 1)) for d in deltas]
record("by_distance", pd.DataFrame({"δ": deltas, "accuracy": accuracies}), show=False)

# %% [markdown]
# ## Theorem 1: any number of groups, in any dimension
#
# Let $\mathcal D_k$ be the *decision region* on which group $k$ is the mode. A member of group $k$
# is placed correctly when $x$ falls in it, so
#
# $$\Pr(\hat k = A) = \sum_{k=1}^K p_k \int_{\mathcal D_k} f_k(x)\,dx.$$
#
# Each comparison of two groups is linear in $x$, so the regions have flat sides.

# %%
plane = [0.2, 0.3, 0.5], [[0, 0], [3, 0.5], [1, 2.5]], [[1, 0.4], [0.4, 1]]
sample = gaussian_mixture(np.random.default_rng(seed), 600, *plane)
figure(
    "decision_regions",
    plot_regions(sample.X, sample.groups, *plane),
    "Rows from a mixture of three Gaussians, coloured by true group, over the three decision "
    "regions. A point that lies in another colour's region is misclassified.",
)

# %% [markdown]
# Only the directions in which the means differ matter, so the integral has at most $K - 1$
# dimensions, however many proxies there are. If the means lie on a line, it is a sum of values of
# $\Phi$. Otherwise [`gaussian_accuracy`](../docs/theory.md) integrates exactly in one direction,
# and by quasi-Monte Carlo in the others. It also reports the error of that integration.

# %%
accuracy = theory.gaussian_accuracy(*plane)
stated = {"accuracy": accuracy, "error": accuracy.error, "method": accuracy.method}
record("decision_regions", pd.DataFrame([stated]), 5)

# %% [markdown]
# A formula deserves a test. For each $K$ and dimension $d$ below we draw a mixture at random,
# classify many of its rows, and count the share that is right. The column `z` is the difference
# between that share and the formula, in standard errors, so it should look like standard normal
# noise. [`replicate`](../docs/running.md) calls the experiment for each setting of the grid, and
# `run` is `replicate` with this notebook's seed and workers filled in.


# %%
def formula_and_count(rng: np.random.Generator, K: int, d: int) -> dict:
    root = rng.standard_normal((d, d))
    shares, means = rng.dirichlet(np.full(K, 3.0)), 1.5 * rng.standard_normal((K, d))
    mixture = shares, means, root @ root.T / d + np.eye(d)
    rows = gaussian_mixture(rng, n_check, *mixture)
    simulated = np.mean(theory.gaussian_posterior(rows.X, *mixture).argmax(axis=1) == rows.groups)
    formula = float(theory.gaussian_accuracy(*mixture))
    se = np.sqrt(formula * (1 - formula) / n_check)
    return {"formula": formula, "simulated": simulated, "z": (simulated - formula) / se}


checks = run(formula_and_count, {"K": [2, 3, 6], "d": [1, 2, 8]}, n_replicates=1)
record("formula_check", checks.drop(columns="replicate").set_index(["K", "d"]))

# %% [markdown]
# The theorem also says that the accuracy tends to one as the smallest distance $\delta_{\min}$
# grows. A row is misplaced only if some rival beats its group, and the chance of that is at most
# the sum of (A) over the rivals. This *union bound* tends to zero. Here it is beside the true
# error, as we move the three means of the last figure further apart.

# %%
closest = theory.separations(*plane[1:])[np.triu_indices(3, 1)].min()
limit = pd.DataFrame(index=pd.Index([0.5, 1, 2, 4, 6, 8], name="δ_min"))
stretched = [(plane[0], np.multiply(plane[1], d / closest), plane[2]) for d in limit.index]
limit["error"] = [1 - theory.gaussian_accuracy(*mixture) for mixture in stretched]
limit["union bound"] = [theory.union_bound(*mixture) for mixture in stretched]
record("limit", limit, 4)

# %% [markdown]
# ## Theorem 2: one proxy
#
# On a line the regions are intervals $\mathcal I_k = (l_k, u_k)$, and the accuracy is
#
# $$\sum_k p_k \Bigl\{\Phi\Bigl(\frac{u_k - \mu_k}{\sigma}\Bigr)
#   - \Phi\Bigl(\frac{l_k - \mu_k}{\sigma}\Bigr)\Bigr\}.$$
#
# It is tempting to put the ends where neighbouring curves cross. But a small group between two
# large ones may never be the most probable, even at its own mean. Its interval is then empty, and
# none of its members is ever recognised.

# %%
lines = {"apart": ([0.45, 0.1, 0.45], [-3, 0, 3], 1), "close": ([0.45, 0.1, 0.45], [-1, 0, 1], 1)}
intervals = {
    name: pd.DataFrame(theory.decision_intervals(*mixture), [1, 2, 3], ["from", "to"]).assign(
        accuracy=theory.gaussian_accuracy(*mixture)
    )
    for name, mixture in lines.items()
}
record("intervals", pd.concat(intervals, names=["means", "group"]))

# %%
fig, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True)
for ax, (name, mixture) in zip(axes, lines.items(), strict=True):
    plot_intervals(ax, *mixture)
    ax.set_title(f"means {name}")
fig.legend(*ax.get_legend_handles_labels(), loc="outside right center")
figure(
    "decision_intervals",
    fig,
    "Each group's weighted density, shaded where that group is the posterior mode. The shaded area "
    "is the accuracy.",
)

# %% [markdown]
# ## How far apart is far enough?
#
# To promise an error of at most $\alpha$, let each of a group's $K - 1$ rivals win with a chance of
# at most $\alpha/(K - 1)$. In (A), assume the worst distance, $\delta_{\min}$, and the worst ratio
# of shares, $r_p = p_{\max}/p_{\min}$. With $z = \Phi^{-1}\{1 - \alpha/(K - 1)\}$ we then need
# $\delta_{\min}/2 - \log r_p/\delta_{\min} \ge z$. Solving this quadratic gives the second half of
# Theorem 2, which is the paper's Equation 16:
#
# $$\delta_{\min} \ge z + \sqrt{z^2 + 2 \log r_p}
#   \quad\Longrightarrow\quad \Pr(\hat k = A) \ge 1 - \alpha.$$
#
# The paper's simulation has unit variance and means $0$, $\mu_{\min}$ and $2\mu_{\min} + 1$, so
# $\delta_{\min} = \mu_{\min}$. The table compares the separation $\mu^*_{\min}$ that the theorem
# calls `sufficient` with the one that is `needed`, at which the exact error equals $\alpha$.


# %%
def means(mu_min: float) -> np.ndarray:
    return np.array([0, mu_min, 2 * mu_min + 1])


def exact_error(mu_min: float) -> float:
    return 1 - theory.gaussian_accuracy(weights, means(mu_min), 1)


mu_star = theory.sufficient_separation(weights, alpha)
separation = {
    "sufficient": mu_star,
    "error there": exact_error(mu_star),
    "needed": theory.needed_separation(weights, alpha, means),
}
record("separation", pd.DataFrame(separation, index=pd.Index([alpha], name="α")), 4)

# %% [markdown]
# For its own settings, which are our defaults, the paper prints $\mu^*_{\min} = 4.33$, a little
# below what its formula gives. Nothing turns on the difference, since the guarantee is
# conservative, for three reasons. The bound treats every rival as the nearest, though on a line a
# group has at most two neighbours. It treats every group as the smallest. And it holds the error
# within $\alpha$ for *each* group, though only the average error has to be that small. With two
# equal groups none of this applies, and the bound is exact.

# %%
shares = [[0.5, 0.5], [0.1, 0.9], [1 / 3] * 3, [0.2, 0.3, 0.5], [0.125] * 8]
loose = pd.DataFrame(index=["2 equal", "0.1, 0.9", "3 equal", "0.2, 0.3, 0.5", "8 equal"])
loose["sufficient"] = [theory.sufficient_separation(w, alpha) for w in shares]
loose["needed"] = [theory.needed_separation(w, alpha) for w in shares]
loose["error at sufficient"] = [
    1 - theory.gaussian_accuracy(w, d * np.arange(len(w)), 1)
    for w, d in zip(shares, loose["sufficient"], strict=True)
]
record("looseness", loose.assign(α=alpha).rename_axis("shares, means evenly spaced"), 4)

# %% [markdown]
# ## Simulation 4.1
#
# Each row gets a group, and then a proxy: the group's mean plus standard normal noise. To see what
# heavy tails do, draw the noise with `rng.standard_t(3, n)` instead.


# %%
def draw(rng: np.random.Generator, mu_min: float) -> tuple:
    group = rng.choice(3, size=n, p=weights)
    noise = rng.standard_normal(n)
    return pd.DataFrame({"x": means(mu_min)[group] + noise}), group


# %% [markdown]
# We classify each sample twice: with the true parameters, as the theorem assumes, and with a
# mixture fitted by EM, as the paper does. Fitted groups come in no particular order, so
# `matched_accuracy` gives them the labels that match the truth best. Any entry that you add to the
# result appears in the table and the figure below.


# %%
def simulation(rng: np.random.Generator, mu_min: float) -> dict:
    X, group = draw(rng, mu_min)
    known = theory.gaussian_posterior(X, weights, means(mu_min), 1).argmax(axis=1)
    # Overlapping groups have a nearly flat likelihood, on which EM's default `tol` stops too early.
    mixture = LatentGroups(n_groups=3, tol=1e-13, random_state=rng.integers(2**31)).fit(X)
    return {
        "known": np.mean(known != group),
        "fitted": 1 - metrics.matched_accuracy(group, mixture.predict_proba(X)),
    }


grid = {"mu_min": sorted({*mu_mins, mu_star, 2 * mu_star})}
runs = run(simulation, grid, n_replicates=n_replicates, notes=True)

# %% [markdown]
# The table gives the error's mean and standard deviation over the replicates. Its last column is
# the share of fits in which `LatentGroups` [warned](../docs/groups.md) that the groups were
# doubtful, or that EM had not converged.

# %%
measured = runs.columns.drop(["mu_min", "replicate", "notes"])
summary = {name: ["mean", "std"] for name in measured} | {"fitted": ["mean", "std", "max"]}
runs["warned"] = runs["notes"].map(bool)
errors = runs.groupby("mu_min").agg(summary | {"warned": ["mean"]})
errors.insert(0, ("exact", ""), errors.index.map(exact_error))
errors.insert(0, ("guaranteed", ""), errors.index >= mu_star)
record("errors", errors.rename(index=lambda m: round(m, 3)))

# %%
dense = np.linspace(0, 1.03 * max(grid["mu_min"]), 200)
curve = pd.Series(map(exact_error, dense), dense, name="Theorem 2")
labels = {name: name for name in measured} | {"known": "known parameters", "fitted": "fitted by EM"}
fig, ax = plt.subplots(figsize=(7.5, 3.9))
plot_replicates(ax, runs, "mu_min", curve, labels)
ax.axhline(alpha, color="0.4", ls=":", label=r"target, $\alpha$")
ax.axvline(mu_star, color="0.4", ls="--", label=r"sufficient separation, $\mu^*_{\min}$")
ax.set(xlabel=r"$\mu_{\min}$", ylabel=r"error, $\Pr(\hat k \ne A)$")
ax.legend()
figure(
    "gaussian_error",
    fig,
    "The paper's Figure 2, redrawn: misclassification error against the separation of three "
    "Gaussian groups. Each point is one replicate, shifted slightly sideways. The paper plots the "
    "fitted mixture; we add the known parameters, and the exact error as a line.",
)

# %% [markdown]
# At the defaults, the points with known parameters scatter about the line at every separation. The
# points for fitted mixtures do the same once the groups are distinct. Where the groups overlap,
# many quite different mixtures have almost the same density, EM cannot tell which is right, and the
# error can be well above the theorem's. The mixture is identified there, but only weakly: read the
# theorem as a best case.
#
# ## Paper says, we get

# %%
show_verdicts("02_gaussian_accuracy", parameters=globals())

# %% [markdown]
# ## What to take away
#
# - Accuracy is set by Mahalanobis distances and shares. Good accuracy takes means that are several
#   standard deviations apart, so far that a histogram shows separate humps.
# - The sufficient separation is safe and, except for two equal groups, conservative. When you have
#   the parameters, compute the exact accuracy instead.
# - Errors fall mostly on small groups, which may never be predicted at all. The method therefore
#   works with the posterior probabilities and not the mode; [notebook 4](04_r2_tradeoff.ipynb)
#   shows what that gains.
#
# ## Limitations
#
# Everything here assumes Gaussian groups with one covariance, and the right $K$. Putting *fitted*
# parameters into the formula gives the accuracy for the mixture's own groups. It cannot say whether
# those are the groups of the sensitive attribute.
#
# ## Exercises
#
# **1.** Turn equation (A) into the accuracy for two groups. `shares` is an array of two, and
# `delta` is their distance. `norm.cdf` is $\Phi$.


# %% tags=["exercise"]
def two_group_accuracy(shares, delta):
    """Return the chance that the likelier group is the true one."""
    return ...


check(two_group_accuracy)


# %% tags=["solution"]
# Solution
def two_group_accuracy(shares, delta):
    beaten = norm.cdf(np.log(shares[::-1] / shares) / delta - delta / 2)
    return 1 - shares @ beaten


check(two_group_accuracy)

# %% [markdown]
# **2.** Two equal groups differ by half a standard deviation in each of $d$ proxies, and every pair
# of proxies has correlation $r$ within groups. How many give 95% accuracy?


# %% tags=["exercise"]
def proxies_needed(r):
    """Return the smallest d that is enough, or np.inf if none is."""
    return ...


check(proxies_needed)


# %% tags=["solution"]
# Solution
def proxies_needed(r):
    needed = (2 * norm.ppf(0.95)) ** 2
    return np.ceil(needed * (1 - r) / (0.25 - needed * r)) if needed * r < 0.25 else np.inf


check(proxies_needed)
# δ² = 0.25 d / (1 + (d - 1) r), and we need δ ≥ 2 × 1.645. With r = 0 that takes d = 44. With
# r = 0.3, δ² never passes 0.25 / 0.3: no number of proxies is enough.
for r in (0, 0.3):
    for d in (1, 43, 44, 500):
        mixture = [0.5, 0.5], [np.zeros(d), np.full(d, 0.5)], r + (1 - r) * np.eye(d)
        print(f"r = {r:.1f}, d = {d:3}: {theory.gaussian_accuracy(*mixture):.4f}")

# %% [markdown]
# **3.** A minority lies `distance` standard deviations from the majority. What share of it is
# recognised? For a minority of 5% at a distance of 2, compare the accuracy with that of always
# guessing the majority.


# %% tags=["exercise"]
def minority_recognised(share, distance):
    """Return the share of the minority whose likeliest group is their own."""
    return ...


check(minority_recognised)


# %% tags=["solution"]
# Solution
def minority_recognised(share, distance):
    return norm.cdf(distance / 2 + np.log(share / (1 - share)) / distance)


check(minority_recognised)
# The accuracy barely beats 0.95, and most of the minority is missed.
mixture = [0.95, 0.05], [0, 2], 1
boundary = theory.decision_intervals(*mixture)[1, 0]
print(f"accuracy {theory.gaussian_accuracy(*mixture):.3f}; recognised {norm.sf(boundary - 2):.3f}")

# %% [markdown]
# **4.** Can a column that has the same distribution in both groups improve the accuracy? Let two
# equal groups have means $(0, 0)$ and $(1, 0)$ and unit variances, and let the columns have
# correlation $r$.


# %% tags=["exercise"]
def accuracy_with_companion(r):
    """Return the accuracy of the likeliest group."""
    return ...


check(accuracy_with_companion)


# %% tags=["solution"]
# Solution
def accuracy_with_companion(r):
    return norm.cdf(0.5 / np.sqrt(1 - r**2))


check(accuracy_with_companion)
# Yes. The second column reveals part of the first one's noise, so δ = 1 / √(1 - r²).
for r in (0, 0.5, 0.9, 0.99):
    mixture = [0.5, 0.5], [[0, 0], [1, 0]], [[1, r], [r, 1]]
    print(f"r = {r:.2f}: {theory.gaussian_accuracy(*mixture):.3f}")

# %% [markdown]
# Next: [the same question for categorical proxies](03_categorical_accuracy.ipynb).
