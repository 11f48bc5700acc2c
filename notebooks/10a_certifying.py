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
# # 10a. Certifying the true gap
#
# **You know the attribute for a few hundred rows. Can you promise that the gap between the true
# groups is within a tolerance, `max_gap`?** It is not enough to make the *estimate* of the gap meet
# the tolerance, since the true gap then exceeds it about half of the time. Instead, hold some rows out,
# and make an *upper confidence bound* from them meet the tolerance. That costs a little more
# accuracy, and gives a *certificate* that is wrong no more often than its confidence level allows,
# even for models that overfit. We also show that when few people are selected, a planned survey of
# the attribute is as precise as a random one several times its size.
#
# Every claim here is checked by repeated draws from populations in which we know everyone's group.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The defaults are a quick study: a share from $m$ draws has a Monte Carlo standard
# error of up to $0.5 / \sqrt{m}$. `n_fits = 40`, `n_random = 300` and `n_draws = 100` give the full
# study. The manual has more on
# [certificates](../docs/certificates.md) and [audits](../docs/auditing.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
max_gap: float = 0.05  # the tolerance on Adult
n_known: int = 500  # the known rows on Adult
n_fits: int = 15  # draws for each setting of a certificate
n_random: int = 60  # certificates in random settings
planned_answers: list[int] = [200, 350]  # sizes of the planned surveys that try to certify Adult
n_draws: int = 20  # draws for each setting of an interval or a plan
known_rows: list[int] = [100, 500, 2000]  # the sizes of survey in the study of intervals
shares_chosen: list[float] = [0.01, 0.1, 0.5]  # selection rates of the audited decisions
fairlearn: bool = True  # compare with fairlearn given only the known rows
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
import math
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier

from fairlit import (
    FairClassifier,
    FairThreshold,
    GivenGroups,
    LearnedGroups,
    audit,
    datasets,
    metrics,
    plan_sample,
    plots,
    tradeoff,
)
from fairlit.compendium import check, figure, record, replicate, setup
from fairlit.compendium.studies import certifying as study
from fairlit.compendium.studies.oracle import reduction
from fairlit.compendium.studies.true_groups import reveal
from fairlit.exceptions import DataWarning, GapWarning
from fairlit.inputs import Encoder
from fairlit.measures.decisions import ratio

setup()
# These studies provoke warnings on purpose, and count the outcomes instead.
run = partial(replicate, seed=seed, n_jobs=n_jobs, scheduler=scheduler, notes=True)

# %% [markdown]
# ## Why it is not enough for the estimate to meet the tolerance
#
# The known rows give an estimate $\hat\Delta = \Delta + e$ of the true gap $\Delta$. A fit with
# `max_gap` $= c$ raises its penalty until $\hat\Delta = c$, and no further, since more would cost
# accuracy. Then $\Delta = c - e$, which is above $c$ whenever the error $e$ is negative: half of
# the time. More known rows make the excess smaller, but they do not make it rarer.
#
# The remedy is to ask for an upper confidence bound that is within the tolerance,
#
# $$ \hat\Delta + z \cdot \text{se} \;\le\; c, $$
#
# where se is the standard error. That is a valid test of one rule, fixed in advance. But we try many
# rules, and keep one that passes. If their true gaps are all a little too large, one of them is
# likely to pass by luck.
#
# *Fixed-sequence testing* prevents that. Put the rules in order before looking, the safest first,
# and **stop at the first failure**. To pass any rule whose gap is too large, we must pass the first
# such rule in the order, and that is one test of one fixed rule.
#
# A few lines simulate it, with 50 rules whose errors are correlated. In one case the true gap rises
# along the order, as we hope. In the other the rules do nothing, and all just miss the tolerance.

# %%
rng, se, steps = np.random.default_rng(seed), 0.015, np.arange(50)
errors = se * rng.multivariate_normal(
    0 * steps, 0.95 ** abs(steps - steps[:, None]), 10_000, method="cholesky"
)
wrong = {}
for case, gaps in {"the gap rises": 0.004 * steps, "it is flat": np.full(50, 0.051)}.items():
    passes = gaps + errors + 1.645 * se <= 0.05
    accepted = {
        "estimate within the tolerance": gaps + errors <= 0.05,
        "any bound within it": passes,
        "stop at the first failure": np.logical_and.accumulate(passes, axis=1),
    }
    wrong[case] = {
        way: (rules & (gaps > 0.05)).any(axis=1).mean() for way, rules in accepted.items()
    }
record(
    "stopping", pd.DataFrame(wrong).rename_axis("share of draws that accept a bad rule"), digits=2
)

# %% [markdown]
# fairlit does this once for each group being ahead, and shares the 5% between those sequences: most
# of it goes to the group that the unconstrained rule favours, since that bound is the one that binds. The
# rules must not have seen the rows that test them, so it fits them to one part of the table and
# holds out the rest, with most of the known rows. The manual gives
# [the whole argument](../docs/certificates.md#the-argument).

# %% [markdown]
# Now on real data. We treat a whole file as the population. One draw takes training rows from it,
# with replacement, and reveals the attribute of a random few.

# %%
populations = {"Adult": datasets.load_adult(), "COMPAS": datasets.load_compas()}


def draw(rng: np.random.Generator, data: datasets.Dataset, n_known: int, n: int = 0) -> tuple:
    rows = rng.integers(len(data.X), size=n or round(0.7 * len(data.X)))
    X, y, group = (
        part.iloc[rows].reset_index(drop=True) for part in (data.X, data.y, data.sensitive)
    )
    return X, y, reveal(rng, group, n_known)


# %% [markdown]
# Since we know everyone's group, we can find the truth about any decisions. Demographic parity
# compares the groups' selection rates among all rows. Equalized odds compares them within each
# outcome, and the worse of the two comparisons counts.


# %%
def measure(decisions: np.ndarray, data: datasets.Dataset, criterion: str = "parity") -> dict:
    among = {"parity": [None], "opportunity": [data.y], "odds": [data.y, 1 - data.y]}[criterion]
    rates = [metrics.group_rates(decisions, data.sensitive, sample_weight=rows) for rows in among]
    return {
        "accuracy": metrics.accuracy(data.y, decisions),
        "true_gap": max(r.max() - r.min() for r in rates),
        "true_ratio": min(ratio(r.min(), r.max()) for r in rates),
    }


# %% [markdown]
# The experiment fits a model to one draw, and checks its claim on the population. fairlearn needs
# the attribute in every row that it uses, so it gets the known rows alone.


# %%
def one_fit(rng: np.random.Generator, case: str, n_known: int, model: BaseEstimator) -> dict:
    return judge(model, populations[case], *draw(rng, populations[case], n_known))


def judge(model: BaseEstimator, data: datasets.Dataset, X, y, known, **options) -> dict:
    try:
        model = clone(model).fit(X, y, known=known, **options)
    except ValueError as error:  # with too few known rows fairlit refuses, so it claims nothing
        if "Too few known rows" not in str(error):
            raise
        return {"claimed": 0.0, "wrong": 0.0}
    bound, truth = model.bound_, measure(model.predict(data.X), data, model.criterion)
    if bound.measure == "gap":
        broken = truth["true_gap"] > bound.requested
    else:
        broken = truth["true_ratio"] < bound.requested
    return {"claimed": float(bound.met), "wrong": float(bound.met and broken), **truth}


def by_fairlearn(rng: np.random.Generator) -> dict:
    data = populations["Adult"]
    X, y, known = draw(rng, data, n_known)
    X, y, known = X[known.notna()], y[known.notna()], known.dropna()
    encoder, learner = Encoder().fit(X), LogisticRegression(C=0.1, solver="newton-cholesky")
    game = reduction(learner, encoder.transform(X), y, known, max_gap)
    truth = measure(game.predict(encoder.transform(data.X), random_state=0), data)
    return {"claimed": 1.0, "wrong": float(truth["true_gap"] > max_gap), **truth}


# %%
on_adult = partial(one_fit, case="Adult", n_known=n_known)
fair = partial(FairClassifier, LearnedGroups(), max_gap=max_gap)
methods = {
    "aiming the estimate": partial(on_adult, model=fair()),
    "95% certificate": partial(on_adult, model=fair(confidence=0.95)),
}
if fairlearn and find_spec("fairlearn"):
    methods["fairlearn on the known rows"] = by_fairlearn
elif fairlearn:
    print("fairlearn is not installed, so it is left out; it comes with the baselines extra.")
aims = run(
    lambda rng, method: method(rng), cases={"method": methods}, n_replicates=n_fits, name="aims"
)
outcomes = list(aims.columns.drop(["replicate", "method", "true_ratio", "notes"], errors="ignore"))


def summarised(fits: pd.DataFrame, by) -> pd.DataFrame:
    """Return the mean outcomes, and the Monte Carlo standard error of the share claimed."""
    settings = fits.groupby(by, sort=False)
    return settings[outcomes].mean().assign(claimed_se=settings["claimed"].sem())


record("adult", summarised(aims, "method"))

# %%
caption = (
    "Adult: one point for each draw of the training rows and the known rows. Points to the right "
    "of the dotted line have a true gap above the tolerance."
)
figure("aims", study.plot_aims(aims, max_gap), caption)

# %% [markdown]
# `claimed` is the share of fits that said that they had met the tolerance, and `wrong` the share
# that said so when the true gap was above it. Of 15 fits, a single wrong one makes 0.067.
# `claimed_se` is the Monte Carlo standard error of `claimed`. In the figure, asking for a certificate
# moves the points to the left by about $z$ standard errors, and down by the accuracy that this costs.
#
# ## A certificate, and a refusal
#
# To ask fairlit for [a certificate](../docs/certificates.md), add the argument `confidence=`. The
# fitted model's `bound_` then says whether the tolerance was certified.

# %%
adult, rng = populations["Adult"], np.random.default_rng(seed)
known = reveal(rng, adult.sensitive, n_known)
model = FairClassifier(LearnedGroups(), max_gap=max_gap, confidence=0.95)
with warnings.catch_warnings(action="ignore", category=GapWarning):  # bound_ says the same
    print(model.fit(adult.X, adult.y, known=known).bound_)

# %% [markdown]
# COMPAS's columns say much less about race than Adult's do about sex, so its confidence intervals
# are wider. With 200 known rows the default tolerance cannot be certified, and the fit says how
# near it came.

# %%
compas = populations["COMPAS"]
with warnings.catch_warnings(action="ignore", category=GapWarning):
    print(model.fit(compas.X, compas.y, known=reveal(rng, compas.sensitive, 200)).bound_)

# %% [markdown]
# `tradeoff` tries several tolerances. `high` is the tightest tolerance that the kept rule would
# have passed. Where it rises above the figure's dashed line, these known rows cannot certify the
# tolerance. Use such a curve to plan: a certificate picked from it is no longer a 95% one.

# %%
bounds = [0.01, 0.02, 0.04, 0.06, 0.09, 0.12, 0.15]
with warnings.catch_warnings(action="ignore", category=GapWarning):
    curve = tradeoff(model, adult.X, adult.y, bounds, known=known, sensitive=adult.sensitive)
record("curve", curve[["max_gap", "accuracy", "true_gap", "high", "certified"]])
caption = "Adult, all rows: the error, the true gap and the tightest tolerance passed."
figure("curve", plots.plot_tradeoff(curve, ["true_gap", "high"]), caption)

# %% [markdown]
# ## How the confidence interval is computed
#
# A certificate is only as good as its confidence interval, and "estimate ± 2 se" is a poor interval
# when few people are selected. If 1% are selected, 200 known rows include about two of them. Should
# both be men, nothing in the sample varies, and the standard error is near zero just when we know
# least.
#
# So we write a group's selection rate in terms of simpler quantities. The overall selection rate
# $r$ is known, because we see the decision in every row. Let $q_1$ be the group's share of those
# who are selected, and $q_0$ its share of the rest. By Bayes' rule, the group's selection rate is
#
# $$ \frac{r\,q_1}{r\,q_1 + (1 - r)\,q_0}. $$
#
# Each $q$ is a plain proportion, which we estimate from $k$ members of the group among $m$ known
# rows. Jeffreys' distribution, $\text{Beta}(k + \frac12,\, m - k + \frac12)$, gives good intervals
# for a proportion, even when $k = 0$ and $m = 2$. We draw $q_0$ and $q_1$ from their distributions,
# and put the draws through the formula:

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
# Given $X$, the audit also guesses every row's group. Good guesses narrow those beta distributions,
# as if there were several times as many known rows. Bad guesses do not bias them, since the known
# rows correct the guesses.
#
# Does this interval cover the truth 95% of the time? To Adult and COMPAS we add three populations
# that are meant to be hard. Each has two proxies, whose group means lie on a circle, and a `merit`
# whose mean rises a little with the group's number.


# %%
def generate(shares: list, diameter: float, n: int = 10_000) -> datasets.Dataset:
    rng = np.random.default_rng(0)
    group = rng.choice(len(shares), n, p=shares)
    angle = 2 * np.pi * group / len(shares)
    means = [diameter / 2 * np.cos(angle), diameter / 2 * np.sin(angle), group / group.max() / 2]
    X = pd.DataFrame(rng.normal(means).T, columns=["proxy_1", "proxy_2", "merit"])
    y = 1 * (rng.random(n) < expit(2 * X["merit"] - 1))
    return datasets.Dataset("generated", X, y, pd.Series(group, dtype="category"), [], [])


populations["5% minority"] = generate([0.05, 0.95], diameter=2.5)
populations["five groups"] = generate([0.35, 0.25, 0.2, 0.12, 0.08], diameter=4)
populations["useless proxies"] = generate([0.5, 0.5], diameter=0)

# %% [markdown]
# The decisions to be audited stay fixed. We rank each population by a plain logistic score, break
# ties at random, and select the top rows. In the code and the tables, `chosen` is the share that is
# selected. An audit looks at the first 10,000 rows; more would only cost time.


# %%
def rank(data: datasets.Dataset) -> np.ndarray:
    X = data.X.assign(lots=np.random.default_rng(0).random(len(data.X)))
    plain = FairClassifier(GivenGroups("lots"), penalty=0, blind=True).fit(X, data.y)
    order = np.lexsort([X["lots"], plain.decision_function(X).round(6)])
    return (np.argsort(order) + 0.5) / len(order)


ranks = {case: rank(data) for case, data in populations.items()}


def audited(case: str, chosen: float) -> tuple:
    data, first = populations[case], slice(10_000)
    return 1.0 * (ranks[case][first] > 1 - chosen), data.X[first], data.sensitive[first]


# %% [markdown]
# One draw reveals some rows, and asks whether each interval holds the truth. `both_intervals` gives
# the audit's interval for each pair of groups, and the usual normal interval from the same guesses.
# With five groups, a draw counts only if all ten pairs are covered. A group with no known row has
# no interval, and the audit says so.


# %%
def one_interval(rng: np.random.Generator, case: str, n_known: int, chosen: float) -> dict:
    decisions, X, sensitive = audited(case, chosen)
    ours, normal = study.both_intervals(decisions, X, reveal(rng, sensitive, n_known))
    if ours.empty:
        return {"no_interval": 1.0}
    rates = metrics.group_rates(decisions, sensitive).to_numpy()
    first, second = rates[np.transpose([*ours["pair"]])]

    def covers(low: pd.Series, truth: np.ndarray, high: pd.Series) -> float:
        return float(np.all((low - 1e-9 <= truth) & (truth <= high + 1e-9)))

    widths = (normal["high"] - normal["low"]).dropna()
    return {
        "no_interval": float(len(ours) < math.comb(len(rates), 2)),
        "gap": covers(ours["low"], second - first, ours["high"]),
        "ratio": covers(ours["ratio_low"], ratio(second, first), ours["ratio_high"]),
        "normal": covers(normal["low"], second - first, normal["high"]),
        "width": (ours["high"] - ours["low"])[widths.index].mean(),
        "normal_width": widths.mean(),
    }


# %%
grid = {"case": list(populations), "n_known": known_rows, "chosen": shares_chosen}
draws = run(one_interval, grid, n_replicates=n_draws)
coverage = draws.drop(columns=["replicate", "notes"]).groupby(list(grid), sort=False).mean()
record("coverage", coverage, show=False)
caption = (
    "Coverage of 95% intervals. Each point is a population with one number of known rows, which "
    "rises from left to right within a colour."
)
figure("coverage", study.plot_coverage(coverage), caption)

# %%
summary = coverage[["normal", "gap", "ratio"]].agg(["mean", "min"]).T
summary.insert(1, "se of the mean", draws.groupby("replicate")[summary.index].mean().sem())
summary["settings under 93%, beyond chance"] = study.too_low(draws, list(grid), summary.index)
record("coverage_summary", summary.rename_axis("interval"))
sound = coverage[coverage["normal"] >= 0.93]
widths = (sound["width"] / sound["normal_width"]).agg(["count", "median", "max"])
record("widths", widths.to_frame("audit's width over the normal's, where that covers").T, digits=2)

# %% [markdown]
# The rows `gap` and `ratio` are the audit's intervals for the gap and for the disparate impact
# ratio. One setting's coverage has a standard error of
# $\sqrt{0.05 \times 0.95 / \texttt{n\_draws}}$, so the lowest of many falls below 95% by chance
# alone. The last column of the first table counts the settings whose coverage is too low for chance
# to explain. It tests each against a true coverage of 93%, by a binomial test at the 5% level for
# all the settings together.
#
# ## Does the certificate hold?
#
# These settings are meant to be awkward: weak or useless proxies, a small minority, many groups,
# few known rows, low selection rates, and a tolerance for the disparate impact ratio (`min_ratio`)
# in place of the gap.

# %%
linear = partial(FairClassifier, LearnedGroups(), confidence=0.95)
cut = partial(FairThreshold, LogisticRegression(), LearnedGroups(), cv=2, confidence=0.95)
settings = [
    ("COMPAS", 100, "gap 0.1", linear(max_gap=0.1)),
    ("COMPAS", 500, "gap 0.1", linear(max_gap=0.1)),
    ("COMPAS", 2000, "odds 0.15", cut(max_gap=0.15, criterion="odds", threshold=0.5)),
    ("COMPAS", 1000, "top 50%, ratio 0.8", cut(min_ratio=0.8, top=0.5)),
    ("COMPAS", 2000, "top 1%, ratio 0.3", cut(min_ratio=0.3, top=0.01)),
    ("5% minority", 500, "gap 0.15", linear(max_gap=0.15)),
    ("5% minority", 2000, "top 10%, ratio 0.5", cut(min_ratio=0.5, top=0.1)),
    ("five groups", 2000, "gap 0.15", linear(max_gap=0.15)),
    ("useless proxies", 500, "gap 0.1", linear(max_gap=0.1)),
    ("useless proxies", 2000, "blind, gap 0.1", linear(max_gap=0.1, blind=True)),
]
hard = {
    f"{case}, {size:,} known, {goal}": (case, size, fair) for case, size, goal, fair in settings
}


def hard_case(rng: np.random.Generator, setting: str) -> dict:
    return one_fit(rng, *hard[setting])


tried = run(hard_case, {"setting": list(hard)}, n_replicates=n_fits)
record("certificates", summarised(tried, "setting"))
print(f"Certified and wrong in {tried['wrong'].sum():.0f} of {len(tried)} fits.")

# %% [markdown]
# At the defaults, the certificate is withheld where the known rows are too few, and that is the
# right answer. Where the proxies are weak it can be given, but look at the accuracy: a model that
# cannot see the groups can equalise their selection rates only by ignoring much of what the
# predictors say about the outcome.
#
# ### Models that could fool it
#
# Now we attack the argument. A shallow tree gives tied scores. A deep tree remembers its rows,
# whether it predicts the outcome or the group. Memberships that are pure noise cannot steer the
# gap, and 100 columns overfit a few hundred rows. The first line is an ordinary case, to show that
# the certificate is not merely timid.


# %%
def simulate(rng: np.random.Generator, shares, hint, p, tied=False, n=20_000) -> datasets.Dataset:
    group = rng.choice(len(shares), n, p=shares)
    X = pd.DataFrame(rng.normal(size=(n, p))).add_prefix("x")
    X[["x0", "x1", "x2"]] += hint * np.cos(group[:, None] * [1, 2, 3] * np.pi / len(shares)) / 1.5
    direct = rng.uniform(-1, 1) * (group == 0)  # the group's own effect on the outcome
    y = 1 * (rng.random(n) < expit(1.5 * X["x0"] + X["x3"] + direct + rng.uniform(-1.5, 0.5)))
    X = (X[["x0", "x1"]] > 0) if tied else X
    X = X.assign(noise=rng.choice([0.2, 0.7], n))
    return datasets.Dataset("simulated", X, y, pd.Series(group, dtype="category"), [], [])


class TreeGroups(BaseEstimator):
    def fit(self, X, y=None, known=None):
        self.tree_ = DecisionTreeClassifier(random_state=0).fit(X[known.notna()], known.dropna())
        return self

    def predict_proba(self, X):
        return self.tree_.predict_proba(X)


# %%
shifted = partial(FairThreshold, cv=2, confidence=0.95, max_gap=0.15)
logistic, tree = LogisticRegression(), partial(DecisionTreeClassifier, random_state=0)
traps = {  # the model, and the numbers of columns, rows and known rows
    "ordinary": (shifted(logistic, LearnedGroups()), 5, 4000, 600),
    "tied scores": (shifted(tree(max_depth=2), LearnedGroups(["x1"])), 5, 4000, 1500),
    "a deep tree for y": (shifted(tree(), LearnedGroups()), 5, 2000, 1000),
    "a deep tree for the groups": (shifted(logistic, TreeGroups()), 5, 3000, 600),
    "noise for memberships": (shifted(logistic, GivenGroups("noise")), 5, 3000, 600),
    "100 columns": (linear(max_gap=0.3, criterion="opportunity"), 100, 400, 400),
    "100 columns, few known": (linear(max_gap=0.15), 100, 4000, 400),
}


def trap(rng: np.random.Generator, setting: str) -> dict:
    model, p, n, n_known = traps[setting]
    data = simulate(rng, [0.6, 0.4], 1.5, p)
    return judge(model, data, *draw(rng, data, n_known, n))


trapped = run(trap, {"setting": list(traps)}, n_replicates=n_fits)
record("traps", summarised(trapped, "setting"))

# %% [markdown]
# With so few fits in a line, a true error rate of 4% now and then shows as three wrong in fifteen.
# Raise `n_fits` to tell chance from a fault.
#
# We chose those cases, and might have missed one. So here every draw picks its own population,
# model, criterion and tolerance at random.


# %%
def random_setting(rng: np.random.Generator) -> dict:
    def pick(*options):
        return options[rng.integers(len(options))]

    k, tied, blind = pick(2, 2, 3, 4), pick(False, False, True), pick(False, False, True)
    data = simulate(rng, rng.dirichlet(np.full(k, 5)), pick(0.3, 1, 2), pick(5, 5, 40), tied)
    groups = pick(LearnedGroups(), LearnedGroups(), TreeGroups(), GivenGroups("noise"))
    goal = pick({"max_gap": rng.uniform(0.08, 0.3)}, {"min_ratio": rng.uniform(0.4, 0.8)})
    goal |= {"criterion": pick("parity", "opportunity", "odds"), "blind": blind, "confidence": 0.95}
    learner = pick(
        LogisticRegression(), DecisionTreeClassifier(max_depth=pick(2, None), random_state=0)
    )
    top = pick(None, None, rng.uniform(0.05, 0.5))
    model = pick(
        FairClassifier(groups, **goal), FairThreshold(learner, groups, cv=2, top=top, **goal)
    )
    n = pick(1000, 4000)
    return {
        "groups": f"{k} groups",
        "criterion": goal["criterion"],
        "tolerance": "ratio" if "min_ratio" in goal else "gap",
        "memberships": type(groups).__name__,
        "model": type(model).__name__ + (", top" if getattr(model, "top", None) else ""),
        "columns": "two binary columns" if tied else "numeric columns",
        "blind": "blind" if blind else "not blind",
    } | judge(model, data, *draw(rng, data, int(n * pick(0.2, 0.5, 1)), n))


# %%
family = run(random_setting, n_replicates=n_random).assign(everything="all settings")
kinds = [
    "everything",
    "groups",
    "criterion",
    "tolerance",
    "memberships",
    "model",
    "columns",
    "blind",
]
counts = {"fits": ("wrong", "size"), "claimed": ("claimed", "mean"), "wrong": ("wrong", "mean")}
record(
    "random", pd.concat(family.groupby(kind).agg(**counts) for kind in kinds).rename_axis("setting")
)

# %% [markdown]
# At the defaults, `wrong` stays near or under 5%, which in a line of twenty fits is one. A wrong
# certificate needs a rule just outside the tolerance that the fit would also want to keep, and many of
# these settings have none.
#
# ## Whom to ask
#
# If 5% are hired, a random survey spends 95% of its answers on the rejected, and the gap depends
# mostly on who the hired are. Let $\hat y$ be a row's decision, $r_0$ and $r_1$ the groups'
# selection rates, and $p$ the share of group 1. The row's *influence* says how much the estimated
# gap depends on which group the row is in. It is
#
# $$ g = \frac{\hat y - r_1}{p} + \frac{\hat y - r_0}{1 - p}, $$
#
# and not knowing the row's group adds $g^2\,\hat a(1 - \hat a)$ to the estimate's variance, where
# $\hat a$ is our guess at its membership. For a given budget the variance is least if each row is
# asked with a chance in proportion to $|g|\sqrt{\hat a(1 - \hat a)}$.
# [`plan_sample`](../docs/true-groups.md) does that, with guesses learned from a small random
# *pilot* survey. It spreads a fifth of the budget evenly over all the rows, in case the guesses are
# wrong.

# %%
hired = 1.0 * (ranks["Adult"] > 0.95)
pilot = reveal(rng, adult.sensitive, 130)
plan = plan_sample(hired, adult.X, 270, known=pilot)
plan

# %% [markdown]
# Ask the people in `plan.ask` for their attribute. Give the audit their answers together with the
# pilot's, and pass `plan.weight` as the sampling weights. You can also
# [plan and audit from a terminal](../docs/auditing.md).

# %%
answered = adult.sensitive.where(plan.ask | pilot.notna())
audit(hired, adult.X, answered, sampling_weight=plan.weight)

# %% [markdown]
# We repeat this with 400 answers in all, a third of them from the pilot, and compare it with 400
# answers drawn at random. `gain` is the mean squared error of the random survey divided by that of
# the planned one. It says how many random answers each planned answer is worth. `covers` is the
# share of the planned surveys' 95% intervals that hold the truth.


# %%
def one_plan(rng: np.random.Generator, case: str, chosen: float) -> dict:
    decisions, X, sensitive = audited(case, chosen)
    pilot = reveal(rng, sensitive, 133)
    plan = plan_sample(decisions, X, 267, known=pilot, random_state=int(rng.integers(2**31)))
    answered = sensitive.where(plan.ask | pilot.notna())
    planned = audit(decisions, X, answered, sampling_weight=plan.weight)
    at_random = audit(decisions, X, reveal(rng, sensitive, 400))
    rates = metrics.group_rates(decisions, sensitive)
    truth = rates[planned.groups[1]] - rates[planned.groups[0]]
    return {
        "covers": float(planned.low <= truth <= planned.high),
        "expected_width": plan.width,
        "width": planned.high - planned.low,
        "random_width": at_random.high - at_random.low,
        "squared_error": (planned.gap - truth) ** 2,
        "random_squared_error": (at_random.gap - truth) ** 2,
        "expected_gain": plan.gain,
    }


grid = {"case": ["Adult", "COMPAS"], "chosen": [0.05, 0.5]}
plans = run(one_plan, grid, n_replicates=n_draws).drop(columns=["replicate", "notes"])
plans = plans.groupby(list(grid), sort=False).mean()
plans["gain"] = plans["random_squared_error"] / plans["squared_error"]
plans = plans.drop(columns=["squared_error", "random_squared_error"])
record("plans", plans.round({"expected_gain": 1, "gain": 1}))

# %% [markdown]
# When half of the rows are selected, every row has about the same influence, so a plan can gain
# only by asking the rows whose group is hardest to guess. On COMPAS nearly every row's group is
# hard to guess, and the plan predicts, before anyone is asked, that it will gain nothing.
#
# With 20 draws, a coverage has a standard error of five points, and a `gain` one of about 45%. Raise
# `n_draws` before you read much into either. COMPAS at 5% covers too seldom in the full study too.
#
# ### Certifying with planned answers
#
# Planned answers can also steer and certify a model: pass the plan's weights to `fit`. The fair
# model does not exist yet, so we plan for the decisions of an unconstrained one. A third of the
# answers are a pilot.


# %%
def planned_fit(rng: np.random.Generator, answers: int, survey: str) -> dict:
    X, y, sex = draw(rng, adult, round(0.7 * len(adult.X)))  # everyone could be asked
    model = fair(confidence=0.95)
    if survey == "random":
        return judge(model, adult, X, y, reveal(rng, sex, answers))
    rough = FairClassifier(GivenGroups("race"), penalty=0, blind=True).fit(X, y)
    pilot, draws = reveal(rng, sex, answers // 3), int(rng.integers(2**31))
    plan = plan_sample(rough, X, answers - answers // 3, known=pilot, random_state=draws)
    return judge(
        model, adult, X, y, sex.where(plan.ask | pilot.notna()), sampling_weight=plan.weight
    )


grid = {"answers": planned_answers, "survey": ["random", "planned"]}
record("planned", summarised(run(planned_fit, grid, n_replicates=n_fits), list(grid)))

# %% [markdown]
# A plan helps less here than in an audit. It is made for another rule's decisions, and the same few
# answers must also teach the model who is in which group. At the defaults, 200 are not enough.
#
# ## What to take away
#
# - If only the estimate is made to meet the tolerance, the true gap exceeds it about half of the
#   time. Pass `confidence=`.
# - A certificate needs rows that the model has not seen, and an order of testing that was fixed
#   before they were looked at. It needs nothing of the model.
# - A fit that is not certified says about how many known rows it would need.
# - When few people are selected, ask mostly those people, and give the sampling weights to the
#   audit or the fit.
#
# **Limitations.** All of this needs known rows that were drawn at random, and people who answer
# truthfully. fairlit warns if the known rows look unlike the rest, but it cannot see whether
# people's group affected their answering. The intervals are approximate, and the evidence for them
# is the counts above. A certificate is for one fit and for rows from the same source; it shows that
# rates are close, not that a model is just or lawful.
#
# ## Exercises
#
# **1.** Write the fixed-sequence test. `bounds` holds the upper confidence bounds of some rules, in
# the order in which they are tested. Return how many are cleared.


# %% tags=["exercise"]
def n_cleared(bounds, max_gap):
    """Return how many rules pass before the first whose bound is above max_gap."""
    return ...


check(n_cleared)


# %% tags=["solution"]
# Solution
def n_cleared(bounds, max_gap):
    return np.sum(np.maximum.accumulate(bounds) <= max_gap)


check(n_cleared)

# %% [markdown]
# **2.** Try to certify the four-fifths rule, a disparate impact ratio of at least 0.8, on Adult.
# Compare the result with the true ratio.

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
fifths = FairClassifier(LearnedGroups(), min_ratio=0.8, confidence=0.95)
with warnings.catch_warnings(action="ignore", category=GapWarning):
    print(fifths.fit(adult.X, adult.y, known=known).bound_)
with warnings.catch_warnings(action="ignore", category=DataWarning):  # a country only held out
    rates = metrics.group_rates(fifths.predict(adult.X), adult.sensitive)
print(f"The true ratio is {rates.min() / rates.max():.2f}.")

# %% [markdown]
# **3.** Suppose that only people under 35 answered the survey. What does the certificate say?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
with warnings.catch_warnings(action="ignore", category=GapWarning):
    young = reveal(rng, adult.sensitive, 1000).where(adult.X["age"] < 35)
    print(model.fit(adult.X, adult.y, known=young).bound_)

# %% [markdown]
# Next: [10b. Anchoring the groups on surnames](10b_surnames.ipynb).
