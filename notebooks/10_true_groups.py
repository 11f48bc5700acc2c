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
# # 10. Are the true groups protected?
#
# **The paper makes a model fair to the groups that it estimates. Does that reach the groups that we
# care about?** Only as far as the two coincide, and nothing that you can compute without the
# attribute tells you how far that is. That changes if you know the sensitive attribute for a few
# hundred rows. These *known rows* let you fit a model that is fair to the true groups, and estimate
# the true gap with a valid confidence interval. We also show what demographic parity then costs, in
# accuracy and in equalized odds.
#
# This notebook goes beyond the paper, which leaves these questions to future work.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. `n_draws = 1000` and `n_fairlearn_splits = 5` give the full study. The manual
# has more on [reaching the true groups](../docs/true-groups.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n_splits: int = 5  # random splits into training and test rows
data_sets: list[str] = ["Adult", "COMPAS"]  # the real data sets to study
blind_max_gap: float = 0.2  # the tolerance for the estimated gap, when no row is known
max_gap: float = 0.05  # the tolerance for the true gap, when some rows are known
known_rows: list[int] = [100, 300, 500, 1000]  # the sizes of survey to fit with
fairlearn: bool = True  # compare with fairlearn given every row's attribute
n_fairlearn_splits: int = 1  # the splits that fairlearn gets, since it is slow
n_replicates: int = 10  # replicates of the simulation
n_draws: int = 200  # samples of known rows, to check the audit's coverage
audit_rows: int = 400  # known rows in each audit
n_boot: int = 50  # bootstrap replicates; 1000 gives smooth bands
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression

from fairlit import (
    FairClassifier,
    FairThreshold,
    GivenGroups,
    LatentGroups,
    LearnedGroups,
    audit,
    bootstrap,
    datasets,
    metrics,
    plots,
)
from fairlit.compendium import check, explore, figure, record, replicate, setup, show_verdicts
from fairlit.compendium.studies import true_groups as study
from fairlit.compendium.studies.oracle import reduction
from fairlit.compendium.studies.real_data import split, split_rows
from fairlit.exceptions import AuditWarning, DataWarning

setup()
run = partial(replicate, seed=seed, n_jobs=n_jobs, scheduler=scheduler, notes=True)

# %% [markdown]
# ## Two gaps
#
# Let $\hat y_i$ be the decision for row $i$. With the true attribute $A$, the **true gap** is the
# demographic parity difference. It compares the groups' selection rates,
# $\Pr(\hat y = 1 \mid A = 1) - \Pr(\hat y = 1 \mid A = 0)$. With memberships in place of $A$, the
# **estimated gap** compares the weighted rates
# $\sum_i \hat a_{ik} \hat y_i \big/ \sum_i \hat a_{ik}$; the paper's MD is a close relative. The
# penalty controls only the estimated gap. Nothing makes a mixture find $A$: it finds whatever best
# explains the proxies.
#
# ## When the method only appears to work
#
# In a simulation we can control how wrong the mixture is. Let $A$ be a fair coin, and let a trait
# $T$ equal $A$ with the probability `agreement`. Two proxies cluster cleanly by $T$, a third column
# depends on $A$ itself, and the outcome depends on both. The mixture always recovers $T$ almost
# perfectly, so every diagnostic looks healthy.


# %%
def draw(rng: np.random.Generator, agreement: float, n: int = 4000) -> tuple:
    group = rng.integers(2, size=n)
    trait = np.where(rng.random(n) < agreement, group, 1 - group)
    means = np.column_stack([3 * trait, 3 * trait, 2 * group, np.zeros(n)])
    X = pd.DataFrame(rng.normal(means), columns=["proxy_1", "proxy_2", "linked", "other"])
    chance = expit(X["proxy_1"] / 2 + X["linked"] + X["other"] - 1.75)
    return X, 1 * (rng.random(n) < chance), pd.Series(group)


# %% [markdown]
# We give `FairClassifier` a *tolerance*, `max_gap`, which is the largest gap that we accept. We fit
# it first with the mixture, and then with groups that [`LearnedGroups`](../docs/groups.md) learns
# from 300 known rows. Both are measured on new rows. `reveal` hides the attribute in all but a
# random sample of the rows.


# %%
def look_alike(rng: np.random.Generator, agreement: float) -> list[dict]:
    X, y, group = draw(rng, agreement)
    X_test, y_test, group_test = draw(rng, agreement)
    mixture, known = (
        LatentGroups(["proxy_1", "proxy_2"], random_state=0),
        study.reveal(rng, group, 300),
    )
    models = {
        "no constraint": FairClassifier(mixture, penalty=0).fit(X, y),
        "mixture": FairClassifier(mixture, max_gap=max_gap).fit(X, y),
        "learned groups": FairClassifier(LearnedGroups(), max_gap=max_gap).fit(X, y, known=known),
    }
    rows = []
    for method, model in models.items():
        decisions = model.predict(X_test)
        measures = {
            "accuracy": metrics.accuracy(y_test, decisions),
            "md": metrics.mean_distance(decisions, model.groups_.predict_proba(X_test)),
            "true_gap": metrics.parity_gap(decisions, group_test),
        }
        rows.append({"method": method, **measures})
    return rows


simulated = run(look_alike, {"agreement": [0.5, 0.7, 0.9, 1.0]}, n_replicates=n_replicates)
means = simulated.drop(columns=["replicate", "notes"]).groupby(["method", "agreement"]).mean()
means["true_gap_se"] = simulated.groupby(["method", "agreement"])["true_gap"].sem()
record("look_alike", means.sort_index(level="method"), fold="The means of the replicates")

# %%
caption = (
    "A mixture that finds a trait T instead of the attribute A. Left: MD between each model's own "
    "estimated groups. Right: the gap between the true groups. Points are replicates, lines are "
    "their means, and the dotted line is the tolerance, max_gap."
)
figure("look_alike", study.plot_look_alike(simulated, max_gap), caption)

# %% [markdown]
# At the defaults, the mixture's MD is small everywhere. Its true gap is small only at the right
# edge, where $T$ is $A$; at the left edge the penalty has equalized the wrong groups, and the true
# gap is no smaller than without a penalty. Learned groups hold the true gap down whatever the
# proxies do, to within the noise of a few hundred rows.
#
# ## Real data, with no known rows
#
# The paper's penalty is tied to a logistic model. [`FairThreshold`](../docs/true-groups.md) is a
# post-processing method, like fairlearn's `ThresholdOptimizer`, and works with any classifier that
# gives a probability $\pi$. Ordinarily we would select a person when $\pi > \frac12$. To narrow a
# gap, we raise that threshold for people who probably belong to the group with the higher selection
# rate, and lower it for the rest. With $\hat a$ for a row's membership of that favoured group, and
# $p$ for that group's share,
#
# $$ \text{select if}\quad \pi > \tfrac12 + t\,\frac{\hat a - p}{p(1-p)}. $$
#
# For two equal groups and $t = 0.05$, the threshold runs from 0.4 to 0.6. Why this form? Selecting
# a row gains accuracy in proportion to $\pi - \frac12$, and widens the estimated gap in proportion
# to the fraction on the right. So $t$ is a price on the gap, and we select a row whenever the gain
# exceeds the cost. `FairThreshold` raises $t$ until the gap is within the tolerance. It uses
# cross-fitting: each training row's $\pi$ comes from a classifier that was not fitted to that row.
#
# Below, "boosting" is scikit-learn's histogram gradient boosting at its defaults, and "mixture" is
# the paper's mixture, with the tolerance `blind_max_gap`. (Despite its name, this parameter is
# unrelated to `blind=True`.) Its default, 0.2, is about half of Adult's unconstrained estimated
# gap, and was fixed before any split here was drawn. None of the methods in the next cell knows
# anybody's attribute. A method that you add there appears in the table.


# %%
def without_known_rows(mixture: FrozenEstimator, boosting: study.FitOnce) -> dict:
    methods = {
        "logistic": FairClassifier(mixture, penalty=0),
        "logistic, mixture": FairClassifier(mixture, max_gap=blind_max_gap),
        "logistic, mixture, large λ": FairClassifier(mixture, penalty=10),
        "boosting": FairThreshold(boosting, mixture, max_gap=1),
        "boosting, mixture": FairThreshold(boosting, mixture, max_gap=blind_max_gap),
    }
    return methods


# %% [markdown]
# All fitting is on the training rows of 70/30 splits, and all measures are from their test rows.
# The same experiment also fits the methods that have known rows, which the next section explains.
# Several methods use the same boosted model, so `FitOnce` caches its fits.

# %%
with_fairlearn = fairlearn and find_spec("fairlearn") is not None
if fairlearn and not with_fairlearn:
    print("fairlearn is not installed, so it is left out; it comes with the baselines extra.")


# %%
def measure(decisions: np.ndarray, test: datasets.Dataset, memberships: np.ndarray) -> dict:
    return {
        "accuracy": metrics.accuracy(test.y, decisions),
        "md": metrics.mean_distance(decisions, memberships),
        "true_gap": metrics.parity_gap(decisions, test.sensitive),
        "true_odds_gap": metrics.equalized_odds_gap(test.y, decisions, test.sensitive),
    }


def set_up(rng: np.random.Generator, data_set: str) -> tuple:
    train, test = split(rng, study.numbered(study.load(data_set)))
    mixture = FrozenEstimator(study.papers_groups(train).fit(train.X))
    judge = partial(measure, test=test, memberships=mixture.predict_proba(test.X))
    return train, test, mixture, judge, int(rng.integers(2**31))


learner = HistGradientBoostingClassifier(random_state=0)


# %%
def compare(rng: np.random.Generator, data_set: str) -> list[dict]:
    train, test, mixture, judge, lot = set_up(rng, data_set)
    boosting, rows = study.FitOnce(learner), []
    for method, model in without_known_rows(mixture, boosting).items():
        decisions = model.fit(train.X, train.y).predict(test.X)
        rows.append({"method": method, "known_rows": 0, **judge(decisions)})
    for size in known_rows:
        # Seeded by its size, so that adding a size to the list leaves the others unchanged.
        known = study.reveal(np.random.default_rng([lot, size]), train.sensitive, size)
        model = FairThreshold(boosting, LearnedGroups(), max_gap=max_gap)
        found = judge(model.fit(train.X, train.y, known=known).predict(test.X))
        met = 1.0 * model.bound_.met
        rows.append({"method": "boosting, learned", "known_rows": size, **found, "met": met})
    return rows


def by_fairlearn(rng: np.random.Generator, data_set: str) -> dict:
    train, test, _, judge, lot = set_up(rng, data_set)
    game = reduction(learner, train.X, train.y, train.sensitive, max_gap)
    found = judge(game.predict(test.X, random_state=lot))
    return {"method": "boosting, fairlearn", "known_rows": len(train.y), **found}


# %%
runs = run(compare, {"data_set": data_sets}, n_replicates=n_splits)
if with_fairlearn:
    theirs = run(
        by_fairlearn, {"data_set": data_sets}, n_replicates=min(n_splits, n_fairlearn_splits)
    )
    runs = pd.concat([runs, theirs], ignore_index=True)

# %%
measures = list(
    runs.columns.drop(["data_set", "replicate", "method", "known_rows", "met", "notes"])
)
blind = runs[runs["known_rows"] == 0].groupby(["data_set", "method"], sort=False)
numbers = blind[measures].agg(["mean", "std"])
each = runs[runs["known_rows"] == 0].pivot_table("accuracy", ["data_set", "replicate"], "method")
changes = each.sub(each["logistic"], axis=0).groupby("data_set").std()
numbers["accuracy", "change_sd"] = changes.stack()
record("no_known_rows", numbers, digits=6, show=False)
record("no_known_rows_means", blind[measures].mean())

# %% [markdown]
# At the defaults, the mixture finds marriage on Adult. That is related closely enough to sex for
# the true gap to fall with MD. Boosting reaches a given gap there with more accuracy than the
# logistic model. On COMPAS a large $\lambda$ removes MD and leaves over half of the gap between the
# races. From MD alone, the two data sets would look equally well treated.
#
# ## What known rows buy
#
# Now suppose that a survey gives the attribute for a random sample of the training rows.
# `LearnedGroups` learns memberships from them, and with [`known=`](../docs/true-groups.md) the
# tolerance `max_gap` applies to an estimate of the *true* gap. Decisions on new rows still need no
# attribute. We compare with fairlearn's `ExponentiatedGradient`, which gets the same boosting, the
# same tolerance, and the attribute of every training row. The column `met` is the share of splits
# in which the tolerance was met on the training rows; fairlearn does not report that. It is slow, so
# it gets only the first `n_fairlearn_splits` splits.

# %%
informed = runs[runs["known_rows"] > 0].groupby(["data_set", "method", "known_rows"], sort=False)
table = informed[[name for name in measures if name != "md"]].agg(["mean", "std"])
table["met", "mean"] = informed["met"].mean()
record("known_rows", table, fold="The numbers, for each size of survey")

# %%
caption = (
    "Boosting thresholded on learned groups, by the number of training rows whose attribute is "
    "known. Points are splits, and all gaps are between the true groups on test rows. The "
    "horizontal lines are boosting with no constraint, and fairlearn given every row's attribute."
)
figure("known_rows", study.plot_known_rows(runs, max_gap), caption)

# %% [markdown]
# Three things stand out at the defaults.
#
# - **More known rows make the result less variable.** It is an estimate of the true gap that meets
#   the tolerance, so the true gap itself may fall on either side. Its scatter shrinks as the sample
#   grows. On Adult a few hundred rows come close to what fairlearn does with them all.
#   [Notebook 10a](10a_certifying.ipynb) turns the estimate into a certificate.
# - **Parity costs equalized odds on Adult.** A larger share of men than of women there have a high
#   income, so equal selection rates need unequal error rates. The equalized odds gap ends far above
#   where it began, for fairlearn as for us. `criterion="opportunity"` aims at true-positive rates
#   instead.
# - **Weak proxies make parity expensive.** COMPAS's columns say little about race, so the selection
#   rates can be made equal only by giving up much of the accuracy. fairlearn keeps more accuracy
#   there but exceeds the tolerance on test rows. It enforces the constraint on the rows that
#   boosting was fitted to, where boosting can memorise individuals.
#
# ## Checking a model: the audit
#
# The known rows alone give an estimate of the gap, but a noisy one. An
# [audit](../docs/true-groups.md) also uses the other rows. It guesses each row's membership
# $\hat a$ from $X$ and $\hat y$, by cross-fitting, so that no known row's guess comes from a model
# fitted to that row. The share of people who are in group 1 *and* are selected is then estimated by
#
# $$ E[\hat y A] \;\approx\; \underset{\text{all rows}}{\text{mean}}\; \hat y\,\hat a \;+\;
#    \underset{\text{known rows}}{\text{mean}}\; \hat y\,(A - \hat a), $$
#
# and the group's share $E[A]$ is estimated in the same way. The ratio of the two is the group's
# selection rate. The second term corrects whatever the guesses get wrong. So poor guesses make the
# confidence interval wider but leave it valid, *if the known rows are a random sample*.
#
# Here is the whole workflow on Adult. We know the sex of 500 training rows and of `audit_rows`
# others. If you pass `audit` the model itself, and not only its decisions, it leaves out any known
# rows that were used to fit the model.

# %%
adult, rng = study.load("Adult"), np.random.default_rng(seed)
train, test = split_rows(rng, len(adult.X))
known = study.reveal(rng, adult.sensitive.iloc[train], 500)
model = FairClassifier(LearnedGroups(), max_gap=max_gap)
print(model.fit(adult.X.iloc[train], adult.y.iloc[train], known=known).bound_)

# %%
# A country of birth with one row may occur only among the test rows, where it counts as missing.
warnings.filterwarnings("ignore", "Column 'native_country' has the value", DataWarning)
X_test, y_test, sex_test = adult.X.iloc[test], adult.y.iloc[test], adult.sensitive.iloc[test]
audit(model, X_test, study.reveal(rng, sex_test, audit_rows), y=y_test)

# %% [markdown]
# For once we can look up the answer:

# %%
rates = metrics.group_rates(model.predict(X_test), sex_test)
print(f"True parity gap in these rows, Male − Female: {rates['Male'] - rates['Female']:.3f}")

# %% [markdown]
# ### How many known rows?
#
# That was one survey. Here are twelve more surveys, each used to audit the same decisions. Move the
# slider: it takes about four times as many known rows to halve the interval's width. The other
# columns help at every size, since on Adult they say a good deal about sex.

# %%
decided = model.predict(X_test)


def survey(rng: np.random.Generator, known_rows: int) -> list[dict]:
    known, rows = study.reveal(rng, sex_test, known_rows), []
    for use, columns in {"the known rows alone": None, "with the other columns": X_test}.items():
        found = audit(decided, columns, known)
        rows.append({"audit": use, "gap": found.gap, "low": found.low, "high": found.high})
    return rows


def audits(n_known: int) -> pd.DataFrame:
    return run(survey, {"known_rows": [n_known]}, n_replicates=12, label="survey").drop(
        columns="notes"
    )


explore(
    "surveys",
    lambda n_known: study.plot_surveys(audits(n_known), rates["Male"] - rates["Female"]),
    "Twelve random surveys of Adult's test rows, and the audit that each gives of one model.",
    label="known rows",
    values=[100, 200, 400, 800, 1600, 3200],
    start=audit_rows,
)
record("surveys", audits(audit_rows), 2, show=False)

# %% [markdown]
# ### Do the intervals hold?
#
# Fix the decisions of an unpenalised model on a whole data set, draw the known rows `n_draws`
# times, and count how often the 95% interval covers the true parity gap. "Useless proxies" are
# Adult's decisions with pure noise as $X$. The columns that end in `_alone` are for the usual
# two-sample interval from the known rows only.

# %%
cases = {}
for name in {"Adult", *data_sets}:
    data = study.load(name)
    plain = FairClassifier(study.papers_groups(data), penalty=0).fit(data.X, data.y)
    cases[name] = plain.predict(data.X), data.X, data.sensitive
noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(adult.X), 3)))
cases["useless proxies"] = cases["Adult"][0], noise, adult.sensitive


# %%
def one_audit(rng: np.random.Generator, case: str) -> dict:
    decisions, X, sensitive = cases[case]
    known = study.reveal(rng, sensitive, audit_rows)
    found = audit(decisions, X, known)
    first, second = found.groups
    truth = decisions[sensitive == second].mean() - decisions[sensitive == first].mean()
    a, b = decisions[known == first], decisions[known == second]
    variance = (a.var(ddof=1) / len(a) + b.var(ddof=1) / len(b)) * (1 - audit_rows / len(known))
    return {
        "bias": found.gap - truth,
        "coverage": found.low <= truth <= found.high,
        "width": found.high - found.low,
        "coverage_alone": abs(b.mean() - a.mean() - truth) <= 1.96 * np.sqrt(variance),
        "width_alone": 2 * 1.96 * np.sqrt(variance),
    }


draws = run(one_audit, {"case": [*data_sets, "useless proxies"]}, n_replicates=n_draws)
coverage = draws.drop(columns=["replicate", "notes"]).groupby("case", sort=False).mean()
coverage.insert(2, "coverage_se", draws.groupby("case")["coverage"].sem())
record("coverage", coverage.assign(width_ratio=coverage["width"] / coverage["width_alone"]))

# %% [markdown]
# `coverage_se` is the Monte Carlo standard error. At the defaults, the coverage is within about two of
# those of 95% whatever the proxies are, and only the width depends on them.
# Where the columns predict the attribute, as on Adult, the audit is as precise as the
# two-sample interval would be with about three times as many known rows. Elsewhere the two
# intervals are about equally wide.
#
# ### With no known rows at all
#
# Memberships are *calibrated* if, among the rows with a membership of 0.7, say, 70% truly belong to
# the group. Estimates from surnames and addresses (BISG) aim to be. From calibrated memberships
# alone, `audit` gives two estimates of the true gap, each of which needs one further assumption. It
# also gives a range for the gap that needs no further assumption. We use the learned memberships as
# an example. A mixture's memberships would not do: they are calibrated for the mixture's own
# groups.

# %%
groups = model.groups_
memberships = pd.DataFrame(groups.predict_proba(X_test), X_test.index, groups.group_names_)
audit(model, X_test, None, memberships=memberships)

# %% [markdown]
# ## Rules that can be deployed
#
# Three things often stand between a fair model and its use. The law may forbid an attribute, even
# an estimated one, in a *decision*: `blind=True` uses it in the fit alone. The goal may be
# equalized odds, which `criterion="odds"` asks for. And there may be a fixed number of places to
# fill: `top=` selects a given share of the rows. The manual describes
# [blind models and criteria](../docs/models.md), and [`top=`](../docs/true-groups.md). To see what
# each costs, apart from any error in estimating the groups, we give the models the sex of every
# training row. In the table, `chosen` is the overall selection rate, and "ratio 0.8" asks for a
# disparate impact ratio of at least 0.8.

# %%
with_sex = adult.X.assign(sex=adult.sensitive)
sex, learner = GivenGroups("sex"), LogisticRegression(solver="newton-cholesky")
rules = {
    "no constraint": FairClassifier(sex, penalty=0),
    "parity": FairClassifier(sex, max_gap=max_gap),
    "odds": FairClassifier(sex, max_gap=max_gap, criterion="odds"),
    "top fifth, ratio 0.8": FairThreshold(learner, sex, top=0.2, min_ratio=0.8, cv=2),
}
rows = {}
for name, rule in rules.items():
    for is_blind in (False, True):
        rule.set_params(blind=is_blind).fit(with_sex.iloc[train], adult.y.iloc[train])
        yes = rule.predict(X_test if is_blind else with_sex.iloc[test])  # X_test has no sex
        gaps = metrics.parity_gap(yes, sex_test), metrics.equalized_odds_gap(y_test, yes, sex_test)
        rows[name, is_blind] = metrics.accuracy(y_test, yes), yes.mean(), *gaps
table = pd.DataFrame(rows, ["accuracy", "chosen", "true_gap", "true_odds_gap"]).T
record("deployable", table.rename_axis(["rule", "blind"]))

# %% [markdown]
# Setting `blind=True` costs little on Adult, because columns such as `relationship` reveal sex and
# the blind model leans on them instead. That is also a warning: leaving the attribute out of a
# decision does not stop the decision from depending on it. Where no column reveals the groups, a
# blind model can equalise their selection rates only by predicting worse.
#
# ## The groups are estimates too
#
# A curve drawn from one mixture treats $\hat A$ as known. `bootstrap` refits the mixture in every
# replicate, so that its confidence bands include the uncertainty in $\hat A$. They describe
# sampling error only: no band can show that the mixture found the wrong groups.

# %%
compas = study.load("COMPAS")
blind_model = FairClassifier(study.papers_groups(compas))
options = {"sensitive": compas.sensitive, "n_boot": n_boot, "random_state": seed, "n_jobs": n_jobs}
bands = bootstrap(blind_model, compas.X, compas.y, [0, 0.3, 0.6, 0.9, 1.2, 1.5], **options)
record(
    "bands",
    bands.curve.filter(regex="^(penalty|error|md|true_gap)"),
    digits=2,
    fold="The numbers at each λ",
)

# %%
caption = (
    "COMPAS, all rows, with 95% bootstrap bands that refit the mixture. MD falls to nothing while "
    "much of the gap between the races remains."
)
figure("bands", plots.plot_tradeoff(bands.curve, ["md", "true_gap"]), caption)

# %% [markdown]
# ## Paper says, we get
#
# The paper's conclusion warns that a misspecified mixture can weaken the protection of the true
# groups, and its introduction promises substantially smaller disparities for a modest loss of
# accuracy. It puts no numbers on those words, so the table says how we read them.

# %%
show_verdicts("10_true_groups", parameters=globals())

# %% [markdown]
# ## What to take away
#
# - A small MD shows that the penalty worked. It does not show that anyone was protected.
# - Read `groups.summary()`, and ask whether those are the groups that you meant.
# - If you can learn the attribute for a random few hundred rows, do. Keep some back for the audit.
# - Choose the criterion on purpose: parity and equalized odds pull against each other when the
#   groups' base rates differ.
#
# **Limitations.** Everything here assumes that the known rows are a random sample; volunteers are
# not. The audit's interval is for the gap in the rows passed to it, and needs more known rows for a
# small group or a rare outcome. A threshold that depends on estimated group membership treats
# people differently by that estimate, which the law may restrict where you work.
#
# ## Exercises
#
# **1.** Write the audit's estimate of $E[\hat y A]$. `guess` holds each row's $\hat a$, and `known`
# holds its $A$, or `nan` where nobody asked.


# %% tags=["exercise"]
def corrected_share(decisions, guess, known):
    """Return the estimated share of rows that are in group 1 and are selected."""
    return ...


check(corrected_share)


# %% tags=["solution"]
# Solution
def corrected_share(decisions, guess, known):
    return np.mean(decisions * guess) + np.nanmean(decisions * (known - guess))


check(corrected_share)

# %% [markdown]
# **2.** Fit the Adult model for equal opportunity instead of parity. What happens to each gap?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
other = FairClassifier(LearnedGroups(), max_gap=max_gap, criterion="opportunity")
other.fit(adult.X.iloc[train], adult.y.iloc[train], known=known)
for name, decisions in {"parity": decided, "opportunity": other.predict(X_test)}.items():
    parity = metrics.parity_gap(decisions, sex_test)
    opportunity = metrics.opportunity_gap(y_test, decisions, sex_test)
    print(f"fitted for {name}: parity gap {parity:.2f}, true-positive gap {opportunity:.2f}")

# %% [markdown]
# **3.** Suppose that women with a positive decision were five times as likely as anyone else to
# answer the survey. Audit such a sample with and without its sampling weights. Which way does
# the unweighted estimate err?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
chance = 0.05 * np.where((model.predict(X_test) == 1) & (sex_test == "Female"), 5, 1)
answered = sex_test.where(np.random.default_rng(seed).uniform(size=len(chance)) < chance)
for name, weights in {"unweighted": None, "weighted": 1 / chance}.items():
    with warnings.catch_warnings(record=True, action="always", category=AuditWarning) as said:
        result = audit(model, X_test, answered, sampling_weight=weights)
    flagged = ", and the audit warns of the sample" if said else ""
    print(f"{name}: {result.gap:.3f}, from {result.low:.3f} to {result.high:.3f}{flagged}")

# %% [markdown]
# Next: [10a. Certifying the true gap](10a_certifying.ipynb).
