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
# # 5. Fair regression
#
# How do we fit least squares when the estimated groups may explain only a share $\varepsilon$ of
# the variance of the predictions? [Notebook 0b](00b_fair_fit.ipynb) handed that to a solver; here
# we look inside.
#
# **The constrained problem is not convex, but it has a closed form**: project the least-squares fit
# onto a cone. We then repeat simulation 4.4, in which the selection of predictors works as the
# paper says. The screening of proxies does not: it prefers a proxy that is unrelated to the groups.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [the fair models](../docs/models.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n_replicates: int = 10  # replicates of simulation 4.4, as in the paper
n: int = 100  # rows in simulation 4.4
mus: list[float] = [2, 6]  # the shift of Z1 between the groups
ks: list[float] = [0.5, 2]  # Z3 is shifted k times as far
epsilons: list[float] = [0.0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0]  # our own ε grid
screen_at: float = 0.05  # the ε at which proxies are screened; the text does not say
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster
# Set any of these five to run notebook 5a's studies of selection with that value.
min_gains: list[float] = []  # SEMMS's thresholds to try on pure noise
n_noise: int = None  # pure-noise tables for each case
n_wide: int = None  # rows in the wide case
p_wide: int = None  # columns in the wide case
distances: list[float] = []  # the distances between the wide case's groups

# %%
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd
import statsmodels.api as sm

from fairlit import SEMMS, FairRegressor, LatentGroups, ProxySearch, Residualizer, metrics, tradeoff
from fairlit.compendium import check, figure, record, replicate, results_of, setup, show_verdicts
from fairlit.compendium.studies import simulations
from fairlit.compendium.studies.simulations import plot_constraint, plot_rules

setup()
run = partial(replicate, n_replicates=n_replicates, seed=seed, n_jobs=n_jobs, scheduler=scheduler)

# %% [markdown]
# ## The constrained problem
#
# The mixture gives memberships $\hat A$, and regressing the predictors on them leaves residuals
# $\hat U$. The model is $\hat y = \beta_0 + \hat A\alpha + \hat U\beta$, and the paper asks for
#
# $$\min \sum_i (y_i - \hat y_i)^2 \quad\text{subject to}\quad
#   R^2(\hat y \mid \hat A) \le \varepsilon.$$
#
# Since $\hat U$ is orthogonal to $\hat A$, the variance of $\hat y$ is a sum of two parts,
# $q_A = \alpha^\top S_A \alpha$ and $q_U = \beta^\top S_U \beta$, where each $S$ is a covariance
# matrix. The $R^2$ is $q_A / (q_A + q_U)$, so the constraint becomes the paper's Equation 14:
#
# $$(1 - \varepsilon)\, q_A - \varepsilon\, q_U \le 0.$$
#
# All the rows in this notebook come from the paper's simulation 4.4. Seven rows in ten belong to
# the group $A = 1$, in which $Z_1$ is shifted by $\mu$ and $Z_3$ by $k\mu$. Within a group,
# $(Z_1, Z_2)$ and $(Z_3, Z_4)$ are normal pairs with correlation ½. A hundred more columns are
# uniform on $(-2, 2)$, and $y = Z_1 + Z_2 + Z_5 + Z_6 + N(0, 0.5^2)$. For errors with heavy tails,
# change the line that draws `noise` to `0.5 * rng.standard_t(3, n)`.

# %%
correct = ["Z1", "Z2", "Z5", "Z6"]


def draw(rng: np.random.Generator, n: int, mu: float, k: float) -> tuple:
    group = rng.choice(2, size=n, p=[0.3, 0.7])
    covariance = np.kron(np.eye(2), [[1, 0.5], [0.5, 1]])
    pairs = rng.multivariate_normal(np.zeros(4), covariance, n, method="cholesky")
    columns = np.c_[pairs + np.outer(group, [mu, 0, k * mu, 0]), rng.uniform(-2, 2, (n, 100))]
    X = pd.DataFrame(columns, columns=range(1, 105)).add_prefix("Z")
    noise = rng.normal(0, 0.5, n)
    return X, X[["Z1", "Z2", "Z5", "Z6"]].to_numpy().sum(axis=1) + noise, group


# %% [markdown]
# Our worked case is one such sample, with its four true predictors. Only $Z_1$ depends on the
# group, so it is the proxy.

# %%
X, y, group = draw(np.random.default_rng(seed), n=100, mu=6, k=2)
X = X[correct]
groups = LatentGroups(["Z1"], random_state=0)
epsilon = 0.1
model = FairRegressor(groups, epsilon=epsilon).fit(X, y)
record("worked_coefficients", model.coefficients().rename_axis("term"))

# %% [markdown]
# The first column holds $\beta_0$, $\alpha$ and $\beta$. The second is the same model written on
# the original columns. There the group term works *against* $Z_1$: to keep the groups out of its
# predictions, the model has to use them. That is what residualising does. Here is each predictor's
# correlation with $\hat A$, before and after.

# %%
A = model.groups_.predict_proba(X)[:, 1:]
A, U = A - A.mean(), np.asarray(Residualizer(groups).fit_transform(X))
before, after = (np.abs(np.corrcoef(A, Z, rowvar=False)[0, 1:]) for Z in (X, U))
record("residuals", pd.DataFrame({"X": before, "Û": after}, X.columns.rename("predictor")))

# %% [markdown]
# ### Why it is not convex
#
# The constraint is a *difference* of two convex functions. If $(\alpha, \beta)$ is feasible then so
# is $(\alpha, -\beta)$. But their midpoint $(\alpha, 0)$ predicts from the groups alone, and has
# $R^2 = 1$. The feasible set is a double cone, and cvxpy rightly refuses it.

# %%
alpha, beta = cp.Variable(A.shape[1]), cp.Variable(U.shape[1])
q_A, q_U = cp.sum_squares(A @ alpha) / len(y), cp.sum_squares(U @ beta) / len(y)
print("convex as written:", ((1 - epsilon) * q_A - epsilon * q_U <= 0).is_dcp())

# %% [markdown]
# ### A convex form
#
# Up to a constant, the mean squared error is $q_A + q_U - l$, with $l = 2 y^\top \hat y / n$ for
# centred $y$. That is the paper's Equation 13.
# The constraint says that $q_A / \varepsilon \le q_A + q_U$. So on the feasible set
# the error equals the *larger* of $q_A + q_U - l$ and $q_A / \varepsilon - l$, and that maximum is
# convex. We can now drop the constraint, and minimise the maximum over all coefficients. The answer
# is still feasible, because at any point outside the cone a longer $\beta$ would lower the maximum.
# `FairRegressor(solver="cvxpy")` solves this convex problem.


# %%
def convex_form() -> np.ndarray:
    g = cp.Variable()
    linear = 2 * (y - y.mean()) @ (A @ alpha + U @ beta) / len(y)
    bounds = [q_A + q_U - linear <= g, q_A / epsilon - linear <= g]
    cp.Problem(cp.Minimize(g), bounds).solve("CLARABEL")
    return np.r_[alpha.value, beta.value]


by_cvxpy = convex_form()

# %% [markdown]
# ### The closed form
#
# No solver is needed, though. Let $\hat y_A$ and $\hat y_U$ be the projections of $y$ on $\hat A$
# and on $\hat U$, with standard deviations $\sigma_A$ and $\sigma_U$. Their sum is the
# least-squares fit, and the best feasible fit lies in the plane that they span. If
# $\sigma_A^2 / (\sigma_A^2 + \sigma_U^2) \le \varepsilon$, least squares is already feasible. If
# not, the solution is the nearest point to it on the edge of the cone:
#
# $$\hat y = h \left( \sqrt{\varepsilon}\, \frac{\hat y_A}{\sigma_A}
#   + \sqrt{1 - \varepsilon}\, \frac{\hat y_U}{\sigma_U} \right), \qquad
#   h = \sigma_A\sqrt{\varepsilon} + \sigma_U\sqrt{1 - \varepsilon}.$$
#
# This is the default solver of [`FairRegressor`](../docs/models.md). Beside it we put cvxpy's
# answer and, for $\varepsilon = 1$, ordinary least squares from statsmodels.

# %%
free = FairRegressor(groups, epsilon=1.0).fit(X, y)
solutions = {
    "closed form": np.r_[model.group_coef_, model.coef_],
    "cvxpy": by_cvxpy,
    "ε = 1": np.r_[free.group_coef_, free.coef_],
    "statsmodels": sm.OLS(y, sm.add_constant(np.c_[A, U])).fit().params[1:],
}
record("solutions", pd.DataFrame(solutions, pd.Index(["α", *X.columns], name="term")), 2)

# %% [markdown]
# ### The constraint inflates the other coefficients
#
# Compare the columns above. The constraint shrank $\alpha$, as intended, but it also made every
# $\beta$ *larger* than least squares would. The groups' share $q_A / (q_A + q_U)$ falls when $q_A$
# shrinks, but also when $q_U$ grows, and the best fit does some of each. We follow both parts of
# $\hat y$ as $\varepsilon$ goes from 0 to 1.

# %%
grid = pd.Index(np.linspace(0, 1, 201).round(3), name="epsilon")
fits = model.fit_path(X, y, grid)
predictions = model.forecast(X, fits).means
path = pd.DataFrame({"sse_ratio": metrics.sse_ratio(y, predictions)}, grid)
path["r2_on_groups"] = metrics.r2_on_groups(predictions, model.groups_.predict_proba(X))
path["group_part"] = [np.std(A @ fit.group_coef_) for fit in fits]
path["residual_part"] = [np.std(U @ fit.coef_) for fit in fits]
path["inflation"] = path["residual_part"] / path.loc[1.0, "residual_part"]
record("constraint_path", path.loc[[0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1]])

# %%
caption = (
    "The R² constraint in one sample. Left: the feasible fits form a double cone, and the solution "
    "is its nearest point to least squares. Right: the two sets of coefficients along ε."
)
figure("r2_constraint", plot_constraint(path, epsilon), caption)

# %% [markdown]
# In the left panel, the solutions for different $\varepsilon$ lie on a circle. Where it bulges to
# the right of the least-squares fit, $\beta$ is inflated. So **do not read the $\beta$ of a
# constrained fit as effects**, except at $\varepsilon = 0$ or where least squares already meets the
# constraint. Nor does a small $\varepsilon$ mean a small difference between the groups: the group
# part grows like $\sqrt\varepsilon$, steeply at first.
#
# ## Simulation 4.4
#
# A run has three stages: choose the model's variables, screen them for a proxy, and measure the
# error at each $\varepsilon$. We write the screening first, then the measuring, and the choice of
# variables last.
#
# The paper's rule for the proxy tries each variable, and keeps the one whose fair fit has the
# greatest **correlation** with $y$. We call that the rule by correlation. The paper's text,
# however, explains its results by which variable has the larger mean. So we also try a rule by
# **means**, which keeps the variable whose fitted group means lie furthest apart. A rule that you
# add to `rules` is run with the others.


# %%
def mixture(proxy: str | None = None) -> LatentGroups:
    return LatentGroups(proxy, random_state=0)


def by_correlation(X: pd.DataFrame, y: np.ndarray) -> str:
    return ProxySearch(FairRegressor(mixture(), epsilon=screen_at)).fit(X, y).best_proxies_[0]


def by_means(X: pd.DataFrame, y: np.ndarray) -> str:
    return max(X, key=lambda name: np.ptp(mixture(name).fit(X).means_[name]))


rules = {"correlation": by_correlation, "means": by_means}

# %% [markdown]
# For each rule we fit the whole path of $\varepsilon$, and measure it on the rows fitted. The
# paper's measure is SSE/SST, the share of the variance of $y$ that is left unexplained. We add the
# difference between the true groups' mean predictions, and you can add others.


# %%
def trace(X: pd.DataFrame, y: np.ndarray, group: np.ndarray) -> list[dict]:
    rows = []
    for rule, choose in rules.items():
        if X.columns.empty:  # nothing was selected, which leaves only an intercept
            proxy, predictions = "", np.full((len(epsilons), len(y)), y.mean())
        else:
            proxy = choose(X, y)
            fits = FairRegressor(mixture(proxy)).fit_path(X, y, epsilons)
            predictions = fits[0].forecast(X, fits).means
        for epsilon, predicted in zip(epsilons, predictions, strict=True):
            measures = {
                "sse_ratio": metrics.sse_ratio(y, predicted),
                "true_gap": metrics.parity_gap(predicted, group),
            }
            rows.append({"rule": rule, "proxy": proxy, "epsilon": epsilon, **measures})
    return rows


# %% [markdown]
# With more columns than rows we must select. [SEMMS](../docs/semms.md), the subject of
# [notebook 5a](05a_selection.ipynb), returns a short list of columns, and *locks out* any other
# whose correlation with one of them is above 0.7.
#
# The paper compares the correct model with SEMMS's. We add a third model, which has SEMMS's
# variables and also those that they lock out. The paper's list of variables for ARRHYTHMIA
# ([notebook 9](09_arrhythmia.ipynb)) seems to include both.


# %%
def simulation(rng: np.random.Generator, mu: float, k: float) -> list[dict]:
    X, y, group = draw(rng, n, mu, k)
    semms = SEMMS().fit(X, y)
    models = {
        "correct": correct,
        "SEMMS": X.columns[semms.support_],
        "SEMMS + locked out": X.columns[semms.support_ | X.columns.isin(list(semms.locked_out_))],
    }
    rows, traced = [], {}
    for model, columns in models.items():
        variables = " ".join(columns)
        if variables not in traced:  # the models often coincide
            traced[variables] = trace(X[columns], y, group)
        rows += [{"model": model, "variables": variables, **row} for row in traced[variables]]
    return rows


# Screening tries columns that hold no groups. `notes` keeps the warnings about them in a column.
runs = run(simulation, {"mu": mus, "k": ks}, notes=True)

# %% [markdown]
# First: in how many runs is each variable in the model?

# %%
count = partial(simulations.count_names, names=["Z1", "Z2", "Z3", "Z4", "Z5", "Z6"])
selected = runs[runs["model"] != "correct"]
record("chosen_variables", count(selected, ["mu", "k", "model"], "variables"))

# %% [markdown]
# The paper reports the four true variables throughout, except at $\mu = 6$, $k = 2$, where $Z_3$
# joins them in about half of the runs. Our SEMMS cannot select $Z_3$ beside $Z_1$ there, because
# the two are correlated far above 0.7. At the defaults, adding the locked-out columns brings $Z_3$
# in, but more often than the paper reports, and at $\mu = 6$, $k = ½$ too.
#
# Next: in how many runs is each variable the proxy? In the paper it is $Z_1$ in 7 runs of 10 at
# $\mu = 2$, $k = 2$. It is always $Z_1$ at $\mu = 6$, $k = ½$, and it tends to be $Z_3$ at
# $\mu = 6$, $k = 2$.

# %%
record("chosen_proxies", count(selected, ["rule", "mu", "k", "model"], "proxy").sort_index())

# %% [markdown]
# At the defaults, the rule by means behaves much as the paper describes. **The rule by correlation
# avoids $Z_1$**, and for a reason: the constraint costs least when the estimated groups have little
# to do with $y$, so the best fit belongs to the proxy that protects least. Our worked sample shows
# it. `separation` runs from 0 to 1, and says how cleanly a candidate's mixture splits the rows.
# `auc` says how well its memberships find the true groups (½ is chance), and `true_gap` is the
# difference between the true groups' mean predictions.

# %%
with simulations.expecting_doubtful_groups():
    search = ProxySearch(FairRegressor(LatentGroups(random_state=0), epsilon=screen_at)).fit(X, y)
screened = simulations.proxies_against_truth(search, X, y, group)
record("regression_screening", screened.drop(columns="md"), 2)

# %% [markdown]
# ### The paper's Figure 6
#
# It sets the correct model against SEMMS's. For the verdicts we also
# store the standard deviation of the paired difference between their errors.

# %%
setting = ["rule", "mu", "k", "model"]
curves = runs.groupby([*setting, "epsilon"])["sse_ratio"].agg(["mean", "std"])
each = runs.pivot_table("sse_ratio", ["rule", "mu", "k", "replicate"], "model")
excess = each.sub(each["correct"], axis=0).groupby(setting[:3]).std().stack()
record("error_curves", curves.join(excess.rename("excess_sd")), show=False)
compared = runs.query("rule == 'correlation' and model != 'SEMMS + locked out'")
caption = (
    "The paper's Figure 6, redrawn: SSE/SST against ε for each μ and k, for the correct model and "
    "SEMMS's. Points are runs, and lines their means. Where one line shows, the two coincide."
)
figure("selection_study", simulations.plot_regression_study(compared), caption)

# %% [markdown]
# The next figure is ours. It keeps to SEMMS's model, and compares the two rules for the proxy.

# %%
caption = (
    f"Simulation 4.4 with SEMMS's model and k = {max(ks):g}: SSE/SST against ε, with the proxy "
    "chosen by the paper's correlation or by the distance between its group means. Points are "
    "runs, and lines their means."
)
figure("regression_study", plot_rules(runs.query("model == 'SEMMS' and k == k.max()")), caption)

# %% [markdown]
# The rule makes a large difference. Under the rule by means, fairness has a real cost in error,
# which grows with $\mu$. Under the rule by correlation it looks cheap, because the model is being
# made fair to the wrong groups.
#
# At the defaults, the other models and values of $k$ would draw almost the same curves, as the next
# table shows: it gives SSE/SST averaged over $\varepsilon$. Where SEMMS finds the correct model,
# its curve is that of the correct model, and $k$ has no effect. Adding $Z_3$ changes little: one
# more predictor cannot raise the error on the training rows, and as a proxy $Z_3$ finds the same
# groups as $Z_1$.

# %%
heights = runs.pivot_table("sse_ratio", ["rule", "mu", "k"], "model", sort=False)
record("mean_errors", heights.sort_index().rename_axis(columns=None))
means = runs.drop(columns="replicate").groupby(["rule", "mu", "k", "model"]).mean(numeric_only=True)
record("mean_measures", means.drop(columns="epsilon"), fold="Every measure, averaged over ε")

# %% [markdown]
# The paper finds a *higher* error with selection at $\mu = 6$, $k = 2$. Looking for a cause after
# the fact, we make $Z_3$ the proxy, and put it in the model either beside $Z_1$ or in place of it.
# The table gives the mean SSE/SST over $\varepsilon$, and the share of runs in which SEMMS's random
# search selects $Z_3$.


# %%
def stand_in(rng: np.random.Generator) -> list[dict]:
    X, y, group = draw(rng, n, mu=6, k=2)
    semms = SEMMS(search="random", random_state=int(rng.integers(2**31))).fit(X, y)
    found = "Z3" in semms.get_feature_names_out()
    models = {"correct": ["Z1"], "Z3 beside Z1": ["Z3", "Z1"], "Z3 in place of Z1": ["Z3"]}
    rows = []
    for model, first in models.items():
        curve = tradeoff(FairRegressor(mixture(first[0])), X[first + correct[1:]], y, epsilons)
        rows.append(
            {"model": model, "sse_ratio": curve["sse_ratio"].mean(), "random_search": found}
        )
    return rows


stand_ins = run(stand_in, notes=True)
record("stand_in", stand_ins.groupby("model", sort=False)[["sse_ratio", "random_search"]].mean())

# %% [markdown]
# The error does rise if $Z_3$ *replaces* $Z_1$. We do not know what would make SEMMS select it in
# place of $Z_1$.
#
# ## The studies of selection
#
# These are written and explained in [notebook 5a](05a_selection.ipynb). If you set one of their
# parameters at the top, the cell below runs that notebook and shows its tables.

# %%
asked = {"min_gains": min_gains, "n_noise": n_noise}
wide = {"n_wide": n_wide, "p_wide": p_wide, "distances": distances}
if given := {name: value for name, value in (asked | wide).items() if value}:
    shared = {"seed": seed, "n_replicates": n_replicates, "epsilons": epsilons}
    tables = results_of(
        "05a_selection", given | shared | {"n_jobs": n_jobs, "scheduler": scheduler}
    )
    if any(asked.values()):
        record("pure_noise", tables["pure_noise"], 2)
    if any(wide.values()):
        record("wide_selection", tables["wide_selection"], 2)
        record("wide_curves", tables["wide_curves"], fold="The errors and shares at each ε")

# %% [markdown]
# ## Paper says, we get

# %%
show_verdicts("05_regression", parameters=globals())

# %% [markdown]
# ## What to take away
#
# - The $R^2$ constraint is a cone, and the fit is a projection onto it. It needs no solver.
# - The constraint is met partly by inflating the other coefficients.
# - Do not choose a proxy by how well the fair model then fits. Choose it for what it says about the
#   groups.
#
# **Limitations.** Ten runs give only rough counts. The paper leaves several settings open, and our
# choices are in the parameters cell.
#
# ## Exercises
#
# **1.** Write the closed form. `y_A` and `y_U` are the two centred parts of the least-squares fit.
# Remember the case in which the bound does nothing.


# %% tags=["exercise"]
def project(y_A, y_U, epsilon):
    """Return the centred predictions of the constrained fit."""
    return ...


check(project)


# %% tags=["solution"]
# Solution
def project(y_A, y_U, epsilon):
    sd_A, sd_U = y_A.std(), y_U.std()
    if sd_A**2 / (sd_A**2 + sd_U**2) <= epsilon:
        return y_A + y_U
    h = sd_A * np.sqrt(epsilon) + sd_U * np.sqrt(1 - epsilon)
    return h * (np.sqrt(epsilon) * y_A / sd_A + np.sqrt(1 - epsilon) * y_U / sd_U)


check(project)

# %% [markdown]
# **2.** Show that the inflation of $\beta$ is $h\sqrt{1 - \varepsilon} / \sigma_U$, and that its
# largest value is $\tfrac12 (1 + \sqrt{1 + \sigma_A^2 / \sigma_U^2})$. Check this against `path`.

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# The solutions lie on the circle whose diameter runs from the origin to (σ_U, σ_A). Its rightmost
# point is half of σ_U plus the radius.
a, u = path.loc[1.0, ["group_part", "residual_part"]]
print(f"formula {(1 + np.hypot(1, a / u)) / 2:.3f}, path {path['inflation'].max():.3f}")

# %% [markdown]
# Next: [5a. Choosing the predictors](05a_selection.ipynb).
