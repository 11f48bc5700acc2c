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
# **You have a spreadsheet with an outcome and some proxies, but no sensitive attribute. What can
# you honestly tell a colleague?** You can describe the groups that are estimated from the proxies,
# and say how much accuracy it costs to give them similar selection rates. You can speak of the
# *true* groups only if the sensitive attribute is known for some rows. A random sample of a few
# hundred is enough for a useful confidence interval.
#
# This is the notebook that `fairlit report` runs:
#
# ```
# fairlit report FILE --target COLUMN --proxies A,B,C --out DIR
# ```
#
# To run it by hand, change the parameters below. With `file = None` it reads a sample of Adult,
# saved as an office might export it, and the text describes the results for that example. The
# manual has more on [the report](../docs/your-data.md) and [reading files](../docs/reading.md), and
# defines the [terms](../docs/terms.md).

# %% tags=["parameters"]
file: str = None  # a CSV, workbook, Parquet, Stata, SPSS or SAS file; None is the example
target: str = "high_income"  # the column to predict
proxies: list[str] = ["age", "relationship", "marital_status"]  # None lets screening propose some
known: str = "sex"  # the sensitive attribute, blank where unknown; None if there is no such column
sampling_weight: str = None  # if "fairlit plan" chose the known rows, its column of weights
pool: list[str] = None  # groups to treat as one, each written as for the flag --pool
drop: list[str] = None  # columns that the model must not use
task: str = "auto"  # the outcome: "auto", "classification", "regression", "count" or "amount"
positive: str = None  # the label that means being selected; None takes the last of two, when sorted
weight: str = None  # a column: how many people each row stands for
exposure: str = None  # a column: the time or size over which a count or amount arose
memberships: list[str] = None  # columns of each group's probability, as from BISG; not with proxies
shares: list = None  # the memberships' shares in the population that they describe, to anchor on
own_shares: list = None  # the groups' shares of your own rows, to adjust the memberships to
group_table: str = None  # a file with a published table of the groups' means; not with proxies
aim: str = "estimated"  # "true" fits to the true groups, by the known rows, and seeks a certificate
confidence: float = None  # the certificate's confidence level; None is 0.95
n_groups: int = 2  # K, the number of estimated groups
max_gap: float = None  # the tolerance: the largest difference in selection rate; None is 0.05
min_ratio: float = None  # the smallest disparate impact ratio, in place of max_gap
epsilon: float = None  # for a numeric outcome, the largest R² on the groups; None is 0.05
criterion: str = "parity"  # demographic parity; or "opportunity" (equal) or "odds" (equalized)
top: float = None  # select this share of the rows, highest scores first
threshold: float = None  # select the rows that score above this; None is 0.5
blind: bool = False  # True uses the groups to fit the model, but not to predict
test_share: float = 0.3  # the share of the rows that is kept for testing
seed: int = 0  # seeds every random draw
reading: dict = {}  # options of read_table, such as {"decimal": ","}
out: str = None  # a folder for report.html, summary.json, predictions.csv and model.json
command: str = None  # the command line, for the page's record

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
# out, and listed below. Some rows are held out now, before anything is fitted. Rows whose sensitive
# attribute is known are held out first, because only rows that the model has not seen can test it.
#
# A highlighted caution is something for you to check. In the example it concerns the value 99999,
# which looks like a code for a missing value. The census capped large capital gains there, so it
# stands for a real amount and we keep it.

# %%
roles = {"proxies": proxies, "known": known, "drop": drop, "task": task, "aim": aim}
roles |= {"positive": positive, "weight": weight, "exposure": exposure, "memberships": memberships}
roles |= {"sampling_weight": sampling_weight, "shares": shares, "pool": pool}
roles |= {"own_shares": own_shares, "group_table": group_table}
with TemporaryDirectory() as folder, advice_on(globals()):  # an error then names its parameter
    source = str(file) if file else write_example(f"{folder}/people.csv")
    problem = prepare(source, target, **roles, test_share=test_share, seed=seed, reading=reading)
sections.reading(problem)

# %% [markdown]
# ## The verdict
#
# One call does all the fitting, on the training rows. A mixture model of the proxies estimates each
# row's probability of being in each group: its *memberships*, $\hat A$. If the table is wide, SEMMS
# selects predictors. Then a fair model is fitted at your tolerance, and an unadjusted model for
# comparison. The fair one is an ordinary fairlit estimator, `study.model`.
#
# The *gap* is the largest difference between two groups' selection rates, also called the
# demographic parity difference. The verdict rests on how the gap between the true groups *changes*
# from one model to the other. Both are tested on the same held-out rows, so the uncertainty comes
# mainly from the rows on which they disagree. If the 95% confidence interval for the change
# contains zero, the verdict is "cannot tell". With no known rows, it is "not measured".

# %%
goal = {"max_gap": max_gap, "min_ratio": min_ratio, "epsilon": epsilon, "criterion": criterion}
goal |= {"top": top, "threshold": threshold, "blind": blind, "confidence": confidence}
with advice_on(globals()):
    study = analyse(problem, n_groups, **goal)
findings.summary(study)

# %% [markdown]
# ## The true groups, one by one
#
# No single gap tells the whole story. A model can equalise the selection rates and yet widen the
# gap in true positive rate. Or it can select so few people that the gap is tiny, while its scores
# still rank one group above the other.

# %%
findings.true_groups(study)

# %% [markdown]
# ## What fairness costs
#
# The tolerance is met on the training rows and, unless `aim = "true"`, for the *estimated* groups.
# As their gap shrinks, the true gap may shrink with it, shrink by less, or grow.
# [Notebook 10](10_true_groups.ipynb) shows all three.

# %%
figure("tradeoff", figures.tradeoff_figure(study), figures.TRADEOFF_CAPTION)
record("tradeoff", study.curve, show=False)

# %%
review.tradeoff(study)

# %% [markdown]
# The fairness penalty changes the scores themselves, so a fair model may no longer be calibrated.
# Check the second table before anyone reads its scores as probabilities.

# %%
review.performance(study)

# %% [markdown]
# ## Who the estimated groups are
#
# A mixture model finds whichever groups best explain the proxies. Only rows whose sensitive
# attribute is known can show whether those are the groups you care about.

# %%
sections.groups(study)

# %% [markdown]
# A mixture is *identified* if no other mixture gives the proxies the same distribution, and
# *separated* if the proxies leave little doubt about each row's group. If it is not identified, the
# groups are arbitrary. If it is poorly separated, every row is partly in every group, so any gap
# between the groups looks small.

# %%
sections.soundness(study)

# %%
figure("certainty", figures.certainty_figure(study), figures.CERTAINTY_CAPTION)
record("certainty", figures.certainty_table(study), show=False)

# %% [markdown]
# ## The fitted model
#
# The model is fitted to predictors that were residualised on $\hat A$. The coefficients below are
# converted back to your own columns, which adds a term in $\hat A$. `study.model.coefficients()`
# lists them all, both in this form and in the paper's.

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
# ## Limitations
#
# The paper has no counterpart to this notebook, so there is nothing to compare. The figures rest
# on one split, and the model is linear; for other learners, use `FairThreshold`. To measure the
# fairness of decisions that you already have, use [`fairlit audit`](../docs/auditing.md).
#
# ## Exercises
#
# **1.** Compute the disparate impact ratio between the estimated groups: the lowest selection rate
# divided by the highest. A group's selection rate is the mean of the `decisions`, with each row
# weighted by its membership of that group.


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
# **2.** Save the model, load it again, and confirm that its predictions do not change. From the
# command line, `fairlit predict model.json FILE` applies a saved model. What should you check
# before you apply it to next year's table?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# That the new rows are like the old: a gap that was measured on one population binds no other.
import warnings

from fairlit import load, save
from fairlit.exceptions import DataWarning

with TemporaryDirectory() as folder:
    save(study.model, f"{folder}/model.json")
    loaded = load(f"{folder}/model.json")
with warnings.catch_warnings(action="ignore", category=DataWarning):  # reported above
    print("identical:", (loaded.predict(problem.X) == study.model.predict(problem.X)).all())

# %% [markdown]
# Next: [12. The paper's study on your table](12_compare.ipynb), if you do have the attribute.
