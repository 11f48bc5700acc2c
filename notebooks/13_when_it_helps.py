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
# # 13. When does the method help?
#
# **The paper tries three data sets. On other tables, and with other proxies, does its method narrow
# the gap between the true groups? And can you tell, without knowing them?**
#
# Sometimes. At its default strength it usually does nothing. At full strength it narrows the true
# gap in about a quarter of our runs, and widens it in about a tenth. Which of those happens depends
# on the gap *within* the estimated groups, which you cannot see. One visible sign does help a
# little: an adjustment that costs no accuracy has seldom narrowed anything. To be sure, you need
# the true group of some hundreds of rows. And at the same price, a control that knows no groups more
# often leaves the smaller gap, though on average the method's classifiers leave the better ratio.
# A published table of the groups' means does far better than either.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. `n_choices = 200` runs the full study, which takes ten times as long. The
# manual has more on [the true groups](../docs/true-groups.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n_choices: int = 20  # random choices of proxies for each task, each with its own split
n_splits: int = 3  # splits of each task, in the comparison with a published table
n_proxies: int = 3  # proxies in each random choice
n_rows: int = 8000  # the most rows drawn from a table; half train and half test
margin: float = 0.02  # the smallest change in the true gap that counts
known_rows: list[int] = [25, 50, 100, 200, 400, 800, 1600]  # the sizes of survey to try
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
import warnings
from functools import partial

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import accuracy_score, r2_score, roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from fairlit import (
    FairClassifier,
    FairRegressor,
    GivenGroups,
    LatentGroups,
    TabulatedGroups,
    group_table,
)
from fairlit.compendium import check, figure, record, replicate, setup
from fairlit.compendium.studies.tasks import (
    load_tasks,
    plot_changes,
    plot_known_rows,
    plot_prediction,
)
from fairlit.measures.decisions import KnownRows
from fairlit.measures.paired import Comparison, gap_change

setup()
run = partial(replicate, seed=seed, notes=True, n_jobs=n_jobs, scheduler=scheduler)

# %% [markdown]
# ## Thirteen tasks
#
# A task is a table, an outcome and a sensitive attribute. We fixed these before running any, with
# the proxies that an analyst might pick for each. [The notes on the data](../data/README.md) give
# the sources. To add your own, put a `fairlit.datasets.Dataset` in `tasks`.

# %%
tasks = load_tasks()
kinds = {
    name: "regression" if data.y.dtype == float else "classification"
    for name, data in tasks.items()
}
rows = {
    name: (kinds[name], len(data.y), data.sensitive.nunique(), ", ".join(data.proxies))
    for name, data in tasks.items()
}
columns = ["kind", "rows", "groups", "proxies"]
record("tasks", pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("task"))

# %% [markdown]
# ## What should decide it
#
# Take two true groups, $S = 0$ and $S = 1$, and a model's decisions or predictions $D$. The signed
# *true gap* is $\Delta = E[D \mid S = 1] - E[D \mid S = 0]$. Regress $D$ on the membership $\hat A$
# of the second estimated group, which gives $D = a + b\hat A + R$. Now take the difference between
# the true groups on both sides:
#
# $$\Delta = \underbrace{b\,\rho}_{\text{between}} + \underbrace{W}_{\text{within}}, \qquad
#   \rho = E[\hat A \mid S = 1] - E[\hat A \mid S = 0], \quad
#   W = E[R \mid S = 1] - E[R \mid S = 0].$$
#
# The slope $b$ is the gap between the estimated groups. The *overlap* $\rho$ says how the estimated
# groups relate to the true ones: 0 if not at all, and $\pm 1$ if they are the same. $W$ is the gap
# that remains among rows with the same membership.
#
# At full strength the method makes $b = 0$. If it leaves $R$ alone, the gap goes from $b\rho + W$
# to $W$. For the regression at $\varepsilon = 0$ that is exactly what happens on the training rows,
# since the fit just drops its term in $\hat A$. For decisions it is an approximation. So:
#
# | If | the true gap |
# |---|---|
# | $b\rho$ is near zero: the estimated groups are already treated alike, or are unrelated to the true ones | stays |
# | $b\rho$ and $W$ have the same sign | narrows |
# | their signs differ, and $\lvert b\rho\rvert > 2\lvert W\rvert$ | narrows, and changes sign |
# | their signs differ, and $\lvert b\rho\rvert < 2\lvert W\rvert$ | **widens** |
#
# In the last case the two parts were cancelling, and the method removes one of them. With more
# groups on either side, the same holds for each pair of true groups, and the gap is the largest.


# %%
def gap(values: np.ndarray, group: np.ndarray) -> float:
    """Return the highest of the true groups' means minus the lowest."""
    return np.ptp(pd.Series(values).groupby(group).mean())


def within(values: np.ndarray, A: np.ndarray) -> np.ndarray:
    """Return R: what the memberships do not explain of `values`."""
    return values - A @ np.linalg.lstsq(A, values, rcond=1e-6)[0]


# %% [markdown]
# Here are two small worlds, with 100 rows in each true group. In both, the model selects 60% of one
# estimated group and 20% of the other. An analyst without $S$ sees the same table in both.

# %%
estimated = np.repeat([1, 0], 100)
selected = np.repeat([1, 0, 1, 0], [60, 40, 20, 80])
worlds = {  # the rows with S = 1, in those four cells
    "signs agree": np.repeat([1, 0, 1, 0, 1, 0, 1, 0], [48, 12, 22, 18, 10, 10, 20, 60]),
    "signs differ": np.repeat([1, 0, 1, 0, 1, 0, 1, 0], [30, 30, 40, 0, 0, 20, 30, 50]),
}
R, rows = within(selected, np.eye(2)[estimated]), {}
for world, S in worlds.items():
    total, W = (values[S == 1].mean() - values[S == 0].mean() for values in (selected, R))
    rows[world] = {"between": total - W, "within": W, "gap before": abs(total), "after": abs(W)}
record("two_worlds", pd.DataFrame(rows).T, 2)

# %% [markdown]
# The method helps in the first world and harms in the second. So no statistic of the visible
# columns can tell the two apart in general. One might still do so on the tables that occur in
# practice, and we test that below.
#
# ## The experiment
#
# Each run draws a split and some proxies. It fits the method without its constraint, at its
# *default* strength ($\lambda = 0.3$, or $\varepsilon = 0.05$), and at *full* strength. The mixture
# has as many components as there are true groups, which is all that the fit learns of them. Gaps
# are measured on the test rows. For a regression they are in standard deviations of the outcome.

# %%
methods = {  # the model, its three strengths, and its measure of fit
    "classification": (FairClassifier, [0, 0.3, 10], accuracy_score),
    "regression": (FairRegressor, [1, 0.05, 0], r2_score),
}

# %% [markdown]
# A gap can also be narrowed with no groups at all: by selecting fewer people, or by shrinking every
# prediction towards the mean. That is our *control*. It starts from the unconstrained model, and
# goes as far as costs what the method costs at full strength. We find how far that is by refitting
# on four fifths of the training rows, and measuring both prices on the other fifth.


# %%
def control(free, X: pd.DataFrame, y: np.ndarray, task: str, rival=None):
    """Return a function that moves the unconstrained model's means as far as the control does."""
    strengths, cut, mean = methods[kinds[task]][1], 4 * len(y) // 5, y.mean()

    def moved(means: np.ndarray, way) -> np.ndarray:  # way runs from 0, no change, to 1, a constant
        if kinds[task] == "regression":
            return means + way * (mean - means)
        return 1 * (means > 0.5 + np.sign(0.5 - mean) * way / 2)

    model = clone(free).set_params(groups=FrozenEstimator(free.groups_))
    with warnings.catch_warnings(action="ignore"):  # a run's notes are about the method's own fit
        fits = model.fit_path(X.iloc[:cut], y[:cut], strengths[::2])
        held = fits[0].forecast(X.iloc[cut:], fits)
        fair = held.outcomes[1]
        if rival is not None:  # then match its price, in place of the method's
            fair = clone(rival).fit(X.iloc[:cut], y[:cut]).predict(X.iloc[cut:])
    ways = np.linspace(0, 1, 101)[:, None]
    # For 0s and 1s the squared error is the error rate, so it serves both kinds of task.
    errors = np.mean((moved(held.means[0], ways) - y[cut:]) ** 2, axis=1)
    price = np.mean((fair - y[cut:]) ** 2)
    return partial(moved, way=ways[np.abs(errors - price).round(9).argmin()])


# %%
def fit_and_predict(rng: np.random.Generator, task: str, at_random: bool) -> tuple:
    data, (Model, strengths, _) = tasks[task], methods[kinds[task]]
    train, test = np.array_split(rng.permutation(len(data.y))[:n_rows], 2)
    proxies = rng.choice(data.X.columns, n_proxies, replace=False) if at_random else data.proxies
    y = data.y / data.y.iloc[train].std() if kinds[task] == "regression" else data.y
    K = data.sensitive.nunique()
    groups = LatentGroups(list(proxies), K, on_unidentified="warn", random_state=0)
    with warnings.catch_warnings():  # below, `warned` is about the mixture and the data
        warnings.filterwarnings("ignore", "The model selects almost")
        fits = Model(groups).fit_path(data.X.iloc[train], y.iloc[train], strengths)
    forecast = fits[0].forecast(data.X.iloc[test], fits)
    S = data.sensitive.cat.codes.to_numpy()[test]
    move = control(fits[0], data.X.iloc[train], y.iloc[train].to_numpy(), task)
    outcomes = [*forecast.outcomes, move(forecast.means[0])]
    return fits[0], outcomes, forecast.memberships, y.to_numpy()[test], S


# %% [markdown]
# We record the change in the true gap, the change that the decomposition predicts from the
# unconstrained model, and the `price` in accuracy or $R^2$. We also record some *signals* that need
# no true group, and keep the predictions for the last section.


# %%
def one_run(rng: np.random.Generator, task: str, at_random: bool) -> list[dict]:
    free, (before, *adjusted, plain), A, y, S = fit_and_predict(rng, task, at_random)
    fit = methods[kinds[task]][2]

    def beside(values: np.ndarray, whose: str) -> dict:
        rates = pd.Series(values).groupby(S).mean()
        found = {"gap": np.ptp(rates), "fit": fit(y, values)}
        if kinds[task] == "classification":
            found |= {"ratio": rates.min() / (rates.max() or np.nan), "selected": values.mean()}
        return {f"{name}, {whose}": value for name, value in found.items()}

    return [
        {
            "kind": kinds[task],
            "strength": strength,
            "before": gap(before, S),
            "change": gap(after, S) - gap(before, S),
            "predicted": gap(within(before, A), S) - gap(before, S),
            "price": fit(y, before) - fit(y, after),
            "separation": free.groups_.separation_,
            "smallest group": A.mean(axis=0).min(),
            "estimated gap": free.estimated_gap_,
            "predictions moved": np.abs(after - before).mean(),
            **beside(after, "method"),
            **beside(plain, "control"),
            "_rows": (before, after, S),  # the underscore keeps these out of the exported file
        }
        for strength, after in zip(["default", "full"], adjusted, strict=True)
    ]


def judged(runs: pd.DataFrame) -> pd.DataFrame:
    edges, words = [-np.inf, -margin, margin, np.inf], ["narrows", "stays", "widens"]
    return runs.assign(outcome=pd.cut(runs["change"].round(9), edges, labels=words))


# %% [markdown]
# ### With proxies that an analyst might pick
#
# These are means over five splits. A negative change is a narrower gap.

# %%
picked = run(
    partial(one_run, at_random=False), {"task": list(tasks)}, n_replicates=5, name="picked"
)
means = picked.groupby(["task", "strength"], sort=False)[["before", "change", "price"]].mean()
means = judged(means)
record("picked", means.unstack("strength", sort=False).drop(columns=("before", "full")), 2)

# %% [markdown]
# At the defaults, the paper's $\lambda$ moves no classifier's gap by more than about two points.
# Full strength helps on five tasks, harms on one, and leaves the rest much as they were.
#
# ### With proxies drawn at random

# %%
runs = judged(run(partial(one_run, at_random=True), {"task": list(tasks)}, n_replicates=n_choices))
figure(
    "changes",
    plot_changes(runs),
    "The change in the true gap on thirteen tasks. Each mark is one random choice of proxies, on "
    "its own split. For the three regressions, the unit is the outcome's standard deviation.",
)

# %%
shares = pd.crosstab(runs["strength"], runs["outcome"], normalize="index", dropna=False)
record("outcomes", shares.assign(runs=runs.groupby("strength").size()), 2)
by_kind = runs.groupby(["kind", "strength", "outcome"], observed=True)
record("prices", by_kind[["change", "price"]].mean().assign(runs=by_kind.size()))
full = runs[runs["strength"] == "full"]
by_task = pd.crosstab(full["task"], full["outcome"], dropna=False).loc[list(tasks)]
record("by_task", by_task, fold="The counts for each task, at full strength")

# %% [markdown]
# Most choices change nothing, and the gains cost several points of accuracy. Widening is commonest
# on the smallest tables, whose few test rows make a change of 0.02 partly a matter of chance. The
# two tasks on default in Taiwan have almost no gap to begin with.
#
# ## Against a control that knows no groups
#
# A gain counts only if the control does not give it too. Here are the runs at full strength, with
# both kinds of proxy. The method *beats* the control in a run if its true gap is smaller by `margin`
# or more, and *loses* if it is larger by as much. `fit` is the accuracy, or $R^2$, on the test rows.
# `ratio` is the lowest group's selection rate over the highest's, and `selected` is the share of all
# rows that is selected.

# %%
both = {"an analyst's": picked, "random": runs}
both = pd.concat(both, names=["proxies"]).query("strength == 'full'").reset_index("proxies")
lead = (both["gap, control"] - both["gap, method"]).round(9)
both = both.assign(beats=lead >= margin, loses=lead <= -margin)
both = both.assign(
    narrows=both["change"].round(9) <= -margin, widens=both["change"].round(9) > margin
)
record("control", both.groupby("proxies")[["narrows", "widens", "beats", "loses"]].mean(), 2)
sides = [f"{a}, {b}" for a in ("gap", "ratio", "selected", "fit") for b in ("method", "control")]
record("control_means", both.groupby(["proxies", "kind"])[["before", *sides]].mean())

# %% [markdown]
# At the defaults, **the control more often gives the smaller gap**, even with an analyst's proxies.
# The method narrows the gap in nearly half of those runs, but beats the control in under a tenth.
# Its advantage is in the ratio: on average the classifiers bring the groups' rates closer in
# proportion, while the control gets its smaller gap by selecting fewer people. Which of the two
# matters depends on your purpose.
#
# Two cautions. The prices are matched on validation rows, and on the test rows the regressions'
# control gives up a little more $R^2$ than the method does. And the mean ratios have no interval,
# and leave out any run in which nobody is selected.
#
# ## With a published table
#
# [Notebook 10c](10c_published_table.ipynb) estimates the groups from a table of their means. Here a third
# of each task's rows make that table, and neither train nor test. Every fair model is at full strength:
# `max_gap=0.01`, or $\varepsilon = 0$. The control now pays what the table's model pays.

# %%
ends = {
    "classification": ({"penalty": 0}, {"max_gap": 0.01}),
    "regression": ({"epsilon": 1}, {"epsilon": 0}),
}


def by_source(rng: np.random.Generator, task: str) -> list[dict]:
    data, (Model, _, fit) = tasks[task], methods[kinds[task]]
    theirs, ours = np.split(rng.permutation(len(data.y)), [len(data.y) // 3])
    (train, test), S = np.array_split(ours[:n_rows], 2), data.sensitive
    y = data.y / data.y.iloc[train].std() if kinds[task] == "regression" else data.y
    off, full = ends[kinds[task]]
    mixture = LatentGroups(data.proxies, S.nunique(), on_unidentified="warn", random_state=0)
    table = TabulatedGroups(group_table(data.X.iloc[theirs], S.iloc[theirs]))
    sources = {  # each model, and the columns that it is given
        "no constraint": (Model(mixture, **off), data.X),
        "the paper's mixture": (Model(mixture, **full), data.X),
        "a published table": (Model(table, **full), data.X),
        "everyone's attribute": (Model(GivenGroups("S"), **full), data.X.assign(S=S)),
    }
    found = {
        k: m.fit(X.iloc[train], y.iloc[train]).predict(X.iloc[test])
        for k, (m, X) in sources.items()
    }
    free, rival = sources["no constraint"][0], sources["a published table"][0]
    move = control(free, data.X.iloc[train], y.iloc[train].to_numpy(), task, rival)
    found["the control"] = move(free.forecast(data.X.iloc[test]).means[0])
    S, y = S.cat.codes.to_numpy()[test], y.iloc[test]
    return [{"groups": k, "true gap": gap(f, S), "fit": fit(y, f)} for k, f in found.items()]


# %%
sources = run(by_source, {"task": list(tasks)}, n_replicates=n_splits, name="sources")
by_split = sources.groupby(["groups", "replicate"], sort=False)[["true gap", "fit"]].mean()
by_groups = by_split.groupby("groups", sort=False)
record("sources", by_groups.mean().assign(gap_se=by_groups["true gap"].sem()))
each = sources.pivot_table("true gap", "task", "groups", sort=False)
record("sources_by_task", each, 2, fold="The true gap in each task")

# %% [markdown]
# At the defaults the table leaves a mean gap within 0.02 of the one that knowing everyone's attribute
# leaves, and gives up a little more `fit`. It is the only source here, short of that, which clearly beats
# the control. Its tables come from the same data sets as its rows, which is the best case.
#
# ## Does the decomposition explain it?

# %%
figure(
    "prediction",
    plot_prediction(full),
    "The change in the true gap at full strength, against the change predicted by removing the "
    "part between the estimated groups. The line is equality.",
)
moved = full[full["outcome"] != "stays"].reset_index(drop=True)
right = (np.sign(moved["predicted"]) == np.sign(moved["change"])).groupby(moved["kind"]).mean()
correlation = full.groupby("kind")[["predicted", "change"]].corr().xs("change", level=1)
record("explained", correlation["predicted"].to_frame("correlation").assign(right_sign=right), 2)

# %% [markdown]
# It does: almost exactly for the regressions, and roughly for decisions, where the threshold and
# the refitted coefficients also play a part. It foresees the classifiers' gains far better than their
# losses. And $\rho$ and $W$ both need the true groups.
#
# ## Can you tell without the true groups?
#
# Among the runs in which the gap moved, we try to predict which widened it. A logistic regression
# learns from five data sets and scores the sixth, and so on in turn. An AUC of ½ is chance. We
# decided beforehand that a signal deserves a warning if its AUC is at least 0.7, and is above ½
# within every data set that has both outcomes. The last row uses the true groups, to show that this
# test can be passed.

# %%
moved["warned"] = moved["notes"].map(bool)
signals = ["separation", "smallest group", "estimated gap", "predictions moved", "price", "warned"]
trials = {name: [name] for name in signals} | {"all of them": signals}
trials["the decomposition"] = ["predicted"]
widened = moved["outcome"] == "widens"
source = moved["task"].map(lambda task: tasks[task].name)


def left_out_aucs(columns: list[str]) -> dict:
    learner = make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced"))
    options = {"groups": source, "cv": LeaveOneGroupOut(), "method": "decision_function"}
    score = cross_val_predict(learner, moved[columns].round(6), widened, **options).round(6)
    mixed = [source == name for name in source.unique() if widened[source == name].nunique() == 2]
    lowest = min((roc_auc_score(widened[rows], score[rows]) for rows in mixed), default=np.nan)
    auc = roc_auc_score(widened, score)
    return {"AUC": auc, "lowest in a data set": lowest, "useful": auc >= 0.7 and lowest > 0.5}


if min(source[widened].nunique(), source[~widened].nunique()) < 2:
    print("Too few runs narrowed or widened the gap to try the signals. Raise n_choices.")
else:
    aucs = {name: left_out_aucs(columns) for name, columns in trials.items()}
    record("signals", pd.DataFrame.from_dict(aucs, "index").rename_axis("signal"), 2)

# %% [markdown]
# The mixture's own diagnostics, its separation and its warnings, do not pass. They say whether it
# found clear groups, not whether it found the right ones. The `price` passes. The next table shows
# why, at a cut of 0.01 that we chose after seeing these results.

# %%
cost = (full["price"].round(9) < 0.01).map({True: "under 0.01", False: "0.01 or more"})
record("by_price", pd.crosstab([full["kind"], cost], full["outcome"], dropna=False))

# %% [markdown]
# A cheap adjustment seldom moves the true gap and, for a classifier, widens it at least as often as
# it narrows it. So `fairlit report` cautions you when it has no known rows and the price is under
# 0.01. A high price is better news, but no assurance: some of the costly runs widened the gap.
#
# ## How few known rows tell help from harm?
#
# Suppose that you learn the group of a random sample of the rows. For each run in which the gap
# moved, we treat its test rows as the population, draw 4,000 people from it, and reveal some of
# their groups. `gap_change` then gives the 95% interval on which
# [`fairlit report`](../docs/your-data.md) bases its verdict. It compares the two models on the same
# people, so only those whom they treat differently make the change uncertain.


# %%
def ask(rng: np.random.Generator, case: int) -> pd.DataFrame:
    rng = rng.spawn(case + 1)[-1]  # other people for each case
    drawn = rng.choice(len(cases[case][0]), 4000)
    before, after, S = (values[drawn] for values in cases[case])
    groups, ones, results = list(range(S.max() + 1)), np.ones(4000), []
    for m in known_rows:
        codes = np.where(np.arange(4000) < m, S, -1)
        guesses = np.outer(ones, np.bincount(S[:m], minlength=len(groups)) / m)
        sample = KnownRows(guesses, codes, ones * 4000 / m)
        pair = ([Comparison(values, ones, sample)] for values in (before, after))
        results.append({"known rows": m, **gap_change(*pair, groups)._asdict()})
    return pd.DataFrame(results).round(9)


cases = moved["_rows"].tolist()
asked = run(ask, {"case": range(len(cases))}, n_replicates=2).join(moved["change"], on="case")
verdict = 1 * (asked["low"] > 0) - (asked["high"] < 0)  # worse, cannot tell, or improved
answers = {
    "the estimate has the right sign": asked["value"] * asked["change"] > 0,
    "the interval gives the right verdict": verdict * asked["change"] > 0,
    "the interval gives the wrong one": verdict * asked["change"] < 0,
}
told = pd.DataFrame(answers).groupby(asked["known rows"]).mean()
record("known_rows", told, 2)
figure(
    "known_rows",
    plot_known_rows(told),
    "How often a random sample of known rows tells a narrower gap from a wider one.",
)

# %%
size = pd.cut(asked["change"].abs(), [0, 0.05, 0.1, np.inf], labels=["to 0.05", "to 0.1", "more"])
settled = answers["the interval gives the right verdict"]
by_size = settled.groupby([size, asked["known rows"]], observed=True).mean().unstack()
record("right_verdicts", by_size.rename(columns=str).rename_axis("size of the change"), 2)

# %% [markdown]
# A hundred known rows give the right sign about three times in four, but hardly ever a verdict. The
# interval is almost never wrong. It settles a change of more than 0.1 with about 400 rows, and a
# change of under 0.05 only half the time with 1,600. These rows are drawn at random and used
# without a model of the attribute. The report's model, or [a plan](10a_certifying.ipynb), can make
# each count for more.
#
# ## What to take away
#
# - The method removes the gap between the estimated groups. That helps if the gap within them has
#   the same sign, and can harm if it has the other.
# - If only the size of the gap matters, first try moving the threshold, or shrinking the predictions.
# - If anyone has published the groups' means, use those and not a mixture.
# - The default $\lambda$ often does nothing. Set `max_gap`, or look at the whole curve.
# - Fairness that comes free is probably not fairness. Otherwise, ask some hundreds of people.
#
# **Limitations.** Six public data sets are no sample of the tables that people have, and tasks from
# one data set are not independent. Random proxies are worse than considered ones. We tried seven
# signals, so one could pass by luck: rerun with another `seed` to check.
#
# ## Exercises
#
# **1.** Write the rule of the table above. Given the two parts of the signed gap, $b\rho$ and $W$,
# return the change in the *size* of the gap when the first is removed.


# %% tags=["exercise"]
def change_in_gap(between, inside):
    """Return a negative number if the gap narrows, and a positive one if it widens."""
    return ...


check(change_in_gap)


# %% tags=["solution"]
# Solution
def change_in_gap(between, inside):
    return abs(inside) - abs(between + inside)


check(change_in_gap)

# %% [markdown]
# **2.** A gap that starts near zero has no room to narrow. How do the outcomes at full strength
# depend on the gap before?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
start = pd.cut(full["before"], [-1, 0.05, 0.15, np.inf], labels=["to 0.05", "to 0.15", "more"])
record("by_start", pd.crosstab(start, full["outcome"], normalize="index", dropna=False), 2)

# %% [markdown]
# Next: [14. A lecture](14_lecture.ipynb), which teaches all this in 90 minutes.
