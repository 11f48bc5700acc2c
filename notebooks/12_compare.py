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
# # 12. The paper's study on your table
#
# **You have a table in which the sensitive attribute is recorded. Had it been missing, how would
# the paper's method have done against its rivals?**
#
# This notebook runs the paper's section 5 on any table with a two-valued outcome. It hides the
# attribute from the methods that claim not to need it, and uses it to judge them all. It ends with
# the paper's table, as CSV and as LaTeX. Change the first four parameters below, or run:
#
# ```
# fairlit run compare -p path loans.csv -p target defaulted -p sensitive sex -p proxies age,housing
# ```
#
# With `path = None` it reads an example, which the text describes: whether a US community has much
# [violent crime](../data/README.md), with gaps between those with more and with fewer Black
# residents. The manual has more on [the baselines](../docs/baselines.md#on-your-own-table) and
# on [reading files](../docs/reading.md).

# %% tags=["parameters"]
path: str = None  # a CSV, workbook, Parquet, Stata, SPSS or SAS file; None is the example
target: str = "violent_crime"  # the column to predict, which must have two values
sensitive: str = "black"  # the column that holds the sensitive attribute
proxies: list[str] = ["poverty", "two_parents", "assistance"]  # the columns that reveal groups
n_splits: int = 5  # random splits; 20 gives intervals less than half as wide
test_share: float = 0.3  # the share of the rows that is kept for testing
seed: int = 0  # seeds every random draw
drop: list[str] = None  # columns that no method may use
positive: str = None  # the label that means being selected; None takes the last, when sorted
reading: dict = {}  # options of read_table, such as {"decimal": ","}
n_groups: int = 2  # K, the number of estimated groups
penalties: list[float] = [0, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10]  # the λ grid
baselines: bool = True  # False leaves out the networks and fairlearn, and takes seconds
tolerance: float = 0.015  # the accuracy that tuning may give up for a smaller gap
epochs: list[int] = None  # tuning chooses the epochs among these; None suits them to the table
steps: list[int] = [250, 500, 1000]  # the numbers of steps among which tuning chooses, for ARL
adversary_rate: float = 0.01  # ARL's learning rate
bounds: list[float] = [0.05, 0.02, 0.005]  # fairlearn's, on a group's rate less the overall one
costs: list[float] = [0, 0.01, 0.02]  # the losses of accuracy at which the methods are compared
out: str = None  # a folder for the table; None is the working folder, or nothing for the example
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from fairlit import LatentGroups, metrics
from fairlit.commands import read_dataset
from fairlit.compendium import check, figure, record, replicate, setup
from fairlit.compendium.studies.real_data import (
    Entry,
    MovedThreshold,
    Proposed,
    beside_control,
    comparison,
    equal_accuracy,
    figures,
    protocol,
    publish,
    summaries,
)
from fairlit.compendium.studies.tasks import load_tasks

setup()
workers = {"n_jobs": n_jobs, "scheduler": scheduler}
over_splits = partial(
    replicate, n_replicates=n_splits, seed=seed, notes=True, label="split", **workers
)

# %% [markdown]
# ## The data
#
# Check how the file was read, and the size of each group. A gap is the highest group's rate minus
# the lowest, so one tiny group makes every gap noisy.

# %%
with TemporaryDirectory() as folder:
    source = str(path) if path else f"{folder}/communities.csv"
    if not path:
        crime = load_tasks()["Crime: high rate, Black share"]
        pd.concat([crime.X, crime.y, crime.sensitive], axis=1).to_csv(source, index=False)
    options = {"drop": drop, "positive": positive, "reading": reading}
    data, notes = read_dataset(source, target, sensitive, proxies, **options)
print(data, *notes, sep="\n")
record("base_rates", data.y.groupby(data.sensitive, observed=True).agg(rows="size", rate="mean"))

# %% [markdown]
# ## The methods
#
# We compare a plain logistic regression, the paper's method at its printed $\lambda$ and with
# $\lambda$ tuned, and the baselines of [notebook 7](07_adult.ipynb). Of those, ConstrainS and
# ExponentiatedGradient are given the attribute. "Moved threshold" is the control, which knows no
# groups and only gives the rarer label to fewer people.
#
# **To add your own method, add a line to `methods`.** Any scikit-learn classifier will do, and
# `encode` turns the columns into numbers for it:
# `"Forest": Entry(make_pipeline(encode, RandomForestClassifier()))`. To have it tuned,
# [give it a grid](../docs/baselines.md#adding-a-method).

# %%
levels = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
encode = make_column_transformer(
    (levels, make_column_selector(dtype_include="category")),
    remainder=make_pipeline(SimpleImputer(), StandardScaler()),
)
groups = LatentGroups(data.proxies, n_groups, random_state=seed)
methods = {
    "Logistic": Entry(make_pipeline(encode, LogisticRegression(max_iter=1000, tol=1e-8))),
    comparison.PROPOSED: Entry(Proposed(groups)),
    comparison.TUNED: Entry(Proposed(groups), sorted({0.0, *penalties})),
    "Moved threshold": Entry(MovedThreshold(), [0, 0.2, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5]),
}
if comparison.use_baselines(baselines):
    longest = np.clip(1_500_000 // len(data.y), 8, 160)
    lengths = epochs or [longest // 8, longest // 4, longest // 2, longest]
    training = {"epochs": lengths, "steps": steps, "adversary_rate": adversary_rate}
    methods |= comparison.baseline_entries(data.proxies, bounds=bounds, **training)
    del methods[comparison.FAIRWS_MI]  # the paper uses it for the AUC alone

# %% [markdown]
# ## The experiment
#
# On each split, every method is fitted and tuned on the training rows, by the rule of notebook 7.
# All its candidates are then measured on the test rows. A measure that you add here becomes a
# column of the table.


# %%
def measure(decisions: np.ndarray, test, memberships: np.ndarray) -> dict:
    rates = metrics.group_rates(decisions, test.sensitive)
    return {
        "accuracy": np.mean(decisions == test.y),
        "true_gap": rates.max() - rates.min(),
        "true_ratio": rates.min() / rates.max() if rates.any() else np.nan,
        "selection_rate": decisions.mean(),
        "true_odds_gap": metrics.equalized_odds_gap(test.y, decisions, test.sensitive),
        "md": metrics.mean_distance(decisions, memberships),
    }


def compare(rng: np.random.Generator, method: Entry) -> list[dict]:
    train, test = protocol.split(rng, data, test_share)
    memberships = clone(groups).fit(train.X).predict_proba(test.X)
    return [
        tuning | measure(model.predict(test.X), test, memberships)
        for model, tuning in comparison.tune(rng, method, train, tolerance)
    ]


runs = over_splits(compare, cases={"method": methods})
print(protocol.notes(runs))
record("choices", summaries.tuning_choices(runs), fold="What tuning chose on each split")

# %% [markdown]
# ## The paper's table
#
# These are means ± standard deviations over the splits. The parity gap and the equalized odds gap
# are full differences between the true groups, and MD is between the estimated ones. The parity
# ratio is the lowest group's selection rate over the highest's.

# %%
summary = summaries.summarise(runs, runs.loc[:, "accuracy":].columns.drop("notes"))
table = summaries.comparison_table(summary)
record("comparison", table)
record("comparison_numbers", summary, 6, show=False)

# %% [markdown]
# ## Against a control that knows no groups
#
# Selecting fewer people, or more, narrows a parity gap by itself. So the control's threshold is
# moved until it is as accurate as the tuned method on the validation rows, and both are measured on
# the test rows. If the rows for the two gaps and the ratio do not say "fairer", the groups have
# bought nothing that these splits can show. With few validation rows the match is rough, so read
# the accuracy's row too.

# %%
compared = ["accuracy", "true_gap", "true_ratio", "selection_rate", "true_odds_gap"]
record("control", beside_control(runs, "Moved threshold", compared), 4)

# %% [markdown]
# ## The frontier
#
# Each row of that table is one point on a curve. A method with a smaller gap may just have been
# tuned to give up more accuracy, so we draw the whole curves.

# %%
frontier = equal_accuracy.mean_curves(runs)
record("mean_curves", frontier, show=False)
figure(
    "frontier",
    figures.plot_curves(frontier, summary, n_splits),
    "The gaps between the true groups against test accuracy. Lower and further right is better. "
    "Bands and bars reach one standard error over the splits.",
)

# %% [markdown]
# ## At equal accuracy
#
# On each split we read two methods' curves at the same test accuracy: the best that both reach,
# less a `cost`. A rival with no curve is compared at its own accuracy. The `difference` is the
# paper's method's gap minus the rival's, with a 95% interval over the `pairs` of results. A split
# on which a curve does not reach that accuracy gives no pair.


# %%
def verdict(low: float, high: float) -> str:
    """Say how the paper's method stands against a rival, from the interval of the difference."""
    return "fairer" if high < 0 else "less fair" if low > 0 else "cannot tell"


equal = equal_accuracy.differences(runs, costs).set_index(["gap", "rival", "cost"])
equal["the method is"] = list(map(verdict, equal["low"], equal["high"]))
record("equal_accuracy", equal, 6, show=False)
shown = equal.rename(index=lambda cost: "its own" if pd.isna(cost) else f"{cost:g}", level="cost")
for gap, fold in {"true_gap": None, "true_odds_gap": "The same for the equalized odds gap"}.items():
    record(f"equal_{gap}", shown[shown.index.isin([gap], "gap")].droplevel("gap"), fold=fold)
rivals = [name for name in methods if name not in (comparison.PROPOSED, comparison.TUNED)]
if apart := [name for name in rivals if name not in equal.index.unique("rival")]:
    print("Never at the same accuracy as the method, so not compared:", ", ".join(apart))
parity = equal[equal.index.isin(["true_gap"], "gap")].reset_index()
for word in ("fairer", "less fair"):
    names = ", ".join(parity.loc[parity["the method is"] == word, "rival"].unique())
    print(f"In parity, at some cost, the method is {word} than: {names or 'no rival'}.")

# %% [markdown]
# The intervals reflect only the random choice of split in this one table. They are not corrected
# for making many comparisons, so expect one in twenty to give a verdict by chance.
#
# ## For your article
#
# The LaTeX needs only the booktabs package. The CSV has the same results as numbers. Neither
# replaces a file that holds other results: the new one gets a number.

# %%
caption = f"Predicting {data.y.name} in {data.name}, with gaps by {data.sensitive.name}: "
caption += f"mean ± standard deviation over {n_splits} splits." if n_splits > 1 else "one split."
latex = publish.latex_table(table, caption)
print(latex)
if path or out:
    name = f"{Path(source).name.partition('.')[0]}_comparison"
    print("Wrote", *publish.write_table(summary.round(6), latex, out or ".", name))

# %% [markdown]
# ## Exercises
#
# **1.** Write the interval that the verdicts rest on. `ours` and `theirs` hold two methods' gaps,
# one for each split. Return the ends of the 95% $t$ interval for the mean of `ours - theirs`.


# %% tags=["exercise"]
def paired_interval(ours, theirs):
    """Return the lower and the upper end."""
    return ...


check(paired_interval)


# %% tags=["solution"]
# Solution
def paired_interval(ours, theirs):
    from scipy.stats import t

    differences, n = ours - theirs, len(ours)
    half = t.ppf(0.975, n - 1) * differences.std(ddof=1) / np.sqrt(n)
    return differences.mean() - half, differences.mean() + half


check(paired_interval)

# %% [markdown]
# **2.** A model that gives everyone the commonest label has no gap at all. How far ahead of it is
# each method in accuracy?


# %% tags=["exercise"]
def accuracy_ahead(accuracies, y):
    """Return each accuracy minus that of always giving the commonest label in y."""
    return ...


check(accuracy_ahead)


# %% tags=["solution"]
# Solution
def accuracy_ahead(accuracies, y):
    return accuracies - np.unique(y, return_counts=True)[1].max() / len(y)


check(accuracy_ahead)
record("ahead", accuracy_ahead(summary["accuracy"], data.y).to_frame("accuracy ahead"), 2)

# %% [markdown]
# Next: [13. When does the method help?](13_when_it_helps.ipynb), on thirteen real tasks.
