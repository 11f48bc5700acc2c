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
# # 11. Your own table
#
# **You have a spreadsheet with an outcome, some proxies and no sensitive column. What can you
# honestly tell a colleague?** You can tell them who the proxies' groups are, and what it costs to
# treat those groups alike. You can speak of the *true* groups only if the attribute is known for
# some rows; a few hundred, chosen at random, are enough for a useful interval.
#
# This is the notebook that `fairlit report` runs:
#
# ```
# fairlit report FILE --target COLUMN --proxies A,B,C --out DIR
# ```
#
# To run it by hand, change the parameters below. With `file = None` it reads a sample of Adult,
# saved as an office might export it; where the text speaks of results, they are that example's. The
# manual has more on [the report](../docs/your-data.md) and [reading files](../docs/reading.md).

# %% tags=["parameters"]
file = None  # a CSV, workbook, Parquet, Stata, SPSS or SAS file; None is the example
target = "high_income"
proxies = ["age", "relationship", "marital_status"]  # None lets screening propose some
known = "sex"  # the true attribute, blank where unknown; None if there is no such column
drop = None  # columns that the model must not use
task = "auto"  # or "classification", "regression", "count" or "amount"
positive = None  # the label that counts as yes; None is the later of two
weight = None  # a column: how many people each row stands for
exposure = None  # a column: the time or size over which a count or amount arose
memberships = None  # columns of each group's probability, in place of the proxies
aim = "estimated"  # "true" fits to the known rows, and seeks a certificate
confidence = None  # that of the certificate; None is 0.95
n_groups = 2
max_gap = None  # classification's bound on the gap in decision rates; None is 0.05
min_ratio = None  # a bound on the ratio of two rates, in place of max_gap
epsilon = None  # a quantity's bound on the predictions' R² given the groups; None is 0.05
criterion = "parity"  # or "opportunity" or "odds"
top = None  # choose this share of the rows
threshold = None  # or choose the scores above this; None is 0.5
blind = False  # True uses the groups in fitting, and not in predicting
test_share = 0.3
seed = 0
reading = {}  # options of read_table, such as {"decimal": ","}
out = None  # a folder for report.html, summary.json, predictions.csv and model.json
command = None  # the command line, for the page's record

# %%
from tempfile import TemporaryDirectory

import numpy as np

from fairlit.commands import advice_on, analyse, prepare, write_example, write_files
from fairlit.commands.pages import coefficients, figures, findings, review, sections
from fairlit.compendium import check, figure, record, setup

setup()

# %% [markdown]
# ## How the file was read
#
# A misread file spoils everything after it, so look here first. Ids, dates and free text are left
# out by name. Some rows are held out now, before anything is fitted; those whose attribute is
# known go first, because the audit can use only rows that the model has not seen.
#
# A caution is a question for you. In the example, the census capped large capital gains at 99999,
# so that code stands for a real amount, and we keep it.

# %%
roles = {"proxies": proxies, "known": known, "drop": drop, "task": task, "aim": aim}
roles |= {"positive": positive, "weight": weight, "exposure": exposure, "memberships": memberships}
with TemporaryDirectory() as folder, advice_on(globals()):  # an error then names its parameter
    source = file or write_example(f"{folder}/people.csv")
    problem = prepare(source, target, **roles, test_share=test_share, seed=seed, reading=reading)
sections.reading(problem)

# %% [markdown]
# ## The verdict
#
# One call does the fitting, on the training rows: a mixture for the proxies, which gives each row
# its memberships $\hat A$; SEMMS, if the table is wide; and a fair model at the bound, beside one
# with no bound at all. The result is an ordinary fairlit estimator, `study.model`.
#
# The verdict rests on the *change* in the true gap between those two models. Both are judged on
# the same held-out rows, so only the rows on which they disagree make the change uncertain. If its
# interval holds zero, the answer is "cannot tell"; with no known rows, it is "not measured".

# %%
goal = {"max_gap": max_gap, "min_ratio": min_ratio, "epsilon": epsilon, "criterion": criterion}
goal |= {"top": top, "threshold": threshold, "blind": blind, "confidence": confidence}
with advice_on(globals()):
    study = analyse(problem, n_groups, **goal)
findings.summary(study)

# %% [markdown]
# ## The true groups, one by one
#
# One gap never tells all. A model can even out the shares chosen and widen the gap in recall, or
# choose so few that no gap can show while its scores still rank one group above the other.

# %%
findings.true_groups(study)

# %% [markdown]
# ## What fairness costs
#
# The bound is met on the training rows and, unless `aim = "true"`, for the *estimated* groups.
# The true gap can follow it, lag behind it or move the other way: notebook 10 shows all three.

# %%
figure("tradeoff", figures.tradeoff_figure(study), figures.TRADEOFF_CAPTION)
record("tradeoff", study.curve, show=False)

# %%
review.tradeoff(study)

# %% [markdown]
# The penalty moves the scores themselves, so a fair model's probabilities need no longer be
# calibrated. Look at the second table before anyone reads them as chances.

# %%
review.performance(study)

# %% [markdown]
# ## Who the estimated groups are
#
# A mixture finds whatever division best explains its proxies. Only known rows can say whether
# that is the division you care about.

# %%
sections.groups(study)

# %% [markdown]
# A mixture is *identified* if no other mixture gives the proxies the same distribution, and
# *separated* if the proxies leave little doubt about each row. Without the first the groups are
# arbitrary. Without the second, every row is partly in every group, and any gap between
# them looks small.

# %%
sections.soundness(study)

# %%
figure("certainty", figures.certainty_figure(study), figures.CERTAINTY_CAPTION)
record("certainty", figures.certainty_table(study), show=False)

# %% [markdown]
# ## The chosen model
#
# The coefficients are those on your own columns, so they include the term in $\hat A$ that
# residualising brings. `study.model.coefficients()` lists them all, in the paper's form too.

# %%
coefficients.model(study)

# %% [markdown]
# ## What is assumed

# %%
findings.assumptions(study)

# %% [markdown]
# With `out` set, the next cell writes the page and the files beside it. It replaces nothing
# unless you add `overwrite=True`.

# %%
if out is not None:
    try:
        write_files(study, out, command=command)
    except FileExistsError as error:
        print(f"Nothing was written: {error}")

# %% [markdown]
# ## Limits
#
# The paper has no counterpart to this notebook, so there is nothing to compare. The figures rest
# on one split, and the model is linear; for other learners, use `FairThreshold`. To judge decisions
# that you already have, fit nothing: use `fairlit audit`.
#
# ## Exercises
#
# **1.** Write the impact ratio between estimated groups. A group's rate is the mean of the
# `decisions`, with each row weighted by its membership; the ratio is the lowest over the highest.


# %% tags=["exercise"]
def impact_ratio(decisions, memberships):
    """`memberships` has a row for each decision, and a column for each group."""
    return ...


check(impact_ratio)


# %% tags=["solution"]
# Solution
def impact_ratio(decisions, memberships):
    rates = [np.average(decisions, weights=column) for column in memberships.T]
    return min(rates) / max(rates)


check(impact_ratio)

# %% [markdown]
# **2.** A model gets used later, elsewhere. Save this one, load it, and confirm that nothing
# changes. `fairlit predict model.json FILE` does the same from the command line.

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
import warnings

from fairlit import load, save
from fairlit.exceptions import DataWarning

with TemporaryDirectory() as folder:
    save(study.model, f"{folder}/model.json")
    loaded = load(f"{folder}/model.json")
with warnings.catch_warnings(action="ignore", category=DataWarning):  # reported above
    print("identical:", (loaded.predict(problem.X) == study.model.predict(problem.X)).all())

# %% [markdown]
# This is the last notebook. [00_start_here](00_start_here.ipynb) lists the others.
