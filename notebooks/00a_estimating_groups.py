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
# # 0a. Estimating the groups
#
# **Nobody recorded who is in which group. How can a column that merely differs between the groups
# tell us?**
#
# If we knew what each group looks like, Bayes' rule would give every row's chance of being in each.
# If we knew who is in each group, plain averages would say what it looks like. We know neither, so
# the *EM algorithm* starts from a guess, and alternates between these two calculations until the
# answers stop changing. We build it in NumPy, check it against fairlit, and see two ways in which
# it can mislead. This is step 1 of the method, and sections 2.1 and 2.2 of the paper. You need
# NumPy, and the idea of maximum likelihood from logistic regression.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [estimating groups](../docs/groups.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n: int = 1000  # rows in the simulated table
distance: float = 3.0  # the distance between the groups' means, in standard deviations

# %%
import numpy as np
import pandas as pd
from scipy.stats import norm

from fairlit import FairClassifier, LatentGroups, ProxySearch, metrics
from fairlit.compendium import check, explore, figure, record, setup
from fairlit.compendium.studies import lessons

setup()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## A mixture
#
# We make up the data, so that we can check our answers against the truth. Each person is in group 0
# or group 1, and has one proxy $x$: think of a score for the area in which they live. Within a
# group, $x$ follows a bell curve. The method will get `x`, and never `group`.

# %%
group = rng.choice(2, size=n, p=[0.6, 0.4])
x = rng.normal(distance * group, 1)
caption = "One proxy. On the left is all that the method is given. Lines mark the groups' means."
figure("hidden", lessons.plot_hidden(x, group), caption)

# %% [markdown]
# Such a distribution is called a *mixture*. It is described by each group's share $p_k$, each
# group's mean $\mu_k$, and one standard deviation $\sigma$. Write $f_k(x)$ for the height of group
# $k$'s bell curve at $x$, its *density*, which is `norm.pdf(x, mean, sd)`. A person is in one group
# or the other, so the density of everybody together is
#
# $$f(x) = p_0 f_0(x) + p_1 f_1(x).$$
#
# Giving each group a density of its own in this way is the paper's Equation 2.
#
# ## Bayes' rule on five rows
#
# Suppose for a moment that we knew the shares, the means and $\sigma$. At any $x$, the first term
# of that sum is the part of the density that comes from group 0, and the second term is the part
# from group 1. So the chance that row $i$ is in group $k$ is
#
# $$\hat a_{ik} = \frac{p_k f_k(x_i)}{p_0 f_0(x_i) + p_1 f_1(x_i)}.$$
#
# This is Bayes' rule, and the paper's Equation 3. We call $\hat a_{ik}$ the row's *membership* of
# group $k$; statisticians also say *posterior probability*. Here it is for five people.
# `five[:, None]` turns their values into a column, so that NumPy gives a row for each person and a
# column for each group.

# %%
five = np.array([-1, 0.5, 1.5, 2, 4])
terms = np.array([0.6, 0.4]) * norm.pdf(five[:, None], [0, 3], 1)
A = terms / terms.sum(axis=1, keepdims=True)

columns = ["x", "p₀f₀(x)", "p₁f₁(x)", "â₀", "â₁"]
record("bayes", pd.DataFrame(np.column_stack([five, terms, A]), columns=columns))

# %% [markdown]
# The people at the ends are nearly certain. The one at 1.5 is halfway between the means, so $x$
# says nothing, and the memberships are just the shares. Each row's memberships add up to one.
# Stacked, they are the matrix $\hat A$, which is `A` in the code.
#
# ## One E-step and one M-step
#
# In truth we know none of the parameters, so we guess them. The **E-step** is Bayes' rule, with the
# guess in place of the truth, which is the paper's Equation 4. (E is for *expectation*.) Our guess
# is poor on purpose: equal shares, means of 1 and 2, and $\sigma = 1$.


# %%
def e_step(x, shares, means, sd):
    terms = shares * norm.pdf(x[:, None], means, sd)
    return terms / terms.sum(axis=1, keepdims=True)


guess = np.array([0.5, 0.5]), np.array([1.0, 2.0]), 1.0
A = e_step(five, *guess)  # the star passes the three parts of guess as three arguments
record("e_step", pd.DataFrame({"x": five, "â₀": A[:, 0], "â₁": A[:, 1]}))

# %% [markdown]
# The **M-step** (for *maximisation*) then improves the guess. If we knew the groups we would count
# their members and average their $x$. We do just that, but let each row count *partly* in each
# group, with its membership as the weight:
#
# $$n_k = \sum_i \hat a_{ik}, \qquad p_k = \frac{n_k}{n}, \qquad
#   \mu_k = \frac{\sum_i \hat a_{ik}\, x_i}{n_k}, \qquad
#   \sigma^2 = \frac1n \sum_i \sum_k \hat a_{ik}\,(x_i - \mu_k)^2.$$
#
# In the paper the shares are Equation 5, the means Equation 7 and the variance Equation 8. The last
# two are what Equation 6 gives for bell curves: it asks for the parameters that make the rows
# likeliest, when each row counts by its membership.


# %%
def m_step(x, A):
    sizes = A.sum(axis=0)
    means = x @ A / sizes
    variance = (A * (x[:, None] - means) ** 2).sum() / len(x)
    return sizes / len(x), means, np.sqrt(variance)


shares, means, sd = m_step(five, A)
print(f"shares {shares.round(2)}, means {means.round(2)}, sd {sd:.2f}")

# %% [markdown]
# You can check the first mean from the table: multiply each $x$ by its $\hat a_0$, add them up, and
# divide by the sum of that column. The means began at 1 and 2. They have moved apart, each towards
# the rows that favour it.
#
# ## The loop
#
# EM repeats the two steps. Its progress is measured by the *log-likelihood*, $\sum_i \log f(x_i)$,
# which is high when the mixture puts its density where the data are. Logistic regression is fitted
# by maximising a log-likelihood too. We stop when it no longer rises, and now use all the rows.


# %%
def log_likelihood(x, shares, means, sd):
    return np.log(norm.pdf(x[:, None], means, sd) @ shares).sum()


def em(x, start):
    mixtures = [start]
    while True:
        A = e_step(x, *mixtures[-1])
        mixtures.append(m_step(x, A))
        if log_likelihood(x, *mixtures[-1]) - log_likelihood(x, *mixtures[-2]) < 1e-8:
            return mixtures


mixtures = em(x, guess)

# %%
rounds = pd.DataFrame(
    [
        [shares[1], *means, sd, log_likelihood(x, shares, means, sd)]
        for shares, means, sd in mixtures
    ],
    columns=["p₁", "μ₀", "μ₁", "σ", "log-likelihood"],
).rename_axis("round")
record("rounds", rounds[rounds.index.isin([0, 1, 2, 5, 10, 15, 20])], 2)
print("The log-likelihood never falls:", bool(rounds["log-likelihood"].diff().min() > -1e-8))

# %% [markdown]
# That is no accident. A theorem says that a round of EM cannot lower the likelihood, so there is no
# step size to choose. Move the slider to watch the two curves find the two humps.

# %%
shown = mixtures[:26]
explore(
    "em_rounds",
    lambda at: lessons.plot_round(x, shown, at),
    "EM, round by round. Left: each group's share times its density, over the data. Right: the "
    "log-likelihood, with this round marked.",
    label="round",
    values=range(len(shown)),
    start=5,
)

# %% [markdown]
# [`LatentGroups`](../docs/groups.md) runs this loop, with short cuts for speed. It takes a table,
# and numbers the groups from the largest down. It calls the shares `weights_`, and keeps $\sigma^2$
# in `covariance_`. Its estimates and ours are both near the values that generated the data.

# %%
X = pd.DataFrame({"area": x})
fitted = LatentGroups(["area"], random_state=0).fit(X)
sd = np.sqrt(fitted.covariance_.iloc[0, 0])
answers = {
    "by hand": rounds.iloc[-1],
    "fairlit": [fitted.weights_[1], *fitted.means_["area"], sd, fitted.log_likelihood_],
    "the truth": [0.4, 0, distance, 1, np.nan],
}
record("gaussian_check", pd.DataFrame(answers), 2)

# %% [markdown]
# ## Categorical proxies
#
# Most real proxies are categories. Suppose that each person also answers three yes-or-no questions,
# and that someone in group $k$ says yes to question $d$ with probability $\theta_{k,d}$. `B` holds
# the answers, with 1 for yes.

# %%
true_rates = np.array([[0.2, 0.3, 0.8], [0.8, 0.9, 0.3]])  # a row for each group
B = 1 * (rng.random((n, 3)) < true_rates[group])
B[:4]

# %% [markdown]
# Only $f_k$ changes. We assume that the answers are independent *within* a group, so the chance of
# a person's three answers is a product: $\theta_{k,d}$ for each yes, and $1 - \theta_{k,d}$ for
# each no. The M-step is again a weighted average, since the mean of 0s and 1s is a rate. `A.T @ B`
# is each group's weighted count of yeses to each question. We divide each row of it by that group's
# size, as the paper's Equation 9 does; `[:, None]` makes the sizes a column.


# %%
def chance_of_answers(B, rates):
    """Return f_k of each row's answers, with a column for each group."""
    return np.column_stack([np.where(B == 1, row, 1 - row).prod(axis=1) for row in rates])


shares, rates = np.array([0.5, 0.5]), np.array([[0.4, 0.4, 0.6], [0.6, 0.6, 0.4]])
for _ in range(500):
    terms = shares * chance_of_answers(B, rates)
    A = terms / terms.sum(axis=1, keepdims=True)  # the E-step
    shares, rates = A.mean(axis=0), A.T @ B / A.sum(axis=0)[:, None]  # the M-step
from_answers = A
print(rates.round(2))

# %% [markdown]
# These are close to `true_rates`, though nobody was ever labelled. EM can find them because the
# answers go together: people who say yes to the first question tend to say yes to the second, and
# in this model only the groups can explain that. At least three questions are needed. With one or
# two, different mixtures fit equally well, which is the subject of
# [notebook 1](01_identifiability.ipynb).
#
# ## Mixed proxies
#
# To use numbers and categories together, multiply their densities in the E-step. In the M-step,
# update each part as before.

# %%
shares, means, sd = guess
rates = np.full((2, 3), 0.5)
for _ in range(500):
    terms = shares * norm.pdf(x[:, None], means, sd) * chance_of_answers(B, rates)
    A = terms / terms.sum(axis=1, keepdims=True)
    (shares, means, sd), rates = m_step(x, A), A.T @ B / A.sum(axis=0)[:, None]
from_both = A

# %% [markdown]
# Now we compare the three sets of memberships with the truth. Put each person in their likeliest
# group, and count how often that is the true one. A mixture cannot know which of its groups we call
# 0, so `matched_accuracy` tries both labellings, and keeps the better. The last column is the
# largest difference, in any row, between our memberships and fairlit's.

# %%
X[["q1", "q2", "q3"]] = B
by_hand = {"area": e_step(x, *mixtures[-1]), "q1 q2 q3": from_answers, "area q1 q2 q3": from_both}
rows = {}
for proxies, ours in by_hand.items():
    theirs = LatentGroups(proxies.split(), random_state=0).fit(X).predict_proba(X)
    rows[proxies] = metrics.matched_accuracy(group, ours), np.abs(ours - theirs).max()
table = pd.DataFrame(rows, ["placed correctly", "largest difference from fairlit"]).T
record("memberships_check", table.rename_axis("proxies"))

# %% [markdown]
# Each proxy adds evidence, so both kinds together do best.
#
# ## EM climbs the nearest hill
#
# The log-likelihood of a logistic regression has one peak. That of a mixture may have several,
# called *local optima*, and EM climbs whichever it starts on. Here a proxy has three humps, and we
# ask for two groups. The middle hump can join either side.

# %%
humps = rng.normal(rng.choice([0, 8, 16], size=n, p=[0.15, 0.75, 0.1]), 1)
ends = {
    f"from means {low} and {high}": em(humps, (np.array([0.5, 0.5]), np.array([low, high]), 1))[-1]
    for low, high in [(0, 8), (8, 16)]
}
caption = (
    "Two starts on the same rows. Each has stopped climbing, and they disagree about the middle."
)
figure("local_optima", lessons.plot_optima(humps, ends), caption)

# %% [markdown]
# The remedy is to start many times, and keep the fit with the highest log-likelihood.
# `LatentGroups` starts ten times, unless you set `n_init`.

# %%
heights = {start: log_likelihood(humps, *end) for start, end in ends.items()}
heights["fairlit"] = LatentGroups(random_state=0).fit(humps[:, None]).log_likelihood_
record("optima", pd.Series(heights).to_frame("log-likelihood"), 1)

# %% [markdown]
# Many starts help to find the mixture with the highest likelihood. They cannot ensure that its
# groups are the ones that you care about.
#
# ## Which columns are proxies?
#
# So far we knew which columns to use. The paper proposes to *screen* for them. It fits a mixture to
# each candidate in turn, and keeps the candidate whose groups differ least in the outcome, on the
# grounds that a small gap looks fair. It measures that difference by the *mean distance*, MD. Put
# each row in its likeliest group, and take the difference between the two groups' weighted mean
# outcomes. A row's weight is its largest membership minus ½, so a row that is equally likely to be
# in either group counts for nothing.
#
# We add a yes-or-no outcome that is commoner in group 1, and a second candidate, `hour`. This
# candidate has two clear humps, for early and late risers, but it is unrelated to the groups.


# %%
def two_group_md(y, A):
    likeliest, weight = A.argmax(axis=1), A.max(axis=1) - 0.5
    means = [np.average(y[likeliest == k], weights=weight[likeliest == k]) for k in (0, 1)]
    return abs(means[1] - means[0])


y = 1 * (rng.random(n) < 0.3 + 0.4 * group)
X["hour"] = rng.normal(rng.choice([6, 10], size=n), 0.7)
rows = {}
for name in ("area", "hour"):
    A = LatentGroups([name], random_state=0).fit(X).predict_proba(X)
    rows[name] = {"placed correctly": metrics.matched_accuracy(group, A), "MD": two_group_md(y, A)}

# %% [markdown]
# [`ProxySearch`](../docs/models.md) does the same screening. It takes a fair model, which the next
# notebook explains, and tries each candidate as that model's proxy.

# %%
model = FairClassifier(LatentGroups(random_state=0))
search = ProxySearch(model, ["area", "hour"], criterion="md_of_y").fit(X, y)
for (name,), md in zip(search.results_["proxies"], search.results_["md_of_y"], strict=True):
    rows[name]["MD by fairlit"] = md
record("screening", pd.DataFrame(rows).T.rename_axis("candidate"))
print("Screening chooses", *search.best_proxies_)

# %% [markdown]
# **Screening chooses the useless column.** Early and late risers have the same outcomes, so their
# MD is tiny, and a model that is fair to them protects nobody. The paper's experiments compute MD
# from the fitted model's decisions instead of $y$, and [notebook 6](06_classification.ipynb) finds
# the same trouble there.
#
# ## What to take away
#
# - Memberships are Bayes' rule, applied to a mixture that EM has fitted.
# - The E-step shares each row among the groups, and the M-step takes weighted averages.
# - Start several times, and always look at who is in the groups.
# - Choose proxies by what you know of the subject, not by a score.
#
# **Limitations.** Our data came from the very model that we fitted. Real groups are seldom
# bell-shaped, real proxies go together for other reasons too, and we have assumed that the number
# of groups is known.
#
# ## Exercises
#
# **1.** Write the M-step for a proxy with more than two *levels*, or possible answers. `levels`
# holds each row's level, from 0 to `n_levels - 1`, and `A` holds the memberships. Return an array
# with a row for each group and a column for each level: the group's weighted count of that level,
# over the group's weighted size. Hint: `np.eye(n_levels)[levels]` turns the levels into columns of
# 0s and 1s, like `B`; and remember `[:, None]`.


# %% tags=["exercise"]
def level_rates(levels, A, n_levels):
    """Return each group's probabilities of the levels; each row adds up to one."""
    return ...


check(level_rates)


# %% tags=["solution"]
# Solution
def level_rates(levels, A, n_levels):
    B = np.eye(n_levels)[levels]
    return A.T @ B / A.sum(axis=0)[:, None]


check(level_rates)

# %% [markdown]
# **2.** `e_step` has a flaw. Far from both means, say at $x = 60$, both densities round to zero and
# it gives `nan`. Fix it by working with logarithms: add `np.log(shares)` to `norm.logpdf(...)`,
# subtract each row's largest value (`axis=1, keepdims=True`), and only then apply `np.exp` and
# divide. Why does the subtraction not change the answer?


# %% tags=["exercise"]
def safe_e_step(x, shares, means, sd):
    """Return the memberships, even of a row that is far from every mean."""
    return ...


check(safe_e_step)


# %% tags=["solution"]
# Solution
def safe_e_step(x, shares, means, sd):
    logs = np.log(shares) + norm.logpdf(x[:, None], means, sd)
    # This divides all of a row's terms by one number, which cancels in the ratio.
    terms = np.exp(logs - logs.max(axis=1, keepdims=True))
    return terms / terms.sum(axis=1, keepdims=True)


check(safe_e_step)

# %% [markdown]
# **3.** Start with two equal means, as in `em(x, (np.array([0.5, 0.5]), np.array([1.0, 1.0]), 1))`,
# and look at the last item. Where does EM end, and why?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# Every row gets the same memberships, so both groups get the same mean, and nothing ever tells
# them apart. That is why starts are drawn at random.
shares, means, sd = em(x, (np.array([0.5, 0.5]), np.array([1.0, 1.0]), 1.0))[-1]
print(f"means {means.round(2)}, and the mean of x is {x.mean():.2f}")

# %% [markdown]
# Next: [0b. The fair fit](00b_fair_fit.ipynb), which puts the memberships to work.
