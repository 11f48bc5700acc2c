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
# # 1. Can the hidden groups be recovered at all?
#
# Lin and Booth's method replaces a sensitive attribute that nobody recorded by groups estimated
# from *proxies*: columns whose distribution differs between the groups. Before asking how good
# that estimate is, we should ask whether even unlimited data would single out one answer.
#
# **With categorical proxies, not always.** One or two of them are never enough, however many
# levels they have. Three are enough for two groups, provided that each really differs between the
# groups. The paper's counting rule (its section 3.1) catches most of the failures but not all.
# This notebook adds two more tests, combines the three in one verdict, and shows what EM does when
# the verdict is ignored. You need Bayes' rule and the rank of a matrix.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [the theory's functions](../docs/theory.md) and [estimating groups](../docs/groups.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n: int = 50_000  # rows in the sample that EM is given
n_replicates: int = 30  # random starts of EM on that sample
shift: float = 0.3  # s, the twin mixture's distance from the original; -0.08 to 0.33
max_groups: int = 8  # the largest K in the map of verdicts
max_proxies: int = 7  # the largest D in that map
levels: list[int] = [2, 3, 4]  # the values of M; the map has a panel for each
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from fairlit import LatentGroups, theory
from fairlit.compendium import check, figure, record, replicate, setup, show_verdicts
from fairlit.compendium.studies.recovery import binary_proxies, categorical_mixture, plot_verdicts

setup()

# %% [markdown]
# ## The model
#
# Each person belongs to one of $K$ groups, $A = k$ with probability $p_k$. We never see $A$. We see
# $D$ proxies, of which proxy $d$ has $M_d$ levels. Within a group the proxies are independent, and
# proxy $d$ takes level $j$ with probability $\theta_{k,d,j}$. A *pattern* $j = (j_1, \dots, j_D)$
# then has probability
#
# $$\Pr(X = j) = \sum_{k=1}^K p_k \prod_{d=1}^D \theta_{k,d,j_d}.$$
#
# This is a *latent class model*, or product-multinomial mixture. The probabilities of all the
# patterns make up the *joint table*, and that table is everything the data can tell us. The model
# is **identified** if different parameters always give different tables. It is usual to allow two
# exceptions:
#
# - Renumbering the groups changes nothing, so we ask only for identification *up to labels*. No
#   mixture can say which of its groups are the women.
# - Some special parameters, such as two identical groups, can never be recovered. So we ask only
#   for *generic* identification, which allows exceptions as long as they form a set of measure
#   zero.
#
# Mixtures of Gaussians with distinct means are identified, so this notebook is about categorical
# proxies.
#
# ## Two mixtures, one distribution
#
# Take one binary proxy, with $\Pr(A = 1) = p$, $\Pr(X = 1 \mid A = 1) = \theta_1$ and
# $\Pr(X = 1 \mid A = 0) = \theta_2$. The data reveal one number, $p\theta_1 + (1 - p)\theta_2$.
# Here are two very different worlds that agree on it.

# %%
worlds = pd.DataFrame(
    [[0.5, 0.9, 0.1], [0.2, 0.3, 0.55]], index=["first", "second"], columns=["p", "θ1", "θ2"]
).rename_axis("world")
worlds["Pr(X=1)"] = worlds["p"] * worlds["θ1"] + (1 - worlds["p"]) * worlds["θ2"]
worlds["Pr(A=1 | X=1)"] = worlds["p"] * worlds["θ1"] / worlds["Pr(X=1)"]
record("two_worlds", worlds)

# %% [markdown]
# No sample can tell these worlds apart. Yet someone with $X = 1$ very probably belongs to group 1
# in the first, and very probably does not in the second. That last column is the
# membership $\hat a$, on which the whole method rests.
#
# ## Test 1: count the unknowns
#
# Three unknowns cannot be found from one equation. In general the mixture has
#
# $$n_\text{mix} = (K - 1) + K \sum_d (M_d - 1) \quad \text{parameters, and the table has} \quad
# n_\text{joint} = \prod_d M_d - 1$$
#
# free probabilities. The paper's **counting rule** demands $n_\text{mix} \le n_\text{joint}$. Its
# examples all have two groups.

# %%
designs = [[2], [2, 2], [3, 3], [4, 4], [5, 5], [2, 2, 2]]
verdicts = {" × ".join(map(str, design)): theory.identifiability(2, design) for design in designs}
counts = pd.DataFrame(
    [(name, v.n_parameters, v.n_free, v.passes_count) for name, v in verdicts.items()],
    columns=["levels", "n_mix", "n_joint", "passes"],
)
record("counts", counts.set_index("levels"))

# %% [markdown]
# Two proxies pass once they have four levels each, and three binary proxies just pass. The paper
# is careful to call the rule necessary and not sufficient. Its own first example shows why.
#
# ## Passing the count is not enough
#
# With two proxies the joint table is a matrix, $T = p_1 v_1 w_1^\top + p_2 v_2 w_2^\top$, where
# $v_k$ and $w_k$ are group $k$'s distributions for the two proxies. A matrix of rank two can be
# written as such a sum in many ways. Push $v_1$ away from $v_2$, to
# $\tilde v_1 = v_1 + s(v_1 - v_2)$. Then $v_1 = (\tilde v_1 + s\,v_2)/(1 + s)$, and so
#
# $$T = \frac{p_1}{1 + s}\, \tilde v_1 w_1^\top
#     + v_2 \Bigl(p_2 w_2 + \frac{s\,p_1}{1 + s}\, w_1\Bigr)^\top,$$
#
# which is another mixture of two groups, for every small $s$. We call it a *twin*. In code, a
# mixture is a list of weights and one $K \times M$ table for each proxy, and levels count from 0.

# %%
weights = [0.7, 0.3]
v = [[0.4, 0.3, 0.2, 0.1], [0.1, 0.2, 0.3, 0.4]]
w = [[0.45, 0.3, 0.15, 0.1], [0.1, 0.15, 0.3, 0.45]]
mixtures = {"original": (weights, [v, w]), "twin": theory.twin_mixture(weights, [v, w], shift)}

# %%
patterns = pd.MultiIndex.from_product([range(4), range(4)], names=["x1", "x2"])
twins = {}
for name, mixture in mixtures.items():
    joint = theory.joint_probabilities(*mixture)
    twins["Pr(pattern)", name] = joint.sum(axis=0)
    twins["Pr(first group | pattern)", name] = joint[0] / joint.sum(axis=0)
record("twins", pd.DataFrame(twins, index=patterns).sort_index(axis=1, ascending=[False, True]), 4)

# %% [markdown]
# The two mixtures give every pattern the same probability, and disagree about who is in which
# group. There are more equations than unknowns, but some of the equations repeat the others.
#
# ## Test 2: the rank of the Jacobian
#
# To count only the equations that say something new, differentiate the joint table with respect to
# the parameters. The rank of this Jacobian is the number of directions in which a small change of
# parameters shows in the table. If it is below $n_\text{mix}$ at typical parameters, the parameters
# can move along whole curves without changing the table, and the model is not identified. Each
# singular value that is zero marks one such direction.

# %%
singular_values = np.linalg.svd(theory.jacobian(weights, [v, w]), compute_uv=False)
print(singular_values.round(3))

# %% [markdown]
# Two singular values are zero, because we can push $v_1$ away from $v_2$, as above, or $v_2$ away
# from $v_1$. Now the same test on three designs at random parameters, and on the mixture of the
# paper's section 4.6.

# %%
rng = np.random.default_rng(seed)


def random_mixture(k: int, design: list[int]) -> tuple:
    return rng.dirichlet(np.full(k, 5)), [rng.dirichlet(np.ones(m), size=k) for m in design]


cases = {
    "two 4-level proxies, K = 2": random_mixture(2, [4, 4]),
    "four binary proxies, K = 3": random_mixture(3, [2, 2, 2, 2]),
    "three binary proxies, K = 2": random_mixture(2, [2, 2, 2]),
    "the same, as in section 4.6": binary_proxies(0.5, [0.1, 0.9, 0.5], [0.4, 0.7, 0.5]),
}

# %%
ranks = pd.DataFrame(index=pd.Index(cases, name="case"))
ranks["n_mix"] = [theory.jacobian(*mixture).shape[1] for mixture in cases.values()]
ranks["n_joint"] = [theory.jacobian(*mixture).shape[0] - 1 for mixture in cases.values()]
ranks["rank"] = [theory.jacobian_rank(*mixture) for mixture in cases.values()]
record("ranks", ranks)

# %% [markdown]
# All four pass the count, and only the third has full rank. The last row is a warning about the
# word *generic*. Section 4.6 gives its third proxy the same distribution in both groups, which
# leaves two informative proxies. That is one of the exceptions of measure zero, and it is common in
# practice. A column that does not differ between the groups is no help in identifying them.
#
# ## Test 3: Kruskal's condition
#
# Full rank shows only that no *nearby* parameters give the same table. A distant solution could
# still exist. To rule that out we need a theorem of Kruskal. Unlike a matrix, a three-way table can
# usually be written as a sum of a few products in only one way.
#
# Allman, Matias and Rhodes (2009) apply it to any number of proxies. Deal the proxies into three
# blocks, as you would deal cards, and treat each block as one variable. Block $i$ then has
# $\kappa_i$ levels, the product of its proxies' numbers of levels. The model is generically
# identified if some way of dealing gives
#
# $$\min(K, \kappa_1) + \min(K, \kappa_2) + \min(K, \kappa_3) \ge 2K + 2.$$
#
# For three groups the sum must reach 8. Five binary proxies, dealt two, two and one, just get
# there. Four do not.

# %%
for d in (4, 5):
    blocks = theory.kruskal_blocks(3, [2] * d)
    print(f"{d} binary proxies: the best deal gives {blocks}, with sum {sum(blocks)}")

# %% [markdown]
# ## One verdict
#
# [`theory.identifiability(K, levels)`](../docs/theory.md) runs the three tests. Failing the count
# or the rank test proves "not identified", and meeting Kruskal's condition proves "identified".
# What is left is "undecided".

# %%
for k, design in [(2, [3, 3]), (2, [4, 4]), (2, [2, 2, 2]), (5, [2, 2, 2, 2, 2])]:
    print(f"K = {k}, levels {design}\n  {theory.identifiability(k, design)}")

# %% [markdown]
# We ask for the verdict on a whole range of designs, and mark those that pass the count but are not
# identified.


# %%
def verdict_map(max_groups: int, max_proxies: int, levels: list[int]) -> pd.DataFrame:
    rows = []
    for M, K, D in product(levels, range(2, max_groups + 1), range(1, max_proxies + 1)):
        verdict = theory.identifiability(K, [M] * D)
        outcome = verdict.status if verdict.passes_count else "fails the count"
        if outcome == "not identified":
            outcome = "passes the count, not identified"
        rows.append((M, K, D, verdict.n_parameters, verdict.n_free, outcome))
    return pd.DataFrame(rows, columns=["M", "K", "D", "n_mix", "n_joint", "outcome"])


outcomes = verdict_map(max_groups, max_proxies, levels)
record("verdict_map", outcomes, show=False)
figure(
    "verdict_map",
    plot_verdicts(outcomes),
    "The verdict for K groups and D proxies with M levels each. The counting rule rejects the grey "
    "cells; the Jacobian's rank also rejects the orange ones.",
)

# %% [markdown]
# Each new proxy multiplies the number of cells in the joint table, but only adds to the number of
# parameters. So a few proxies go a long way, and the count misleads only for designs that barely
# pass it. Unfortunately, an analyst with two or three proxies often has just such a design.
#
# As a check on the rule itself, we take the small designs of the map, compute a numerical Jacobian
# at random parameters, and count, for each verdict, how often its rank is below $n_\text{mix}$.

# %%
small = outcomes.query("n_joint < 300").copy()
small["short"] = [
    theory.jacobian_rank(*random_mixture(row.K, [row.M] * row.D)) < row.n_mix
    for row in small.itertuples()
]
tally = small.groupby("outcome")["short"].agg(["size", "sum"])
record("rank_check", tally.set_axis(["designs", "rank falls short"], axis=1))

# %% [markdown]
# ## What EM does on a model that is not identified
#
# The mixture is fitted by the EM algorithm of [notebook 0a](00a_estimating_groups.ipynb). From a
# random start, each round raises the likelihood, and it stops at the top.
#
# If the likelihood has a flat ridge in place of a single peak, EM stops wherever it happens to
# arrive, and reports success. We draw one sample from the original mixture above, with a third
# proxy added.

# %%
third = [[0.4, 0.4, 0.1, 0.1], [0.1, 0.1, 0.4, 0.4]]
X = categorical_mixture(rng, n, weights, [v, w, third]).X

# %% [markdown]
# The experiment is one run of EM from one random start. The groups come out in either order, so we
# describe the one in which $x_1 = 0$ is commoner: its share, and its rate of $x_1 = 0$.


# %%
def one_start(rng: np.random.Generator, n_proxies: int) -> dict:
    proxies = X.iloc[:, :n_proxies]
    mixture = LatentGroups(categorical=list(proxies), n_init=1, on_unidentified="warn")
    mixture.set_params(random_state=rng.integers(2**31)).fit(proxies)
    memberships = mixture.predict_proba(proxies)
    rates = (X["x1"] == 0).to_numpy() @ memberships / memberships.sum(axis=0)
    return {
        "log-likelihood": mixture.log_likelihood_,
        "share": memberships[:, rates.argmax()].mean(),
        "rate": rates.max(),
    }


# %% [markdown]
# [`replicate`](../docs/running.md) repeats an experiment for each setting of a grid, here two
# proxies and then all three. It gives each run its own random numbers, shares the runs among the
# cores, and returns a table with a row for each. We expect warnings, so `notes=True` puts them in a
# column.

# %%
workers = {"n_jobs": n_jobs, "scheduler": scheduler}
grid = {"n_proxies": [2, 3]}
starts = replicate(one_start, grid, n_replicates=n_replicates, seed=seed, notes=True, **workers)
ranges = starts.drop(columns=["replicate", "notes"]).groupby("n_proxies").agg(["min", "max"])
record("em_starts", ranges, 2)

# %%
fig, axes = plt.subplots(1, 2, figsize=(8, 3.6), sharex=True, sharey=True)
for ax, (d, ends) in zip(axes, starts.groupby("n_proxies"), strict=True):
    ax.scatter(ends["share"], ends["rate"], s=22, alpha=0.6, label="where EM stopped")
    ax.scatter(weights[0], v[0][0], marker="+", s=160, color="C3", label="the truth")
    ax.set(title=f"{d} proxies: {theory.identifiability(2, [4] * d).status}", xlabel="share, $p_1$")
axes[0].set_ylabel(r"first group's $\Pr(x_1 = 0)$")
fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=2)
figure(
    "em_starts",
    fig,
    "Estimates from random starts of EM on one sample, with two four-level proxies and with three. "
    "Each point is one start.",
)

# %% [markdown]
# At the defaults, the starts on two proxies reach the same likelihood at different estimates, so
# "keep the best start" is no help. Nor are the estimates scattered around the truth. Every start
# gives the groups equal shares, so EM reaches only the nearest part of the ridge, and more rows
# would not change that. With three proxies the starts agree, and what separates them from the truth
# is sampling error.
#
# That is why [`LatentGroups`](../docs/groups.md) asks for the verdict before it fits categorical
# proxies. It warns if the rank test fails, and refuses if the count does.

# %%
try:
    LatentGroups(["x1", "x2"], n_groups=3, categorical=["x1", "x2"]).fit(X)
except ValueError as error:
    print(error)

# %% [markdown]
# ## Paper says, we get

# %%
show_verdicts("01_identifiability", parameters=globals())

# %% [markdown]
# ## What to take away
#
# - The data determine the joint table and nothing more. Two mixtures with one table are equally
#   good fits, and may put people in different groups.
# - The count can only prove that a model is not identified, and Kruskal's condition can only prove
#   that it is. The rank of the Jacobian settles most of the remaining cases.
# - Use at least three categorical proxies that each differ between the groups.
# - Starts that tie in likelihood and differ in their estimates are the symptom to look for.
#
# ## Limitations
#
# The verdict depends only on $K$ and the numbers of levels, so it cannot see that a proxy is
# useless or nearly so (exercise 4). `LatentGroups` therefore also checks the data. It warns if
# identification depends on a proxy that is unrelated to all the others. The verdict assumes that
# proxies are independent in a group. Above all, it says that the *mixture's* groups are well
# defined, not that they are the groups of the sensitive attribute. On the Adult data of
# [notebook 7](07_adult.ipynb), they are not.
#
# ## Exercises
#
# **1.** Write the joint table of a mixture with two proxies. `first` and `second` each have a row
# for each group and a column for each level. Return a matrix, with the first proxy's levels as its
# rows.


# %% tags=["exercise"]
def joint_table(shares, first, second):
    """Return the probability of each pair of levels."""
    return ...


check(joint_table)


# %% tags=["solution"]
# Solution
def joint_table(shares, first, second):
    return sum(p * np.outer(one, two) for p, one, two in zip(shares, first, second, strict=True))


check(joint_table)

# %% [markdown]
# **2.** How many binary proxies do $K$ groups need to pass the count, and how many to meet
# Kruskal's condition? `theory.identifiability(K, [2] * D)` has `passes_count` and `status`. Compare
# the second number with $2\lceil \log_2 K \rceil + 1$.


# %% tags=["exercise"]
def fewest_proxies(K):
    """Return the fewest binary proxies that pass the count, and the fewest that identify."""
    return ...


check(fewest_proxies)


# %% tags=["solution"]
# Solution
def fewest_proxies(K):
    verdicts = {D: theory.identifiability(K, [2] * D) for D in range(1, 10)}
    counted = min(D for D, verdict in verdicts.items() if verdict.passes_count)
    return counted, min(D for D, verdict in verdicts.items() if verdict.status == "identified")


check(fewest_proxies)
# Two blocks of ⌈log2 K⌉ proxies each give K + K, and one more proxy gives the last 2. So the
# formula is always enough; a more even deal sometimes saves a proxy.
print({K: fewest_proxies(K) for K in range(2, 9)})

# %% [markdown]
# **3.** Would two proxies with more levels do? Find how far the rank falls short of $n_\text{mix}$
# for two 20-level proxies and several $K$, and guess the formula.


# %% tags=["exercise"]
def shortfall(K):
    """Return n_mix minus the rank, for K groups and two proxies with many levels."""
    return ...


check(shortfall)


# %% tags=["solution"]
# Solution
def shortfall(K):
    return K * (K - 1)


check(shortfall)
# The shortfall is K(K - 1), whatever the levels: each v_k can move away from each other v_l.
for k in (2, 3, 4, 5):
    verdict = theory.identifiability(k, [20, 20])
    print(f"K = {k}: short by {verdict.n_parameters - verdict.rank}")

# %% [markdown]
# **4.** In section 4.6's mixture, let the third proxy's rates differ by a small amount. The rank
# becomes full at once. What happens to the smallest singular value as the difference shrinks, and
# what does that mean for the number of rows needed?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# It shrinks in proportion. Standard errors grow as its inverse, so the rows needed grow as its
# inverse square: a mixture that is nearly unidentified behaves like one that is.
for difference in (0.3, 0.1, 0.03, 0.01):
    mixture = binary_proxies(0.5, [0.1, 0.9, 0.5 + difference], [0.4, 0.7, 0.5])
    smallest = np.linalg.svd(theory.jacobian(*mixture), compute_uv=False)[-1]
    print(f"difference {difference:.2f}: smallest singular value {smallest:.5f}")

# %% [markdown]
# Next: [how often is the estimated group the right one?](02_gaussian_accuracy.ipynb)
