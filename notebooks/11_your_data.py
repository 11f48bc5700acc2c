# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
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
# saved as an office might export it.

# %% tags=["parameters"]
file = None  # a CSV, workbook, Parquet, Stata, SPSS or SAS file; None is the example
target = "high_income"
proxies = ["age", "relationship", "marital_status"]  # None lets screening propose some
known = "sex"  # the true attribute, blank where unknown; None if there is no such column
drop = None  # columns that the model must not use
task = "auto"  # or "classification" or "regression"
n_groups = 2
max_gap = None  # classification's bound on the gap in decision rates; None is 0.05
epsilon = None  # regression's bound on the predictions' R² given the groups; None is 0.05
test_share = 0.3
seed = 0
reading = {}  # options of read_table, such as {"decimal": ","}
out = None  # a folder for report.html, predictions.csv and model.json

# %%
from tempfile import TemporaryDirectory

from fairlit.notebook import figure, record, setup
from fairlit.yourdata import (
    analyse,
    figures,
    findings,
    prepare,
    sections,
    write_example,
    write_files,
)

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
roles = {"proxies": proxies, "known": known, "drop": drop, "task": task}
with TemporaryDirectory() as folder:
    source = file or write_example(f"{folder}/people.csv")
    problem = prepare(source, target, **roles, test_share=test_share, seed=seed, reading=reading)
sections.reading(problem)

# %% [markdown]
# ## Who the estimated groups are
#
# One call does the fitting, on the training rows: a mixture for the proxies, which gives each row
# its memberships $\hat A$; SEMMS, if the table is wide; and `FairClassifier` or `FairRegressor`
# at the bound. The result is an ordinary fairlit estimator, `study.model`.

# %%
study = analyse(problem, n_groups, max_gap=max_gap, epsilon=epsilon)
sections.groups(study)

# %% [markdown]
# ## Are the groups identified and separated?
#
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
# ## What fairness costs
#
# The bound is met on the training rows, where that is possible. On held-out rows the gap can
# fall on either side of it, and far from it if the rows are few.

# %%
figure("tradeoff", figures.tradeoff_figure(study), figures.TRADEOFF_CAPTION)
record("tradeoff", study.curve, show=False)

# %%
sections.tradeoff(study)

# %% [markdown]
# ## The chosen model
#
# The coefficients are those on your own columns, so they include the term in $\hat A$ that
# residualising brings. `study.model.coefficients()` lists them all, in the paper's form too.

# %%
sections.model(study)

# %% [markdown]
# ## What this shows about the true groups
#
# Every gap so far is between *estimated* groups. Notebook 10 shows how far that can be from the
# gap that matters, and how known rows can improve the model as well as judge it.

# %%
findings.true_groups(study)

# %% [markdown]
# ## What to take away

# %%
findings.summary(study)

# %% [markdown]
# With `out` set, the next cell writes the page, the predictions and the model. It replaces nothing
# unless you add `overwrite=True`.

# %%
if out is not None:
    try:
        write_files(study, out)
    except FileExistsError as error:
        print(f"Nothing was written: {error}")

# %% [markdown]
# ## Limits
#
# The paper has no counterpart to this notebook, so there is nothing to compare. The figures rest
# on one split, and only the audit's carry intervals. The model is linear and aims at parity; for
# other learners or equal opportunity, use `FairThreshold`. Trying many proxies or bounds and
# keeping the best report turns the held-out rows into training rows.
#
# ## Exercises
#
# **1.** Check the headline gap from the predictions themselves: weight each held-out row by its
# memberships, and compare the groups' means.

# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
predicted = study.predictions["prediction"].to_numpy()[problem.test]
values = predicted == study.model.classes_[1] if problem.classifying else predicted
weights = study.memberships[problem.test]
means = values @ weights / weights.sum(axis=0)
print(f"by hand {means.max() - means.min():.3f}")
print(f"reported {study.curve['estimated_gap'][study.chosen]:.3f}")

# %% [markdown]
# **2.** A model gets used later, elsewhere. Save this one, load it, and confirm that nothing
# changes. `fairlit predict model.json FILE` does the same from the command line.

# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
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
