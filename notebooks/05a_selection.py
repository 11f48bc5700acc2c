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
# # 5a. Choosing the predictors
#
# With more columns than rows, least squares can fit anything, so we must choose a few columns
# first. How does SEMMS, the paper's method of variable selection, choose them? And should fairness
# influence the choice?
#
# **It gives every list of columns a score, and changes the list one column at a time while the
# score rises.** We work those steps by hand. SEMMS finds a few strong effects among thousands of
# columns, with far fewer false selections than the lasso. Letting fairness guide the selection
# removes columns that only reflect the groups, but it hardly makes the model fairer.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [selection by SEMMS](../docs/semms.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n_replicates: int = 10  # replicates of the recovery and wide studies
epsilons: list[float] = [0.0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0]  # the ε grid
min_gains: list[float] = [0, 1, 2, 4]  # SEMMS's thresholds, tried on pure noise
n_noise: int = 50  # pure-noise tables for each family and number of columns; 100 is the full study
n_wide: int = 200  # rows in the wide case
p_wide: int = 5000  # columns in the wide case
distances: list[float] = [2, 5]  # the distances between the wide case's groups, in its proxies
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, xlogy

from fairlit import SEMMS, FairRegressor, LatentGroups, metrics
from fairlit.compendium import check, figure, record, replicate, setup, show_verdicts
from fairlit.compendium.studies.simulations import lasso_support, plot_measures

setup()
run = partial(replicate, n_replicates=n_replicates, seed=seed, n_jobs=n_jobs, scheduler=scheduler)

# %% [markdown]
# ## A score for a list of columns
#
# Our case is the sample of [notebook 5](05_regression.ipynb): 100 rows, 104 columns, and
# $y = Z_1 + Z_2 + Z_5 + Z_6 + \text{noise}$. $Z_3$ has no effect, but the hidden groups shift it
# together with $Z_1$. To see every step we start with the first eight columns, standardised.

# %%
rng = np.random.default_rng(seed)
group = rng.choice(2, size=100, p=[0.3, 0.7])
covariance = np.kron(np.eye(2), [[1, 0.5], [0.5, 1]])
pairs = rng.multivariate_normal(np.zeros(4), covariance, 100, method="cholesky")
columns = np.c_[pairs + np.outer(group, [6, 0, 12, 0]), rng.uniform(-2, 2, (100, 100))]
X_all = pd.DataFrame(columns, columns=range(1, 105)).add_prefix("Z")
y = X_all[["Z1", "Z2", "Z5", "Z6"]].to_numpy().sum(axis=1) + rng.normal(0, 0.5, 100)

# %%
X = X_all.iloc[:, :8]
Z, centred = (X - X.mean()) / X.std(ddof=0), y - y.mean()
record("correlations", X.corrwith(pd.Series(y)).to_frame("correlation with y").T, 2)

# %% [markdown]
# Taking the largest correlations would put $Z_3$ second. We need to ask what a column *adds*.
#
# SEMMS (Bar, Booth and Wells 2020) gives column $j$ a sign $\gamma_j \in \{-1, 0, 1\}$, where 0
# means left out. It treats the sizes of the effects as draws from one distribution:
#
# $$y = \beta_0 + \sum_j z_j\,\gamma_j b_j + \xi, \qquad b_j \sim N(\mu_b, \sigma_b^2), \quad
#   \xi \sim N(0, \sigma_\xi^2).$$
#
# Let $V$ hold the selected columns, each times its sign. A sum of normal variables is normal, so we
# can write down the distribution of the centred $y$ without knowing the $b_j$: its mean is $\mu_b$
# times the sum of $V$'s columns, and its covariance is $\sigma_\xi^2 I + \sigma_b^2 VV^\top$.
# However many columns are selected, there are just three parameters to fit.


# %%
def log_likelihood(V, mean, effect_variance, error_variance):
    covariance = error_variance * np.eye(len(V)) + effect_variance * V @ V.T
    misfit = centred - mean * V.sum(axis=1)
    spread = np.linalg.slogdet(2 * np.pi * covariance).logabsdet
    return -(spread + misfit @ np.linalg.solve(covariance, misfit)) / 2


# %% [markdown]
# The *score* is that log-likelihood at its best parameters, plus $\sum_s L_s \log(L_s / p)$, where
# $L_s$ counts the signs equal to $s$ among the $p$ columns. This second term is the log-probability
# of the signs themselves. It lowers the score by about $\log p$ for each selected column, which
# corrects for having searched among $p$ of them.


# %%
def score(signs):
    V = (Z * signs).loc[:, signs != 0].to_numpy()
    limits = [(0, None), (0, None), (0.01, None)]
    best = minimize(lambda at: -log_likelihood(V, *at), [1, 0.5, 2], bounds=limits)
    counts = signs.value_counts()
    return -best.fun + xlogy(counts, counts / len(signs)).sum()


# %% [markdown]
# ## A greedy step
#
# Start with no column. Try each unused one with each sign, and note how far the score rises.


# %%
def gains(signs):
    now, unused = score(signs), signs.index[signs == 0]
    trials = {(j, sign): signs.mask(signs.index == j, sign) for j in unused for sign in (1, -1)}
    return pd.Series({change: score(trial) - now for change, trial in trials.items()})


nothing = pd.Series(0, Z.columns)
record("first_step", gains(nothing).unstack(0).rename_axis("sign"), 1)

# %% [markdown]
# $Z_1$ with a plus sign gains most, so it enters. (A wrong sign can gain too, since a widely spread
# $b_j$ may be negative, but it gains less.) We repeat until no column gains more than 1, which is
# SEMMS's `min_gain`. Each row below is one step, and gives every unused column's gain with the
# better of its two signs.

# %%
signs, steps = nothing.copy(), {}
while (signs == 0).any():
    step = gains(signs)
    column, sign = step.idxmax()
    enters = step.max() > 1
    steps[f"{column} enters" if enters else "stop"] = step.groupby(level=0).max()
    if not enters:
        break
    signs[column] = sign
record("steps", pd.DataFrame(steps).T.rename_axis("step"), 1)

# %% [markdown]
# Look at the column for $Z_3$. It has the second largest gain at first, but once $Z_1$ is in the
# model it has little to add. The true predictors mostly gain *more* as the list grows, because less
# unexplained variance is left to hide them.
#
# fairlit's [`SEMMS`](../docs/semms.md) maximises the same score. It starts from the five strongest
# correlations, can also drop a column, and finds every column's gain by algebra, without refitting.
# It selects the same columns as we did.

# %%
selector = SEMMS().fit(X, y)
answers = {
    "by hand": [" ".join(signs.index[signs != 0]), score(signs) - score(nothing)],
    "fairlit": [" ".join(selector.get_feature_names_out()), selector.gain_],
}
record("selection_check", pd.DataFrame.from_dict(answers, "index", columns=["selected", "gain"]), 1)

# %% [markdown]
# ## Locking out
#
# SEMMS has one more rule. A column whose correlation with a selected one is above 0.7 in size is
# *locked out*: it may not enter, and the summary lists it beside the selected column that locks it
# out. Here is the sample with all 104 columns. `effect` is the change in $y$ for one standard
# deviation of the column, and `probability` is the chance that its sign is not 0, given the other
# signs.

# %%
record("worked_selection", SEMMS().fit(X_all, y).summary(), 2)

# %% [markdown]
# $Z_3$ has no effect on $y$, but the groups shift it together with $Z_1$, which therefore locks it
# out. So a locked-out column is one that could take the place of a selected column. It need not be
# irrelevant.
#
# ## How well does it work?
#
# Does it find what is there? We plant effects of alternating sign in a few random columns, and draw
# a Gaussian, binary or count outcome from them.


# %%
def plant(
    rng: np.random.Generator, family: str, n: int, p: int, effect: float, n_true: int
) -> tuple:
    X, beta = rng.standard_normal((n, p)), np.zeros(p)
    beta[rng.choice(p, n_true, replace=False)] = effect * (-1) ** np.arange(n_true)
    if family == "gaussian":
        y = X @ beta + rng.standard_normal(n)
    elif family == "binomial":
        y = rng.binomial(1, expit(X @ beta))
    else:
        y = rng.poisson(np.exp(X @ beta))
    return X, y, beta != 0


# %% [markdown]
# There are eight effects among 2,000 columns. A binary outcome carries less information in each
# row, so we give it more rows. A count's mean grows exponentially with the effects, so we give it
# smaller effects. We count the true and the false columns that each method selects. The lasso's
# penalty is chosen by cross-validation (for counts, on $\sqrt y$). To try another selector, add an
# entry to `selected`, with one boolean for each column.

# %%
designs = {"gaussian": (200, 1.0), "binomial": (500, 1.0), "poisson": (200, 0.5)}  # rows, effect


def recovery(rng: np.random.Generator, family: str) -> list[dict]:
    n, effect = designs[family]
    X, y, true = plant(rng, family, n, 2000, effect, n_true=8)
    selected = {
        "SEMMS, greedy": SEMMS(family).fit(X, y).support_,
        "SEMMS, random": SEMMS(family, search="random", random_state=0).fit(X, y).support_,
        "lasso": lasso_support(family, X, y),
    }
    return [
        {"method": method, "found": flags[true].sum(), "false": flags[~true].sum()}
        for method, flags in selected.items()
    ]


recovered = run(recovery, {"family": list(designs)}).drop(columns="replicate")
record("recovery", recovered.groupby(["family", "method"], sort=False).mean(), 1)

# %% [markdown]
# The lasso is tuned to predict, and takes in many false columns to make up for shrinking the true
# ones. Equal effects on independent columns are the case that suits SEMMS best.
#
# Does it find what is *not* there? Below is the share of pure-noise tables, of 100 rows and $p$
# columns, from which it selects anything at all, for each `min_gain`. The default is 1.


# %%
def pure_noise(rng: np.random.Generator, family: str, p: int) -> dict:
    X, y, _ = plant(rng, family, 100, p, effect=0, n_true=0)
    return {
        f"min_gain = {g}": SEMMS(family, min_gain=g).fit(X, y).support_.any() for g in min_gains
    }


alarms = run(pure_noise, {"family": list(designs), "p": [10, 1000]}, n_replicates=n_noise)
record(
    "pure_noise", alarms.drop(columns="replicate").groupby(["family", "p"], sort=False).mean(), 2
)

# %% [markdown]
# With 50 tables, a share near 0.1 has a Monte Carlo standard error of 0.04.
# At the defaults, more columns do not bring more false alarms, because the score's charge for each
# selected column grows with $p$.
#
# ## Thousands of columns, three groups
#
# The paper says that fairness should guide the selection, but gives no rule.
# [`FairRegressor`](../docs/models.md) offers two ways to combine selection with the fair fit.
# `select_on="features"` selects on $X$ and then fits, as the paper's experiments do.
# `select_on="residuals"` selects on $\hat U$ with $\hat A$ always in the model, so that no column
# gets credit for what it says about the estimated groups.
#
# We design the simulation to favour the second way. Three equal groups affect $y$ directly. There
# are five true predictors, two of which depend on the group; two proxies, whose group means are
# `distance` apart; and twenty *stand-ins*, which depend on the group but have no effect of their
# own. The rest is noise.


# %%
def draw_wide(rng: np.random.Generator, n: int, p: int, distance: float) -> tuple:
    group = rng.choice(3, size=n, p=[1 / 3] * 3)
    proxies = distance * np.eye(3)[group, 1:] + rng.standard_normal((n, 2))
    shift = group - 1.0
    X = rng.standard_normal((n, p))
    X[:, :2] = proxies  # Z1 and Z2
    X[:, 5:27] += shift[:, None]  # two of the true predictors, and the stand-ins Z8 to Z27
    y = 2 * shift + X[:, 2:7].sum(axis=1) + rng.standard_normal(n)  # Z3 to Z7
    return pd.DataFrame(X, columns=[f"Z{j + 1}" for j in range(p)], copy=False), y, group


# %% [markdown]
# One fit looks like this:

# %%
X_wide, y_wide, _ = draw_wide(np.random.default_rng(seed), n_wide, p_wide, distance=5)
three = LatentGroups(["Z1", "Z2"], n_groups=3, random_state=0)
for select_on in ("features", "residuals"):
    fitted = FairRegressor(three, selector=SEMMS(), select_on=select_on).fit(X_wide, y_wide)
    print(f"on {select_on}:", *fitted.selected_)

# %% [markdown]
# The true predictors are $Z_3$ to $Z_7$. In each replicate we count the selected columns of each
# kind, and a selected proxy counts as a stand-in. `group_r2` is the mean $R^2$ of a selected column
# on the true groups. Then we measure the fits on 500 new rows: their SSE/SST, and the $R^2$ of
# their predictions on the estimated groups (`r2_on_groups`) and on the true groups (`true_r2`).
# A column that ends in `_change_se` is the Monte Carlo standard error of the difference from the
# first row with that distance.


# %%
def with_errors(runs: pd.DataFrame, by: str, columns: list, compared: list) -> pd.DataFrame:
    each = runs.groupby(["distance", by, "replicate"], sort=False)[columns].mean()
    change = each[compared] - each.groupby(["distance", "replicate"])[compared].transform("first")
    errors = change.groupby(["distance", by]).sem().add_suffix("_change_se")
    return each.groupby(["distance", by], sort=False).mean().join(errors)


def wide_study(rng: np.random.Generator, distance: float) -> list[dict]:
    X, y, _ = draw_wide(rng, n_wide, p_wide, distance)
    X_test, y_test, group = draw_wide(rng, 500, p_wide, distance)
    true_groups, rows = np.eye(3)[group], []
    for select_on in ("features", "residuals"):
        fits = FairRegressor(three, selector=SEMMS(), select_on=select_on).fit_path(X, y, epsilons)
        selected, forecast = fits[0].selected_, fits[0].forecast(X_test, fits)
        place = X.columns.get_indexer(selected) + 1
        found, noise = np.sum((place >= 3) & (place <= 7)), np.sum(place > 27)
        counts = {"found": found, "stand_ins": len(place) - found - noise, "noise": noise}
        counts["group_r2"] = np.mean(
            [metrics.r2_on_groups(X_test[z], true_groups) for z in selected]
        )
        for epsilon, predicted in zip(epsilons, forecast.means, strict=True):
            measures = {
                "sse_ratio": metrics.sse_ratio(y_test, predicted),
                "r2_on_groups": metrics.r2_on_groups(predicted, forecast.memberships),
                "true_r2": metrics.r2_on_groups(predicted, true_groups),
            }
            rows.append({"select_on": select_on, "epsilon": epsilon, **counts, **measures})
    return rows


wide_runs = run(wide_study, {"distance": distances}, notes=True)
setting, counted = ["distance", "select_on"], ["found", "stand_ins", "noise", "group_r2"]
record("wide_selection", with_errors(wide_runs, "select_on", counted, ["found", "group_r2"]))

# %%
measures = list(wide_runs.columns.drop([*setting, *counted, "epsilon", "replicate", "notes"]))
record("wide_curves", wide_runs.groupby([*setting, "epsilon"])[measures].mean(), show=False)
fig = plot_measures(wide_runs, "epsilon", measures, rows="distance", lines="select_on")
caption = (
    "Selection on the features and on the residuals, with three groups and many more columns than "
    "rows. Points are runs, measured on new rows, and lines their means."
)
figure("wide_study", fig, caption)

# %% [markdown]
# At the defaults, **selecting on the residuals gives a shorter list, but hardly moves the curves.**
# With well-separated groups it drops the stand-ins, which is useful if someone has to interpret or
# collect the variables. But the fair fit residualises whatever it is given, so a stand-in did no
# harm there anyway. With poorly separated groups the stand-ins carry information about the true
# groups that $\hat A$ lacks. That information survives residualising, so both ways of selecting
# keep some stand-ins. Then even $\varepsilon = 0$ leaves the predictions dependent on the true
# groups (top right). The remedy is a better $\hat A$.
#
# ### Can the constraint itself guide the selection?
#
# Neither way depends on $\varepsilon$. The most direct reading of the paper is to score each list
# of columns by its *constrained* fit. Let $a$ and $u$ be the lengths of $y$'s projections on
# $\hat A$ and on the list's residuals. By [notebook 5](05_regression.ipynb), an active constraint
# leaves $\text{SSE} = \text{SST} - (a\sqrt\varepsilon + u\sqrt{1 - \varepsilon})^2$. We add the
# column that lowers this most, for as long as $\frac n2 \log \text{SSE}$ falls by more than
# $\log p$.


# %%
def select_under(epsilon: float, X: np.ndarray, y: np.ndarray, A: np.ndarray) -> list[int]:
    U, left = (v - A @ np.linalg.lstsq(A, v)[0] for v in (X, y))
    total, chosen, u2 = np.sum((y - y.mean()) ** 2), [], 0.0
    a2 = total - left @ left

    def sse(u2):
        share = np.minimum(epsilon, a2 / (a2 + u2))
        return total - (np.sqrt(a2 * share) + np.sqrt(u2 * (1 - share))) ** 2

    while True:
        trials = u2 + (left @ U) ** 2 / (np.sum(U**2, axis=0) + 1e-9)
        best = sse(trials).argmin()
        if len(y) / 2 * np.log(sse(u2) / sse(trials[best])) < np.log(X.shape[1]):
            return chosen
        chosen, u2, new = [*chosen, best], trials[best], U[:, best] / np.linalg.norm(U[:, best])
        U = U - np.outer(new, new @ U)


def guided(rng: np.random.Generator, distance: float) -> list[dict]:
    X, y, _ = draw_wide(rng, n_wide, p_wide, distance)
    A, rows = three.fit(X).predict_proba(X), []
    free = select_under(1, X.to_numpy(), y, A)
    for epsilon in (1, 0.3, 0.05, 0):
        chosen = np.array(select_under(epsilon, X.to_numpy(), y, A), dtype=int)
        true, stand_ins = np.isin(chosen, range(2, 7)), np.isin(chosen, [0, 1, *range(7, 27)])
        counts = {"found": true.sum(), "stand_ins": stand_ins.sum()}
        rows.append({"epsilon": epsilon, **counts, "new": len(set(chosen) - set(free))})
    return rows


steered = run(guided, {"distance": distances}, notes=True)
kinds = list(steered.columns.drop(["distance", "epsilon", "replicate", "notes"]))
record("guided", with_errors(steered, "epsilon", kinds, ["found", "stand_ins"]), 2)

# %% [markdown]
# `new` counts the columns that the unconstrained selection did not take, and there are none. The
# reason is in the formula: a column changes only $u$, so the columns enter in the same order at
# every $\varepsilon$. A tighter constraint just stops the list sooner. With poorly separated
# groups the stand-ins enter last, so that drops them, as the paper hopes. With well-separated
# groups there are none to drop, and $\varepsilon = 0$ loses the true predictors instead.
#
# ## Paper says, we get

# %%
show_verdicts("05a_selection", parameters=globals())

# %% [markdown]
# ## What to take away
#
# - Judge a column by what it adds to the others, and allow for the number of columns that were
#   searched.
# - SEMMS finds a few strong effects among thousands of columns, and seldom selects noise. Read its
#   locked-out columns as well.
# - Selection cannot make up for poor memberships.
#
# **Limitations.** Our SEMMS is written from the method's description, and its search differs in
# details from the authors' R package. The wide case is one design, with independent noise columns
# and effects of one size.
#
# ## Exercises
#
# **1.** Write the lock-out rule. `R` is the matrix of the columns' correlations, and `selected`
# lists the positions of the selected columns. Return an array of booleans, one for each column.


# %% tags=["exercise"]
def locked_out(R, selected, limit):
    """Flag each unselected column that is correlated above `limit` with a selected one."""
    return ...


check(locked_out)


# %% tags=["solution"]
# Solution
def locked_out(R, selected, limit):
    flags = (np.abs(R[:, selected]) > limit).any(axis=1)
    flags[selected] = False
    return flags


check(locked_out)

# %% [markdown]
# **2.** Remove $Z_1$ from the worked sample. What does SEMMS select in its place, and why?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# Z3 is no longer locked out, and it carries the part of Z1 that is due to the group.
SEMMS().fit(X_all.drop(columns="Z1"), y).summary().round(2)

# %% [markdown]
# **3.** In the wide case, let the mixture use the stand-ins as proxies too. At `distance=2` and
# $\varepsilon = 0$, how much of the predictions do the true groups then explain on new rows? Why?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# Much less. More proxies make the memberships nearly certain, so they stand for the true groups.
rng = np.random.default_rng(seed)
X_wide, y_wide, _ = draw_wide(rng, 500, 100, distance=2)
X_test, _, group_test = draw_wide(rng, 5000, 100, distance=2)
for proxies in (["Z1", "Z2"], ["Z1", "Z2", *X_wide.columns[5:27]]):
    mixture = LatentGroups(proxies, n_groups=3, covariance="diagonal", random_state=0)
    fitted = FairRegressor(mixture, epsilon=0, selector=SEMMS()).fit(X_wide, y_wide)
    share = metrics.r2_on_groups(fitted.predict(X_test), np.eye(3)[group_test])
    print(f"{len(proxies)} proxies: {share:.2f}")

# %% [markdown]
# Next: [5b. Standard errors, the lasso and the ridge](05b_inference.ipynb).
