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
# # 5b. Standard errors, the lasso and the ridge
#
# **How uncertain are a fair model's coefficients? And when there are many columns, is SEMMS the
# best way to cope?**
#
# The usual standard errors can be too small, because they ignore that the groups were estimated.
# `summary` allows for that, and for the constraint. SEMMS is best when a few effects are large, and
# the ridge when many are small. After either selection or shrinkage, standard errors need fresh
# rows. The paper leaves all this open, so this notebook tests none of its claims.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. `n_draws = 1000` and `n_replicates = 30` give the full study. The manual has
# more on [inference and shrinkage](../docs/inference.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n: int = 2000  # rows in the study of coverage
n_draws: int = 100  # draws in the study of coverage
n_replicates: int = 3  # replicates of each wide simulation, and splits of ARRHYTHMIA
n_wide: int = 300  # rows in the wide simulations
p_wide: int = 600  # columns in the wide simulations
max_gap: float = 0.1  # the tolerance in the wide simulations
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
import statsmodels.api as sm
from scipy.special import expit
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV

from fairlit import (
    SEMMS,
    FairClassifier,
    FairRegressor,
    GivenGroups,
    LatentGroups,
    datasets,
    metrics,
)
from fairlit.compendium import check, figure, record, replicate, setup
from fairlit.compendium.studies.real_data import protocol

setup()
run = partial(replicate, seed=seed, notes=True, n_jobs=n_jobs, scheduler=scheduler)

# %% [markdown]
# ## A sandwich, by hand
#
# Two hidden groups differ in `height`, our proxy, and in `skill`. The wage depends on both, and so
# does being hired.


# %%
def draw(rng: np.random.Generator, n: int) -> tuple:
    group = rng.random(n) < 0.4
    X = pd.DataFrame({"height": rng.normal(2.5 * group), "skill": rng.normal(group)})
    wage = X["height"] + X["skill"] + rng.normal(0, 0.3, n)
    hired = 1 * (rng.random(n) < expit(wage - 1))
    return X, {"wage": wage, "hired": hired}, group


X, outcomes, group = draw(np.random.default_rng(seed), n)

# %% [markdown]
# Start with the groups known, and no constraint. A fit solves $\sum_i \psi_i(\theta) = 0$, where
# $\psi_i = z_i(\mu_i - y_i)$ for row $z_i$ of the design. Let $M$ be the derivative of that sum.
# Row $i$ then moves the estimate by about $-M^{-1}\psi_i$, and the variance is the sum of those
# moves, squared:
#
# $$\widehat{\operatorname{Var}}(\hat\theta) = M^{-1}\Big(\sum_i \psi_i\psi_i^\top\Big)M^{-1}.$$
#
# This *sandwich* does not need the model to be true, which matters: a fair model is wrong on
# purpose.

# %%
table, hired = X.assign(group=1.0 * group), outcomes["hired"]
plain = FairClassifier(GivenGroups("group"), penalty=0).fit(table, hired)
Z = sm.add_constant(table[["group", "height", "skill"]]).to_numpy()
mu = plain.predict_proba(table)[:, 1]
moves = (Z * (mu - hired).to_numpy()[:, None]) @ np.linalg.inv(Z.T * mu * (1 - mu) @ Z)
errors = {
    "by hand": np.sqrt((moves**2).sum(axis=0)),
    "statsmodels": sm.Logit(hired, Z).fit(cov_type="HC0", disp=False).bse.to_numpy(),
    "fairlit": plain.summary(table, hired)["se"],
}
record("sandwich", pd.DataFrame(errors))

# %% [markdown]
# ## What the fair fit adds
#
# In a fair model a row has two more ways to move the estimate, and $\psi_i$ gains a term for each.
#
# - **Through the constraint.** The covariance that it measures is itself an average over the rows.
#   At the penalty's kink that covariance is held at zero, so a row that disturbs it moves every
#   coefficient.
# - **Through the mixture.** The row moves the mixture's parameters, which move everyone's $\hat A$.
#
# `summary` counts all three. The row $\hat A$ is the adjustment that a person gets for belonging to
# the smaller estimated group.

# %%
mixture = LatentGroups(["height"], n_init=2, random_state=0)
FairClassifier(mixture, penalty=0.5).fit(X, hired).summary(X, hired)

# %% [markdown]
# These are the coefficients of *this fair model*, the one that we would get from unlimited rows.
# They are not the effects of height and skill, which are 1.
#
# ## Do the intervals cover?
#
# We take each model's true coefficients from a fit to 300,000 rows, and count how often the 95%
# intervals from a sample hold them. A `FrozenEstimator` makes `summary` treat the fitted mixture as
# known, as you would if you pasted $\hat A$ into another program.

# %%
models = {
    "regression, ε = 0.05": (FairRegressor(mixture, epsilon=0.05), "wage"),
    "logistic, λ = 0.5": (FairClassifier(mixture, penalty=0.5), "hired"),
    "logistic, at the kink": (FairClassifier(mixture, penalty=10), "hired"),
}
many, their_outcomes, _ = draw(np.random.default_rng(seed + 1), 300_000)
truths = {
    name: clone(model).fit(many, their_outcomes[outcome]).coefficients()["on_original"]
    for name, (model, outcome) in models.items()
}


def covers(rng: np.random.Generator, model: str) -> list[dict]:
    (X, outcomes, _), (fair, outcome), rows = draw(rng, n), models[model], []
    frozen = FrozenEstimator(clone(mixture).fit(X))
    for errors, groups in {"summary": mixture, "ignoring the mixture": frozen}.items():
        found = clone(fair).set_params(groups=groups).fit(X, outcomes[outcome])
        found = found.summary(X, outcomes[outcome])
        rows.append({"errors": errors, **truths[model].between(found["low"], found["high"])})
    return rows


covered = run(covers, {"model": list(models)}, n_replicates=n_draws)
terms = truths["logistic, λ = 0.5"].index.tolist()
record("coverage", covered.groupby(["model", "errors"], sort=False)[terms].mean(), 2)

# %% [markdown]
# With 100 draws a coverage has a Monte Carlo standard error of 0.02, so even right intervals show
# values from 0.9 to 1 here.
# Ignoring the mixture fails for the regression: its outcome is so precise that the mixture's error
# is a large part of the whole. A yes or no says much less, and that error then matters little.
#
# ## The lasso and the ridge
#
# With many columns, a model must select or shrink. [SEMMS](05a_selection.ipynb) selects. The options
# `lasso` and `ridge` add glmnet's penalties to the fair objective:
#
# $$\text{mean loss} + \texttt{lasso}\,\lVert\beta\rVert_1 + \texttt{ridge}\,\lVert\beta\rVert^2/2.$$
#
# Here $\beta$ holds the standardised predictors' coefficients. Those of $\hat A$ are left free, so
# that shrinkage does not hinder the constraint. Under the lasso, a column stays out for as long as
# the slope of the rest of the objective in it is smaller than `lasso`.
#
# We tune each on the training rows by cross-validation, without the constraint, and then fit at
# `max_gap`. To try another method, add it to `methods`.

# %%
methods = {  # options of FairClassifier, and the grid to tune over
    "SEMMS": ({"selector": SEMMS("binomial")}, None),
    "lasso": ({}, {"lasso": [0.1, 0.05, 0.025, 0.012]}),
    "ridge": ({}, {"ridge": [10, 3, 1, 0.3, 0.1]}),
}


def compare(groups, X, y, X_test, y_test, group) -> list[dict]:
    rows = []
    for method, (options, grid) in methods.items():
        model = FairClassifier(groups, penalty=0, **options)
        if grid:
            search = GridSearchCV(model, grid, scoring="neg_log_loss", cv=3, refit=False)
            model.set_params(**search.fit(X, y).best_params_)
        decisions = model.set_params(penalty=None, max_gap=max_gap).fit(X, y).predict(X_test)
        measures = {
            "accuracy": np.mean(decisions == y_test),
            "true gap": metrics.parity_gap(decisions, group),
            "columns": np.count_nonzero(model.coef_),
        }
        rows.append({"method": method, **measures})
    return rows


# %% [markdown]
# The two simulations have the same amount of signal, in 5 columns or spread over all of them. The
# columns are mildly correlated, and the group is given. On ARRHYTHMIA, height stands in for sex.


# %%
def wide(rng: np.random.Generator, data: str) -> list[dict]:
    if data == "ARRHYTHMIA":
        train, test = protocol.split(rng, datasets.load_arrhythmia())
        taller = LatentGroups(["height", "weight"], random_state=0)
        return compare(taller, train.X, train.y, test.X, test.y, test.sensitive)
    size = n_wide + 2000
    group, factors = rng.random(size) < 0.4, rng.normal(size=(size, 30))
    Z = rng.normal(size=(size, p_wide)) + factors[:, np.arange(p_wide) % 30] / 2
    signal = Z[:, : 5 if data == "few large effects" else p_wide].sum(axis=1)
    y = 1 * (rng.random(size) < expit(2.5 * signal / signal.std() + 1.5 * (group - 0.4)))
    X, train, test = np.column_stack([group, Z]), slice(n_wide), slice(n_wide, None)
    return compare(GivenGroups([0]), X[train], y[train], X[test], y[test], group[test])


tables = ["few large effects", "many small effects", "ARRHYTHMIA"]
runs = run(wide, {"data": tables}, n_replicates=n_replicates)
measured = runs.drop(columns=["replicate", "notes"])
settings = measured.groupby(["data", "method"], sort=False)
record("shrinkage", settings.mean().assign(accuracy_se=settings["accuracy"].sem()), 2)
fig, ax = plt.subplots(figsize=(7, 3))
sns.stripplot(runs, x="data", y="accuracy", hue="method", dodge=True, jitter=False, ax=ax)
ax.set(xlabel="", ylabel="test accuracy")
sns.move_legend(ax, "center left", bbox_to_anchor=(1, 0.5), title=None)
caption = f"Accuracy at a gap of {max_gap} between the training rows' groups. Each point is a run."
figure("shrinkage", fig, caption)

# %% [markdown]
# SEMMS wins when a few effects are large, and keeps just those. When all are small it finds almost
# none, and the ridge wins. The lasso lies between them both times. On ARRHYTHMIA the three are
# within the noise of each other, and the true gap stays large, because height and weight do not
# find the sexes.
#
# ## Standard errors after selection
#
# A column that was chosen for its large coefficient will look significant even if it is noise. So
# after a selector, a lasso or a ridge, `summary` gives no errors. The remedy is to choose on one
# half of the rows and refit on the other. Here $y$ is pure noise, so 5% of the p-values should be
# under 0.05.


# %%
def noise(rng: np.random.Generator) -> dict:
    X = pd.DataFrame(rng.normal(size=(400, 100))).add_prefix("x").assign(group=rng.random(400))
    y, model = rng.normal(size=400), FairRegressor(GivenGroups("group"), epsilon=1)
    chosen = clone(model).set_params(lasso=0.1).fit(X[:200], y[:200]).coef_.loc[lambda b: b != 0]
    shares = {}
    for name, rows in {"the same rows": slice(200), "the other half": slice(200, None)}.items():
        kept = X[rows][["group", *chosen.index]]
        p = model.fit(kept, y[rows]).summary(kept, y[rows])["p"]
        shares[name] = (p[chosen.index] < 0.05).mean()
    return shares


alarms = run(noise, n_replicates=n_draws)[["the same rows", "the other half"]]
record("false_alarms", alarms.mean().to_frame("share of p < 0.05").rename_axis("refitted on"), 2)

# %% [markdown]
# ## What to take away
#
# - Use `summary`, not another program's errors on a pasted $\hat A$.
# - No one method suits every wide table. Let cross-validation choose.
# - Choose columns on some rows, and test them on others.
#
# **Limitations.** The intervals are asymptotic. They need a mixture that is identified and fairly
# well separated, and they say nothing about whether its groups are the true ones.
#
# ## Exercises
#
# **1.** Write the sandwich for least squares, where $\psi_i = z_i r_i$ for the residual $r_i$, and
# $M = Z^\top Z$. Return the standard errors.


# %% tags=["exercise"]
def robust_errors(Z, residuals):
    """Return one standard error for each column of Z."""
    return ...


check(robust_errors)


# %% tags=["solution"]
# Solution
def robust_errors(Z, residuals):
    moves = (Z * residuals[:, None]) @ np.linalg.inv(Z.T @ Z)
    return np.sqrt((moves**2).sum(axis=0))


check(robust_errors)

# %% [markdown]
# **2.** Follow the lasso's path on ARRHYTHMIA: how many columns does a fair model keep at each
# value? How would you choose a value?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# By cross-validation within the training rows, never by the test rows or by the count itself.
heart = datasets.load_arrhythmia()
complete, by_sex = heart.X.dropna(axis=1).assign(sex=heart.sensitive), GivenGroups("sex")
for lasso in (0.1, 0.05, 0.02):
    kept = np.count_nonzero(FairClassifier(by_sex, lasso=lasso).fit(complete, heart.y).coef_)
    print(f"lasso = {lasso}: {kept} columns")

# %% [markdown]
# Next: [6. Classification](06_classification.ipynb), the paper's penalised logistic model.
