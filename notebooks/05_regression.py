# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 5. Fair regression, with few predictors and with thousands
#
# How do we fit least squares when the estimated groups may explain only a share $\varepsilon$ of
# the predictions, and which predictors should we use when there are more of them than rows?
#
# **The constrained problem is not convex, but it has a closed form**: project the least-squares fit
# onto a cone. **SEMMS picks the predictors**, with far fewer false selections than the lasso. We
# repeat simulation 4.4, where the selection works as the paper says and the screening of proxies
# does not: it prefers a proxy unrelated to the groups. Last, with thousands of columns, we find
# that letting fairness guide the selection gives a cleaner list of variables, but hardly a fairer
# model.

# %% tags=["parameters"]
seed = 0
n_replicates = 10  # of simulation 4.4, as in the paper; also of the recovery and wide studies
n = 100  # rows in simulation 4.4
mus = [2, 6]  # the shift of Z1 between the groups
ks = [0.5, 2]  # Z3 is shifted k times as far
epsilons = [0.0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0]  # the text does not list them
screen_at = 0.05  # the ε at which proxies are screened; the text does not say
min_gains = [0, 1, 2, 4]  # SEMMS's thresholds, tried on pure noise
n_noise = 100  # pure-noise tables of each kind
n_wide = 200  # rows in the wide case,
p_wide = 5000  # its columns,
distances = [2, 5]  # and the distances between its groups' proxy means
n_jobs = -1  # worker processes; -1 uses every core
scheduler = None  # or the address of a Dask scheduler

# %%
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd
import statsmodels.api as sm

from fairlit import SEMMS, FairRegressor, LatentGroups, ProxySearch, Residualizer, metrics
from fairlit.notebook import figure, paper_says, record, replicate, setup
from fairlit.studies import simulations
from fairlit.studies.simulations import (
    data as scenarios,
    planted_signals,
    plot_constraint,
    plot_measures,
    plot_regression_study,
)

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
# matrix. The $R^2$ is $q_A / (q_A + q_U)$, so the constraint reads
#
# $$(1 - \varepsilon)\, q_A - \varepsilon\, q_U \le 0.$$
#
# Our worked case is one sample from simulation 4.4, with its four true predictors. Only $Z_1$
# depends on the group, so it is the proxy.

# %%
sample = scenarios.gaussian_regression(np.random.default_rng(seed), n=100, mu=6, k=2)
X, y = sample.X[scenarios.REGRESSION_MODEL], sample.y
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
# centred $y$. The constraint says that $q_A / \varepsilon \le q_A + q_U$. So on the feasible set
# the error equals the *larger* of $q_A + q_U - l$ and $q_A / \varepsilon - l$, and that maximum is
# convex. Minimising it everywhere is a relaxation that loses nothing: at a point outside the cone,
# a longer $\beta$ lowers it. `FairRegressor(solver="cvxpy")` solves this programme.

# %%
g = cp.Variable()
linear = 2 * (y - y.mean()) @ (A @ alpha + U @ beta) / len(y)
cp.Problem(cp.Minimize(g), [q_A + q_U - linear <= g, q_A / epsilon - linear <= g]).solve("CLARABEL")
by_cvxpy = np.r_[alpha.value, beta.value]

# %% [markdown]
# ### The closed form
#
# No solver is needed, though. Let $\hat y_A$ and $\hat y_U$ be the projections of $y$ on $\hat A$
# and on $\hat U$, with lengths $a$ and $u$. Their sum is the least-squares fit, and the best
# feasible fit lies in the plane that they span. If $a^2 / (a^2 + u^2) \le \varepsilon$, least
# squares is already feasible. If not, drop a perpendicular onto the edge of the cone:
#
# $$\hat y = t \left( \sqrt{\varepsilon}\, \frac{\hat y_A}{a}
#   + \sqrt{1 - \varepsilon}\, \frac{\hat y_U}{u} \right), \qquad
#   t = a\sqrt{\varepsilon} + u\sqrt{1 - \varepsilon}.$$
#
# This is `FairRegressor`'s default. Beside it we put cvxpy's answer and, for $\varepsilon = 1$,
# ordinary least squares from statsmodels.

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
# $\beta$ *larger* than least squares would. A bound on a share can be met from either side, and
# padding the predictions with more of $\hat U$ is one way to dilute the groups. We follow both
# parts of $\hat y$ as $\varepsilon$ goes from 0 to 1.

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
# The solutions run along a circle, which bulges to the right of least squares: that bulge is the
# inflation. So **do not read the $\beta$ of a constrained fit as effects**, except at
# $\varepsilon = 0$ or where the constraint is slack. Nor does a small $\varepsilon$ mean a small
# difference between the groups: the group part grows like $\sqrt\varepsilon$, steeply at first.
#
# ## Choosing the predictors: SEMMS
#
# With more columns than rows, least squares fits anything, so we select first. SEMMS (Bar, Booth
# and Wells 2020) gives each standardised column a sign $\gamma_j \in \{-1, 0, 1\}$ and a size
# $u_j \sim N(\mu_u, \sigma_r^2)$:
#
# $$y = \beta_0 + \sum_j z_j \gamma_j u_j + e.$$
#
# The sizes integrate out, which leaves a normal likelihood for the signs. The *score* adds
# $\sum_s L_s \log(L_s / p)$, where $L_s$ counts the signs equal to $s$; this charges each selected
# column about $\log p$, the price of having looked at $p$ of them. The search changes one sign at a
# time, and keeps a column if it adds more than `min_gain` to the score. A column correlated above
# 0.7 with a selected one is *locked out*. Here is our sample, now with all its 104 columns.

# %%
record("worked_selection", SEMMS().fit(sample.X, y).summary(), 2)

# %% [markdown]
# $Z_3$ has no effect on $y$, but the groups shift it together with $Z_1$, which therefore locks it
# out. Being locked out means "could stand in for", not "irrelevant".
#
# Does it find what is there? We plant eight effects of mixed sign among 2,000 columns. The Gaussian
# case has 200 rows, unit effects and unit noise; the binary one has 500 rows, and the counts have
# 200 rows and effects of ½. The table gives the mean numbers of true and of false columns selected,
# beside the cross-validated lasso (for counts, on $\sqrt y$).

# %%
recovered = run(planted_signals.recovery, {"family": ["gaussian", "binomial", "poisson"]})
record(
    "recovery", recovered.groupby(["family", "method"], sort=False)[["found", "false"]].mean(), 1
)

# %% [markdown]
# The lasso is tuned to predict, and takes in many false columns to make up for shrinking the true
# ones. Equal effects on independent columns are the case that suits SEMMS best.
#
# Does it find what is *not* there? Below is the share of pure-noise tables, of 100 rows and $p$
# columns, from which it selects anything at all, for each `min_gain`. The default is 1.

# %%
kinds = {"family": ["gaussian", "binomial", "poisson"], "p": [10, 1000]}
noise = run(partial(planted_signals.pure_noise, min_gains=min_gains), kinds, n_replicates=n_noise)
noise["any"] = noise["selected"] > 0
rates = noise.pivot_table("any", ["family", "p"], "min_gain", sort=False)
record("pure_noise", rates.add_prefix("min_gain = ").rename_axis(columns=None), 2)

# %% [markdown]
# More columns do not bring more false alarms, because the price of a column grows with $p$.
#
# ## Simulation 4.4
#
# Seven rows in ten belong to the group $A = 1$, in which $Z_1$ is shifted by $\mu$ and $Z_3$ by
# $k\mu$. Within a group, $(Z_1, Z_2)$ and $(Z_3, Z_4)$ are normal pairs with correlation ½. A
# hundred more columns are uniform on $(-2, 2)$, and $y = Z_1 + Z_2 + Z_5 + Z_6 + N(0, 0.5^2)$.
#
# Each run picks a model's variables, screens them for a proxy, and traces SSE/SST over
# $\varepsilon$ on the rows fitted. The paper compares the correct model with SEMMS's. We add a
# third, SEMMS's variables together with those that they lock out, since the paper's list for
# ARRHYTHMIA ([notebook 9](09_arrhythmia.ipynb)) seems to be of that kind. First: in how many runs
# is each variable in the model?

# %%
study = partial(simulations.regression_study, epsilons=epsilons, n=n, screen_at=screen_at)
runs = run(study, {"mu": mus, "k": ks})
count = partial(simulations.count_names, names=["Z1", "Z2", "Z3", "Z4", "Z5", "Z6"])
selected = runs[runs["model"] != "correct"]
record("chosen_variables", count(selected, ["mu", "k", "model"], "variables"))

# %% [markdown]
# The paper reports the four true variables throughout, except at $\mu = 6$, $k = 2$, where $Z_3$
# joins them in about half of the runs. Our SEMMS cannot select $Z_3$ beside $Z_1$ there, because
# the two are correlated far above 0.7. Counting locked-out columns brings $Z_3$ in, but more often
# than the paper has it, and at $k = ½$ too.
#
# Next, the proxy. The paper's rule tries each variable and keeps the one whose fair fit has the
# greatest **correlation** with $y$. Its text, however, explains the choices by which variable has
# the larger mean, so we also try the rule of taking the variable whose fitted group **means** lie
# furthest apart. The paper has $Z_1$ in 7 runs of 10 at $\mu = 2$, $k = 2$; always $Z_1$ at
# $\mu = 6$, $k = ½$; and a leaning to $Z_3$ at $\mu = 6$, $k = 2$.

# %%
record("chosen_proxies", count(selected, ["rule", "mu", "k", "model"], "proxy").sort_index())

# %% [markdown]
# The rule by means behaves much as the paper describes. **The rule by correlation avoids $Z_1$**,
# and for a reason: the constraint costs least when the estimated groups have little to do with $y$,
# so the best fit belongs to the proxy that protects least. Our worked sample shows it. `auc` says
# how well each candidate's memberships find the true groups (½ is chance), and `true_gap` is the
# difference between the true groups' mean predictions.

# %%
with simulations.expecting_doubtful_groups():
    search = ProxySearch(FairRegressor(LatentGroups(random_state=0), epsilon=screen_at)).fit(X, y)
screened = simulations.proxies_against_truth(search, X, y, sample.groups)
record("regression_screening", screened.drop(columns="md"), 2)

# %% [markdown]
# Now the paper's figure, under both rules.

# %%
curves = runs.groupby(["rule", "mu", "k", "model", "epsilon"])["sse_ratio"].agg(["mean", "std"])
record("error_curves", curves, show=False)
caption = (
    "Simulation 4.4: SSE/SST against ε for each (μ, k), with the proxy chosen by the paper's "
    "correlation (top) or by the distance between its group means (bottom). Points are runs, and "
    "lines their means."
)
figure("regression_study", plot_regression_study(runs), caption)

# %% [markdown]
# Where SEMMS finds the correct model, their curves coincide, and $k$ plays no part. Adding $Z_3$
# changes little: one more predictor cannot worsen a fit on its own rows, and as a proxy it finds
# the same groups as $Z_1$. What matters is the row of the figure. In the lower one fairness has a
# real price, which grows with $\mu$. In the upper one it looks cheap, because the wrong groups are
# being protected.
#
# The paper finds a *higher* error with selection at $\mu = 6$, $k = 2$. Looking for a cause after the
# fact, we let $Z_3$ be the proxy, and either join $Z_1$ or take its place. The table gives the mean
# SSE/SST over $\varepsilon$, and the share of runs in which SEMMS's random search selects $Z_3$.

# %%
stand_ins = run(partial(simulations.stand_in_study, epsilons=epsilons, n=n))
record("stand_in", stand_ins.groupby("model", sort=False)[["sse_ratio", "random_search"]].mean())

# %% [markdown]
# The error does rise if $Z_3$ *replaces* $Z_1$. What would make SEMMS do that, we do not know.
#
# ## Thousands of columns, three groups
#
# The paper says that fairness should guide the selection, but gives no rule. `FairRegressor` offers
# two couplings. `select_on="features"` selects on $X$ and then fits, as the paper's experiments do.
# `select_on="residuals"` selects on $\hat U$ with $\hat A$ always in the model, so that no column
# gets credit for what it says about the estimated groups.
#
# We give the second every chance. Three equal groups affect $y$ directly. There are five true
# predictors, two of which depend on the group; two proxies, whose group means are `distance` apart;
# and twenty *stand-ins*, which depend on the group but have no effect of their own. The rest is
# noise. One fit looks like this:

# %%
wide = scenarios.wide_regression(np.random.default_rng(seed), n_wide, p_wide, distance=5)
three = LatentGroups(["Z1", "Z2"], n_groups=3, random_state=0)
for select_on in ("features", "residuals"):
    fitted = FairRegressor(three, selector=SEMMS(), select_on=select_on).fit(wide.X, wide.y)
    print(f"on {select_on}:", *fitted.selected_)

# %% [markdown]
# The true predictors are $Z_3$ to $Z_7$. Over the replicates we count what is selected (a selected
# proxy counts as a stand-in), with `group_r2`, the mean $R^2$ of a selected column on the true
# groups. Then we measure the fits on new rows.

# %%
study = partial(simulations.wide_study, epsilons=epsilons, n=n_wide, p=p_wide)
wide_runs = run(study, {"distance": distances})
counts = wide_runs.groupby(["distance", "select_on"])[["found", "stand_ins", "noise", "group_r2"]]
record("wide_selection", counts.mean(), 2)

# %%
measures = ["sse_ratio", "r2_on_groups", "true_r2"]
means = wide_runs.groupby(["distance", "select_on", "epsilon"])[measures].mean()
record("wide_curves", means, show=False)
fig = plot_measures(wide_runs, "epsilon", measures, rows="distance", lines="select_on")
caption = (
    "Selection on the features and on the residuals, with three groups and many more columns than "
    "rows. Points are runs, measured on new rows, and lines their means."
)
figure("wide_study", fig, caption)

# %% [markdown]
# **Guided selection cleans the list, but hardly moves the curves.** With well-separated groups it
# drops the stand-ins, which is worth having if the variables are to be read or collected. But the
# fair fit residualises whatever it is given, so a stand-in did no harm there anyway. With poorly
# separated groups the stand-ins know things about the true groups that $\hat A$ does not, so they
# survive residualising and both couplings take them. Then even $\varepsilon = 0$ leaves the
# predictions dependent on the true groups (top right). The remedy is a better $\hat A$.
#
# ## Paper says, we get

# %%
paper_says("05_regression")

# %% [markdown]
# ## What to take away
#
# - The $R^2$ constraint is a cone, and the fit is a projection onto it. It needs no solver.
# - The constraint is met partly by inflating the other coefficients.
# - SEMMS finds a few strong effects among thousands of columns, and seldom selects noise. Read its
#   locked-out columns as well.
# - Do not choose a proxy by how well the fair model then fits. Choose it for what it says about the
#   groups.
#
# **Limits.** Ten runs give only rough counts. Our SEMMS is written from the method's description,
# and its search differs in details from the authors' R package. The wide case is one design, with
# independent noise columns and effects of one size.
#
# ## Exercises
#
# **1.** Show that the inflation of $\beta$ is $t\sqrt{1 - \varepsilon} / u$, and that its largest
# value is $\tfrac12 (1 + \sqrt{1 + a^2 / u^2})$. Check this against `path`.

# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
# The solutions lie on the circle whose diameter runs from the origin to (u, a). Its rightmost
# point is half of u plus the radius.
a, u = path.loc[1.0, ["group_part", "residual_part"]]
print(f"formula {(1 + np.hypot(1, a / u)) / 2:.3f}, path {path['inflation'].max():.3f}")

# %% [markdown]
# **2.** Remove $Z_1$ from the worked sample. What does SEMMS select in its place, and why?

# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
# Z3 is no longer locked out, and it carries the part of Z1 that is due to the group.
SEMMS().fit(sample.X.drop(columns="Z1"), y).summary().round(2)

# %% [markdown]
# **3.** In the wide case, let the mixture use the stand-ins as proxies too. At `distance=2` and
# $\varepsilon = 0$, how much of the predictions do the true groups then explain on new rows?

# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
rng = np.random.default_rng(seed)
train, test = (scenarios.wide_regression(rng, rows, 100, distance=2) for rows in (500, 5000))
for proxies in (["Z1", "Z2"], ["Z1", "Z2", *scenarios.WIDE_MARKERS]):
    mixture = LatentGroups(proxies, n_groups=3, covariance="diagonal", random_state=0)
    fitted = FairRegressor(mixture, epsilon=0, selector=SEMMS()).fit(train.X, train.y)
    share = metrics.r2_on_groups(fitted.predict(test.X), np.eye(3)[test.groups])
    print(f"{len(proxies)} proxies: {share:.2f}")

# %% [markdown]
# Next: [6. Fair classification](06_classification.ipynb).
