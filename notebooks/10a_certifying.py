# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 10a. Certifying the true gap
#
# **You know the attribute for a few hundred rows. Can you promise that the gap between the true
# groups is within a bound?** Not by making its estimate meet the bound: that promise fails about
# half of the time. Making a *confidence limit* meet the bound costs a little more accuracy, and
# fails about as seldom as it says. And when few people are chosen, asking the right ones is worth
# several times as many answers.
#
# Every claim here is checked by repeated draws from populations in which we know everyone's group.

# %% tags=["parameters"]
seed = 0
max_gap = 0.05  # the bound on Adult
n_known = 500  # and the known rows there
n_fits = 40  # draws for each setting of a certificate
n_draws = 100  # draws for each setting of an interval or a plan
known_rows = [100, 500, 2000]
shares_chosen = [0.01, 0.1, 0.5]
fairlearn = True  # compare with fairlearn given only the known rows
n_jobs = -1
scheduler = None

# %%
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

from fairlit import FairClassifier, LearnedGroups, audit, metrics, plan_sample, plots, tradeoff
from fairlit.exceptions import GapWarning
from fairlit.notebook import check, figure, record, replicate, setup
from fairlit.studies import certifying as study
from fairlit.studies.true_groups import reveal

setup()
run = partial(replicate, seed=seed, n_jobs=n_jobs, scheduler=scheduler)

# %% [markdown]
# ## Why aiming at the bound fails
#
# The known rows give an estimate $\hat\Delta = \Delta + e$ of the true gap $\Delta$. A fit with
# `max_gap` $= c$ turns up its penalty until $\hat\Delta = c$, and no further, since more would cost
# accuracy. Then $\Delta = c - e$, which is above $c$ whenever the error $e$ is negative: half of the
# time. More known rows make the excess smaller, and no rarer.
#
# The remedy is to go on until
#
# $$ |\hat\Delta| + z \cdot \text{se} \;\le\; c, $$
#
# with $z = 1.645$ for 95%. It may seem that trying one penalty after another needs a correction for
# many tests. But the gap falls as the penalty grows, and all the estimates share nearly the same
# error. To stop too early, the fit must pass the test at the last penalty whose gap is above $c$,
# and that is one test. A few lines show both rules, with a standard error of 0.015:

# %%
gaps = np.linspace(0.2, 0, 2001)  # the true gap, along a path of ever fairer models
estimates = gaps + np.random.default_rng(seed).normal(0, 0.015, size=(10_000, 1))
for rule, margin in {"estimate": 0, "limit": 1.645 * 0.015}.items():
    stops = (estimates + margin <= 0.05).argmax(axis=1)
    passed = (estimates + margin <= 0.05).any(axis=1)
    print(f"aiming the {rule}: wrong in {np.mean(passed & (gaps[stops] > 0.05)):.0%} of draws")

# %% [markdown]
# Now on Adult. Each draw takes a new training set from the whole file, reveals the sex of `n_known`
# rows, fits, and measures the true gap on the whole file. fairlearn needs the attribute in every row
# that it uses, so it gets the known rows alone.

# %%
fit = partial(study.certificate_draw, case="Adult", n_known=n_known, max_gap=max_gap)
methods = {"aiming the estimate": partial(fit, confidence=None), "95% certificate": fit}
if fairlearn and find_spec("fairlearn"):
    methods["fairlearn on the known rows"] = partial(study.fairlearn_draw, **fit.keywords)
aims = pd.concat(run(m, n_replicates=n_fits).assign(method=name) for name, m in methods.items())
outcomes = ["claimed", "wrong", "accuracy", "true_gap"]
record("adult", aims.groupby("method", sort=False)[outcomes].mean())

# %%
caption = (
    "Adult: one point for each draw of the training rows and the known rows. Points to the right of "
    "the dotted line break the bound that was asked for."
)
figure("aims", study.plot_aims(aims, max_gap), caption)

# %% [markdown]
# `claimed` is the share of fits that said that they had met the bound, and `wrong` the share that
# said so when the true gap was above it. The certificate moves the whole cloud to the left by about
# $z$ standard errors, and down by the accuracy that this costs.
#
# ## A certificate, and a refusal
#
# In fairlit it is one more argument.

# %%
adult, rng = study.population("Adult"), np.random.default_rng(seed)
known = reveal(rng, adult.sensitive, n_known)
model = FairClassifier(LearnedGroups(), max_gap=max_gap, confidence=0.95)
with warnings.catch_warnings(action="ignore", category=GapWarning):  # bound_ says the same
    print(model.fit(adult.X, adult.y, known=known).bound_)

# %% [markdown]
# COMPAS's columns say much less about race than Adult's do about sex, so its limits are wider. With
# 200 known rows the same request cannot be granted, and the fit says what can.

# %%
compas = study.population("COMPAS")
with warnings.catch_warnings(action="ignore", category=GapWarning):
    print(model.fit(compas.X, compas.y, known=reveal(rng, compas.sensitive, 200)).bound_)

# %% [markdown]
# `tradeoff` shows the limit along the whole curve. Where it leaves the dashed line, a tighter bound
# can no longer be certified with these known rows.

# %%
bounds = [0.01, 0.02, 0.04, 0.06, 0.09, 0.12, 0.15]
with warnings.catch_warnings(action="ignore", category=GapWarning):
    curve = tradeoff(model, adult.X, adult.y, bounds, known=known, sensitive=adult.sensitive)
record("curve", curve[["max_gap", "accuracy", "true_gap", "high", "certified"]])
caption = "Adult, all rows: the error, the true gap and its 95% limit, by the bound asked for."
figure("curve", plots.plot_tradeoff(curve, ["true_gap", "high"]), caption)

# %% [markdown]
# ## The interval underneath
#
# A limit is only as good as its interval, and "estimate ± 2 se" is poor when few are chosen. If 1%
# are, 200 known rows hold about two of them. Should both be men, nothing in the sample varies, and
# the standard error is near zero just when we know least.
#
# So we take the rate apart. The share $r$ that is chosen is seen in every row. With $q_1$ a group's
# share of the chosen and $q_0$ its share of the rest, Bayes' rule gives its rate as
#
# $$ \frac{r\,q_1}{r\,q_1 + (1 - r)\,q_0}. $$
#
# Each $q$ is a plain proportion, for which Jeffreys' distribution, $\text{Beta}(k + \frac12,\,
# m - k + \frac12)$, gives good intervals even from $k = 0$ of $m = 2$. Draw both, and put them
# through the formula:

# %%
chosen = 1 * (adult.X["capital_gain"] > 15_000)
answers, r = reveal(rng, adult.sensitive, 400), chosen.mean()
counts = pd.crosstab(chosen, answers)
q0, q1 = (rng.beta(*counts.loc[f, ["Female", "Male"]] + 0.5, 100_000) for f in (0, 1))
women = r * q1 / (r * q1 + (1 - r) * q0)
men = r * (1 - q1) / (r * (1 - q1) + (1 - r) * (1 - q0))
result = audit(chosen, None, answers)
print("by hand", np.quantile(men - women, [0.025, 0.975]).round(3))
print("audit  ", np.round([result.low, result.high], 3))
print("truth  ", round(metrics.parity_gap(chosen, adult.sensitive), 3))

# %% [markdown]
# Given $X$, the audit also guesses every row's group. Good guesses make each answer count as several
# in those beta distributions; they cannot bias them, since the known rows correct the guesses.
#
# Does it cover? We fix the decisions in five populations, and draw the known rows `n_draws` times in
# each setting. With five groups, a draw counts only if all ten pairs are covered.

# %%
grid = {"case": study.CASES, "n_known": known_rows, "chosen": shares_chosen}
draws = run(study.interval_draw, grid, n_replicates=n_draws)
coverage = draws.drop(columns="replicate").groupby(list(grid), sort=False).mean()
record("coverage", coverage, show=False)
caption = (
    "Coverage of 95% intervals. Each point is a population with one number of known rows, which "
    "rises from left to right within a colour."
)
figure("coverage", study.plot_coverage(coverage), caption)

# %%
summary = coverage[["normal", "gap", "ratio"]].agg(["mean", "min"]).T
summary["settings under 93%, beyond chance"] = study.too_low(draws, list(grid), summary.index)
record("coverage_summary", summary.rename_axis("interval"))
sound = coverage[coverage["normal"] >= 0.93]
widths = (sound["width"] / sound["normal_width"]).agg(["count", "median", "max"])
record("widths", widths.to_frame("audit's width over the normal's, where that covers").T, digits=2)

# %% [markdown]
# One setting's coverage has a simulation error of $\sqrt{0.05 \times 0.95 / \texttt{n\_draws}}$, so
# the lowest of many falls below 95% by chance alone. The last column counts those that are too low
# for that: a binomial test against 93%, at 5% over all the settings together.
#
# ## Does the certificate hold?
#
# These settings are meant to be awkward: weak or useless proxies, a small minority, many groups, few
# known rows, rare decisions, and the ratio of rates in place of their gap.

# %%
tried = run(study.hard_case_draw, {"setting": list(study.HARD_CASES)}, n_replicates=n_fits)
record("certificates", tried.groupby("setting", sort=False)[outcomes].mean())
print(f"Certified and wrong in {tried['wrong'].sum():.0f} of {len(tried)} fits.")

# %% [markdown]
# Where the known rows are too few, the certificate is withheld, and that is the right answer. Where
# the proxies are weak it can be given, but look at the accuracy: a model that cannot see the groups
# can even them out only by ignoring much of what it knows.
#
# ## Whom to ask
#
# If 5% are hired, a random survey spends 95% of its answers on the rejected, and the gap depends
# mostly on who the hired are. A row's *influence* on the gap, for decision $\hat y$, groups' rates $r_0$
# and $r_1$ and share $p$, is
#
# $$ g = \frac{\hat y - r_1}{p} + \frac{\hat y - r_0}{1 - p}, $$
#
# and not knowing its group adds $g^2\,\hat a(1 - \hat a)$ to the variance, where $\hat a$ is our guess. For a given
# budget the variance is least if each row is asked with a chance in proportion to
# $|g|\sqrt{\hat a(1 - \hat a)}$. `plan_sample` does that, and keeps a fifth of the budget even, in case the
# guesses are wrong.

# %%
hired = study.decisions("Adult", 0.05)
pilot = reveal(rng, adult.sensitive, 130)
plan = plan_sample(hired, adult.X, 270, known=pilot)
plan

# %% [markdown]
# Ask the rows in `plan.ask`, and give the audit their answers, the pilot's, and `plan.weight`.

# %%
answered = adult.sensitive.where(plan.ask | pilot.notna())
audit(hired, adult.X, answered, sample_weight=plan.weight)

# %% [markdown]
# In repeated draws of 400 answers, a third of them a pilot, `gain` is the mean squared error at
# random over that with the plan: how many random answers each planned one is worth.

# %%
experiment = partial(study.plan_draw, n=400, n_pilot=133)
grid = {"case": ["Adult", "COMPAS"], "chosen": [0.05, 0.5]}
plans = run(experiment, grid, n_replicates=n_draws).groupby(list(grid), sort=False).mean()
plans["gain"] = plans["random_squared_error"] / plans["squared_error"]
shown = ["covers", "expected_width", "width", "random_width"]
record("plans", plans[shown].join(plans[["expected_gain", "gain"]].round(1)))

# %% [markdown]
# With half chosen every row has about the same influence, so only the guesses are left to exploit.
# COMPAS has no good ones, and the plan expects to gain nothing there, before anyone is asked.
#
# ## What to take away
#
# - "The estimate is within the bound" is a coin toss about the truth. Pass `confidence=`.
# - "Not certified" comes with the bound that could be, and the known rows that it would take.
# - When few are chosen, ask mostly the chosen, and keep the weights.
#
# **Limits.** All of this needs known rows that were drawn by chance, and people who answer truly.
# fairlit warns if the known rows look unlike the rest, but it cannot see whether people's group
# affected their answering. The intervals are approximate, and the evidence for them is the counts
# above. A certificate is for one fit and for rows from the same source; it shows that rates are
# close, not that a model is just or lawful.
#
# ## Exercises
#
# **1.** Write the stopping rule. `estimates` holds the estimated true gaps of ever fairer models,
# which may be negative, and `se` is their standard error. Return the position of the first model
# that can be certified at 95%, or -1 if none can.


# %% tags=["exercise"]
def first_certified(estimates, se, max_gap):
    """Return the position of the first model whose limit is within max_gap, or -1."""
    return ...


check(first_certified)


# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
def first_certified(estimates, se, max_gap):
    passing = np.flatnonzero(np.abs(estimates) + 1.645 * se <= max_gap)
    return passing[0] if len(passing) else -1


check(first_certified)

# %% [markdown]
# **2.** Certify the four-fifths rule on Adult, and check it against the truth.

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
fifths = FairClassifier(LearnedGroups(), min_ratio=0.8, confidence=0.95)
with warnings.catch_warnings(action="ignore", category=GapWarning):
    print(fifths.fit(adult.X, adult.y, known=known).bound_)
rates = metrics.group_rates(fifths.predict(adult.X), adult.sensitive)
print(f"The true ratio is {rates.min() / rates.max():.2f}.")

# %% [markdown]
# **3.** Suppose that only people under 35 answered the survey. What does the certificate say?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
with warnings.catch_warnings(action="ignore", category=GapWarning):
    young = reveal(rng, adult.sensitive, 1000).where(adult.X["age"] < 35)
    print(model.fit(adult.X, adult.y, known=young).bound_)

# %% [markdown]
# Next: [11. Your own table](11_your_data.ipynb).
