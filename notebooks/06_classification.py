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
# # 6. Fair classification
#
# For a yes-or-no outcome the paper adds a penalty to logistic regression, with a weight $\lambda$.
# What does a larger $\lambda$ buy, and what does it cost?
#
# **It trades accuracy for a smaller gap between the estimated groups, up to a finite $\lambda$
# beyond which nothing changes.** We see why, and repeat simulations 4.5 and 4.6. Whether the *true*
# groups gain depends on the proxy. In simulation 4.5 the paper's screening tends to pick a proxy
# that is unrelated to them, and the true gap (the difference between the true groups' selection
# rates) stays where it was. In 4.6 the mixture is not identified, so the estimated groups, and
# their gap, differ widely from run to run. We also run two things that the paper describes and does
# not try: screening subsets of proxies, and fitting with more columns than rows.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [the fair models](../docs/models.md) and [SEMMS](../docs/semms.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n: int = 1000  # rows in simulation 4.6, the larger run of 4.5, and the screening of subsets
n_small: int = 100  # rows in simulation 4.5, which takes its design from 4.4
n_wide: int = 300  # rows in the wide case
p_wide: int = 1000  # columns in the wide case
n_replicates: int = 10  # replicates of simulation 4.5
mus: list[float] = [2, 6]  # the shift of Z1 between the groups
k: float = 2  # Z3 is shifted k times as far; section 4.5 does not say
penalties: list[float] = [0, 0.1, 1, 3, 5, 10]  # the values of λ in simulation 4.5
screen_at: float = 0.3  # the λ at which proxies are screened; the text does not say
n_categorical_replicates: int = 20  # replicates of simulation 4.6
categorical_penalties: list[float] = [0, 0.6, 1.2, 1.8, 2.4, 3.0]  # the values of λ in 4.6
betas: list[list[float]] = [[-1, 4, -1, -1], [-4, 1, -1, 4]]  # 4.6's two settings, intercept first
theta: list[list[float]] = [[0.1, 0.9, 0.5], [0.4, 0.7, 0.5]]  # the rates in group 1, then group 0
other_theta: list[list[float]] = [[0.1, 0.4, 0.5], [0.9, 0.7, 0.5]]  # θ with its indices exchanged
em_tolerance: float = 1e-6  # in 4.6, EM stops below this gain in log-likelihood per row
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
import warnings
from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
import statsmodels.api as sm
from scipy.special import expit
from sklearn.base import clone
from sklearn.metrics import log_loss

from fairlit import SEMMS, FairClassifier, LatentGroups, ProxySearch, metrics, theory
from fairlit.compendium import check, figure, record, replicate, setup, show_verdicts
from fairlit.compendium.studies import simulations
from fairlit.compendium.studies.recovery import binary_proxies
from fairlit.compendium.studies.simulations import plot_kink, plot_measures
from fairlit.exceptions import GroupsWarning
from fairlit.models.selection import FixedSelection

setup()
run = partial(replicate, seed=seed, n_jobs=n_jobs, scheduler=scheduler, notes=True)

# %% [markdown]
# ## The penalty
#
# The log-odds are $\eta = \beta_0 + \hat A\alpha + \hat U\beta$, as in
# [notebook 0b](00b_fair_fit.ipynb), and $\pi = 1 / (1 + e^{-\eta})$. The fit minimises
#
# $$-\sum_i \{ y_i \log \pi_i + (1 - y_i) \log(1 - \pi_i) \}
#   + \lambda\, \lVert \hat A^\top C \pi \rVert,$$
#
# where $C$ subtracts the mean. Entry $k$ of $\hat A^\top C\pi$ is $n$ times the covariance of the
# predicted probability with membership of group $k$. Both terms are sums over rows, so $\lambda$
# means the same at any $n$. In regression, setting $\alpha = 0$ removed the dependence. That is not
# enough here: $\hat U\beta$ is uncorrelated with $\hat A$, but a curved function of it need not be.
#
# Our rows come from the paper's simulation 4.5. The predictors are those of
# [notebook 5](05_regression.ipynb), a hundred in all: in the group $A = 1$, $Z_1$ is shifted by
# $\mu$ and $Z_3$ by $k\mu$. The log-odds are $1 + Z_1 + Z_2 + Z_5 + Z_6 + Z_7$. To see what a
# misspecified logistic model does, put another distribution function in the place of `expit`.

# %%
correct = ["Z1", "Z2", "Z5", "Z6", "Z7"]


def draw(rng: np.random.Generator, n: int, mu: float, k: float, p: int = 100) -> tuple:
    group = rng.choice(2, size=n, p=[0.3, 0.7])
    covariance = np.kron(np.eye(2), [[1, 0.5], [0.5, 1]])
    pairs = rng.multivariate_normal(np.zeros(4), covariance, n, method="cholesky")
    columns = np.c_[pairs + np.outer(group, [mu, 0, k * mu, 0]), rng.uniform(-2, 2, (n, p - 4))]
    X = pd.DataFrame(columns, columns=range(1, p + 1)).add_prefix("Z")
    chance = expit(1 + X[["Z1", "Z2", "Z5", "Z6", "Z7"]].to_numpy().sum(axis=1))
    return X, 1 * (rng.random(n) < chance), group


# %% [markdown]
# The worked case is one sample, with its five true predictors and $Z_1$ as the proxy.

# %%
X_all, y, group = draw(np.random.default_rng(seed), n=1000, mu=3, k=2)
X = X_all[correct]
model = FairClassifier(LatentGroups(["Z1"], random_state=0))
grid = pd.Index([0, 0.5, 1, 1.5, 2, 2.5, 3, 4, 6, 10], name="penalty")
fits = model.fit_path(X, y, grid)
forecast = fits[0].forecast(X, fits)
A = forecast.memberships


def dependence(pi: np.ndarray) -> float:
    return np.linalg.norm(A.T @ (pi - pi.mean()))


def objective(pi: np.ndarray, penalty: float) -> float:
    return log_loss(y, pi, normalize=False) + penalty * dependence(pi)


# %% [markdown]
# At $\lambda = 0$ this should be plain logistic regression on $\hat A$ and the predictors, which
# statsmodels can confirm. fairlit's default [solver](../docs/models.md) is Newton's method. At
# $\lambda = 1$ we compare it with Adam, the gradient method that the paper uses.

# %%
plain = sm.Logit(y, sm.add_constant(np.c_[A[:, 1], X])).fit(disp=False).predict()
adam = FairClassifier(model.groups, penalty=1, solver="adam").fit(X, y).predict_proba(X)[:, 1]
checks = [
    (0, "statsmodels", objective(plain, 0), objective(forecast.means[grid.get_loc(0)], 0)),
    (1, "Adam", objective(adam, 1), objective(forecast.means[grid.get_loc(1)], 1)),
]
columns = ["penalty", "compared with", "its objective", "Newton's"]
record("solver_checks", pd.DataFrame(checks, columns=columns), 2)

# %% [markdown]
# ### The kink
#
# A norm, unlike its square, has a corner, or *kink*, at zero. However small the covariance is, the
# penalty's slope is proportional to $\lambda$, while the slope of the log-likelihood is bounded.
# Once $\lambda$ is large enough for the first slope to exceed the second, the minimum lies exactly
# *at* the kink, where the covariance is zero. A larger $\lambda$ then changes nothing. The lasso
# sets coefficients to zero in the same way. To see this, we evaluate the objective along a straight
# line from the unpenalised fit to the one at the largest $\lambda$.

# %%
steps = pd.Index(np.arange(-30, 141) / 100, name="step").to_series()
free, fair = forecast.scores[0], forecast.scores[-1]
along = steps.map(lambda t: expit((1 - t) * free + t * fair))
slices = {penalty: along.map(partial(objective, penalty=penalty)) for penalty in (0, 1, 2, 4)}
path = pd.DataFrame({"covariance": [dependence(pi) for pi in forecast.means]}, grid)
path["error"] = (forecast.outcomes != y).mean(axis=1)
record("kink_slices", pd.DataFrame(slices).iloc[::10].add_prefix("λ = "), 1, show=False)
caption = (
    "The penalty's kink, in one sample. Left: the objective along a line of fits, with its minimum "
    "marked. Right: the dependence that remains between predictions and groups at each λ."
)
figure("penalty_kink", plot_kink(slices, path), caption)

# %% [markdown]
# For the solver's sake the corner is rounded off, to
# $\sqrt{\lVert \hat A^\top C\pi \rVert^2 + (10^{-6} n)^2}$, which is too little to see. In
# practice, every $\lambda$ that is large enough to reach the kink gives the same model.
#
# ## Measuring the gap: MD
#
# The paper's *mean distance*, its Equation 10,
# puts each row in its likeliest group, weights it by how sure that is,
# $w_i = \max_k \hat a_{ik} - 1/K$, and takes the largest difference between the groups' weighted
# means. Its formula averages the outcome $y_i$. But the outcome cannot depend on $\lambda$, and the
# paper's figures show MD falling, so predictions must be meant. Here is MD computed in all three
# ways: from the outcome, from the decisions and from the probabilities.

# %%
path["md_of_y"] = metrics.mean_distance(y, A)
path["md_of_decisions"] = metrics.mean_distance(forecast.outcomes, A)
path["md_of_probabilities"] = metrics.mean_distance(forecast.means, A)
record("penalty_path", path.round({"covariance": 1}))

# %% [markdown]
# We use decisions, since they are what people receive. The penalty acts on probabilities, so MD of
# decisions ends near zero, not at it.
#
# ## Screening by MD
#
# For classification, the paper tries each variable as the proxy and keeps the one with the least
# MD. We screen the five predictors and $Z_4$, which is unrelated to both the outcome and the
# groups. Beside each candidate's MD is its `separation`, which runs from 0 to 1 and says how sure
# its mixture is of each row's group. The other two columns need the true groups, which only a
# simulation knows. `auc` says how well the memberships find them, and `true_gap` is the difference
# that remains between their selection rates.

# %%
six = X_all[[*X.columns, "Z4"]]
search = ProxySearch(FairClassifier(LatentGroups(random_state=0), penalty=screen_at))
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always", GroupsWarning)
    search.fit(six, y)
screened = simulations.proxies_against_truth(search, six, y, group)
record("classification_screening", screened.drop(columns="correlation"), 2)
for warning in caught:
    print("Warning:", warning.message)

# %% [markdown]
# **The least MD goes to an uninformative proxy**, and the real proxy, $Z_1$, has the greatest.
# Groups that are unrelated to the outcome have equal selection rates even without a penalty.
# [`ProxySearch`](../docs/models.md) warns when the winner's groups are barely separated, or when
# BIC prefers fewer groups. That is not a full defence: two normal components split a *uniform*
# column cleanly in half, so $Z_5$ to $Z_7$ look well separated though they hold no groups. Choosing
# proxies takes knowledge of the subject.
#
# ### Subsets, and MD as it is written
#
# The paper also allows small *subsets* as candidates (`max_size`), and its formula scores them by
# MD of the outcome (`criterion="md_of_y"`). Would either help? Here $Z_1$ and $Z_3$ each carry some
# information about the groups, and together they carry more. We screen $Z_1$ to $Z_5$, first one at
# a time and then allowing pairs as well, and measure the winner's AUC and the true gap that it
# leaves at a large $\lambda$. We compare three other choices: the candidate with the *greatest* MD
# of $y$, the candidate that truly has the best AUC, and all of the first twenty columns with no
# screening.


# %%
def screen_subsets(rng: np.random.Generator) -> list[dict]:
    X, y, group = draw(rng, n, mu=2, k=1)
    X = X.iloc[:, :20]
    groups = LatentGroups(n_init=3, tol=1e-7, random_state=0)
    model = FairClassifier(groups, penalty=screen_at, selector=FixedSelection(None, correct))
    scores = ProxySearch(model, X.columns[:5], max_size=2).fit(X, y).results_

    def truth(proxies: tuple) -> dict:
        fair = clone(model).set_params(penalty=10, groups__proxies=list(proxies)).fit(X, y)
        forecast = fair.forecast(X)
        auc = metrics.membership_auc(group, forecast.memberships)
        return {"auc": auc, "true_gap": metrics.parity_gap(forecast.outcomes[0], group)}

    truths = pd.DataFrame(map(truth, scores["proxies"]), scores.index)
    rules = {  # the candidate with the least score wins
        "least MD": scores["md"],
        "least MD of y": scores["md_of_y"],
        "greatest MD of y": -scores["md_of_y"],
        "best candidate": -truths["auc"],
    }
    rows = []
    for (rule, score), size in product(rules.items(), [1, 2]):
        winner = score[scores["proxies"].map(len) <= size].idxmin()
        rows.append({"rule": rule, "max_size": size, **truths.loc[winner]})
    return [*rows, {"rule": "no screening", "max_size": 20, **truth(tuple(X))}]


# %%
subsets = run(screen_subsets, n_replicates=n_replicates)
by_rule = subsets.groupby(["rule", "max_size"], sort=False)[["auc", "true_gap"]]
record("subset_screening", by_rule.agg(["mean", "sem"]), 2)
caption = (
    "Screening single proxies and pairs: how well the winner's memberships find the true groups "
    "(½ is chance). Each point is a run, in order of its AUC."
)
figure("subset_screening", simulations.plot_subsets(subsets), caption)

# %% [markdown]
# At the defaults, the paper's premise is right: a well-chosen pair beats any single proxy, and both
# beat using every column. But screening by least MD finds neither the best pair nor the best single
# proxy, whether MD is computed from decisions or from $y$.
#
# ## Simulation 4.5
#
# Every simulation from here on measures a fit in the same four ways: its error rate, MD, the true
# gap, and the correlation of its probabilities with the memberships. A measure that you add appears
# in their tables.


# %%
def measure(chances: np.ndarray, y: np.ndarray, A: np.ndarray, group: np.ndarray) -> dict:
    decisions = 1 * (chances > 0.5)
    return {
        "error": np.mean(decisions != y),
        "md": metrics.mean_distance(decisions, A),
        "true_gap": metrics.parity_gap(decisions, group),
        "correlation": metrics.group_correlation(chances, A),
    }


def along_path(fits: list, X: pd.DataFrame, y: np.ndarray, group: np.ndarray) -> list[dict]:
    forecast = fits[0].forecast(X, fits)
    return [
        {"penalty": fit.penalty_, **measure(chances, y, forecast.memberships, group)}
        for fit, chances in zip(fits, forecast.means, strict=True)
    ]


measures = list(measure(plain, y, A, group))

# %% [markdown]
# Given a model's variables, we fit it at each $\lambda$ and measure it on the training rows. We do
# this with two proxies: the one that the paper's screening picks among those variables
# (`least MD`), and the real one (`Z1`).


# %%
def trace(X: pd.DataFrame, columns: list, y: np.ndarray, group: np.ndarray) -> list[dict]:
    if not columns:  # only an intercept is left, so everybody gets the same chance
        flat = measure(np.full(len(y), y.mean()), y, np.eye(2)[group], group)
        both = product(["least MD", "Z1"], penalties)
        return [{"rule": rule, "proxy": "", "penalty": penalty, **flat} for rule, penalty in both]
    screening = FairClassifier(LatentGroups(random_state=0), penalty=screen_at)
    rules = {"least MD": ProxySearch(screening).fit(X[columns], y).best_proxies_[0], "Z1": "Z1"}
    rows = []
    for rule, proxy in rules.items():
        seen = X[columns].assign(**{proxy: X[proxy]})  # the proxy is a predictor in any case
        fits = FairClassifier(LatentGroups(proxy, random_state=0)).fit_path(seen, y, penalties)
        rows += [{"rule": rule, "proxy": proxy, **row} for row in along_path(fits, seen, y, group)]
    return rows


# %% [markdown]
# As in notebook 5, a run compares the correct model, SEMMS's, and SEMMS's with its locked-out
# columns.


# %%
def simulation(rng: np.random.Generator, mu: float, n: int) -> list[dict]:
    X, y, group = draw(rng, n, mu, k)
    semms = SEMMS("binomial").fit(X, y)
    models = {
        "correct": correct,
        "SEMMS": X.columns[semms.support_],
        "SEMMS + locked out": X.columns[semms.support_ | X.columns.isin(list(semms.locked_out_))],
    }
    rows, traced = [], {}
    for model, columns in models.items():
        variables = " ".join(columns)
        if variables not in traced:  # the models often coincide
            traced[variables] = trace(X, list(columns), y, group)
        rows += [{"model": model, "variables": variables, **row} for row in traced[variables]]
    return rows


# %% [markdown]
# The section gives no sample size, but takes its design from 4.4, which has 100 rows. So we judge
# all of its claims at 100 rows, with the screened proxy. But we start with the larger sample of `n`
# rows, where the picture is clearer. The first table counts the runs in which each variable is in
# the model, and the second counts those in which screening makes it the proxy.

# %%
runs = run(partial(simulation, n=n), {"mu": mus}, n_replicates=n_replicates)
count = partial(simulations.count_names, names=[f"Z{j}" for j in range(1, 8)])
record("chosen_variables", count(runs[runs["model"] != "correct"], ["mu", "model"], "variables"))
record("chosen_proxies", count(runs[runs["rule"] == "least MD"], ["mu", "model"], "proxy"))

# %%
curves = runs.groupby(["rule", "mu", "model", "penalty"])[measures].agg(["mean", "std"])
record("gaussian_curves", curves, show=False)
for mu, part in runs.groupby("mu"):
    caption = (
        f"Simulation 4.5 at μ = {mu:g}, with SEMMS's model: error and gaps against λ, with the "
        "proxy screened by least MD or fixed at Z1. Points are runs, and lines their means."
    )
    shown = part[part["model"] == "SEMMS"]
    fig = plot_measures(shown, "penalty", measures[:3], rows="mu", lines="rule")
    figure(f"gaussian_study_mu_{mu:g}", fig, caption)

# %% [markdown]
# At the defaults, under either rule the error rises and MD falls until the kink, as the paper says.
# But compare the second panel with the third. **Under screening, MD falls to
# nothing while the true gap stays.** With $Z_1$ as the proxy both fall, at a higher price in error,
# and the larger $\mu$ is, the closer MD is to the true gap. Here are the two ends of each curve
# for the correct model. The folded table shows that selection makes almost no difference.

# %%
ends = runs[(runs["model"] == "correct") & runs["penalty"].isin([min(penalties), max(penalties)])]
record("gaussian_ends", ends.groupby(["rule", "mu", "penalty"])[measures].mean())
heights = runs.groupby(["rule", "mu", "model"])[measures].mean()
record("gaussian_heights", heights, fold="Each model's curves, averaged over λ")

# %% [markdown]
# ### With 100 rows
#
# With so few rows SEMMS misses true predictors. At the defaults and $\mu = 6$ it finds only $Z_1$.
# If it ever keeps no column at all, its model has only an intercept.

# %%
small = run(partial(simulation, n=n_small), {"mu": mus}, n_replicates=n_replicates, name="small")
small = small[small["model"] != "SEMMS + locked out"]
empty = small[small["variables"] == ""].drop_duplicates(["mu", "replicate"])
print(f"SEMMS kept nothing in {len(empty)} of {len(mus) * n_replicates} runs.")
record("small_variables", count(small[small["model"] == "SEMMS"], ["mu"], "variables"))

# %% [markdown]
# We redraw the paper's two figures from these runs. For the verdicts, `summary` stores the curves,
# and the standard deviation of each measure's change from the first $\lambda$.


# %%
def summary(runs: pd.DataFrame, by: list) -> pd.DataFrame:
    runs = runs.sort_values("penalty", kind="stable", ignore_index=True)
    curve = [runs[name] for name in [*by, "penalty"]]
    first = runs.groupby([*by, "replicate"])[["error", "md"]].transform("first")
    changes = (runs[["error", "md"]] - first).groupby(curve).std()
    changes.columns = pd.MultiIndex.from_product([changes.columns, ["change_sd"]])
    return runs.groupby(curve)[measures].agg(["mean", "std", "count"]).join(changes)


def plot_models(runs: pd.DataFrame) -> plt.Figure:
    fig, axes = plt.subplots(2, 2, figsize=(7.5, 4.8), sharex=True, sharey="row")
    for row, (name, label) in zip(axes, {"error": "error rate", "md": "MD"}.items(), strict=True):
        for ax, model in zip(row, ["correct", "SEMMS"], strict=True):
            own = runs[runs["model"] == model]
            sns.scatterplot(own, x="penalty", y=name, s=12, alpha=0.4, lw=0, ax=ax)
            ax.plot(own.groupby("penalty")[name].mean())
            ax.set(xlabel="λ", ylabel=label, title=f"{model} model" if name == "error" else "")
    return fig


# %%
record("small_curves", summary(small, ["rule", "mu", "model"]), show=False)
screened = small[small["rule"] == "least MD"]
for mu, part in screened.groupby("mu"):
    name = {2: "The paper's Figure 7, redrawn", 6: "The paper's Figure 8, redrawn"}.get(mu, "Ours")
    caption = (
        f"{name}: error and MD against λ at μ = {mu:g}, for the correct model (left) and SEMMS's "
        "(right). Points are runs, and lines their means."
    )
    figure(f"models_at_mu_{mu:g}", plot_models(part), caption)

# %% [markdown]
# The next figure is ours. It lays the two models over each other, and adds the true gap.

# %%
caption = (
    f"Simulation 4.5 with {n_small} rows and the proxy screened by least MD: error and gaps "
    "against λ. Points are runs, and lines their means."
)
fig = plot_measures(screened, "penalty", measures[:3], rows="mu", lines="model")
figure("small_study", fig, caption)

# %% [markdown]
# The paper compares the two values of $\mu$. So the first table gives the change in error and in MD
# from the smallest $\lambda$ to the largest, averaged over both models, with its standard error.
# The paper adds that selection can help or hurt. So the second table counts the runs in which
# SEMMS's error, averaged over $\lambda$, is at least 0.01 below or above the correct model's.

# %%
paths = small.sort_values("penalty").groupby(["rule", "mu", "replicate", "model"])[["error", "md"]]
changes = (paths.last() - paths.first()).groupby(["rule", "mu", "replicate"]).mean()
record("small_changes", changes.groupby(["rule", "mu"]).agg(["mean", "sem"]))
errors = screened.pivot_table("error", ["mu", "replicate"], "model")
excess = (errors["SEMMS"] - errors["correct"]).round(6)
effect = {"helps": (excess <= -0.01).sum(), "hurts": (excess >= 0.01).sum(), "runs": len(excess)}
record("small_effect", pd.DataFrame([effect]))

# %% [markdown]
# The paper also finds that the curves are less linear with selection. To measure how straight a
# run's curves are, we regress its error on $\lambda$, do the same for its MD, and average the two
# values of $R^2$. A flat curve counts as straight.

# %%
lines = screened.groupby(["mu", "replicate", "model"])[["penalty", "error", "md"]]
straight = lines.apply(simulations.straightness).unstack()
straight["SEMMS less correct"] = straight["SEMMS"] - straight["correct"]
record("small_straightness", straight.agg(["mean", "sem"]).T)

# %% [markdown]
# ### With more columns than rows
#
# The paper combines the penalty with [SEMMS](../docs/semms.md) for $p > n$, but runs no such case.
# We do, with $Z_1$ as the proxy and $\mu = 3$, selecting on the predictors $X$ or on their
# residuals $\hat U$. These results are measured on new rows.


# %%
def wide_study(rng: np.random.Generator) -> list[dict]:
    X, y, _ = draw(rng, n_wide, mu=3, k=2, p=p_wide)
    X_test, y_test, group = draw(rng, 2000, mu=3, k=2, p=p_wide)
    groups, semms = LatentGroups("Z1", random_state=0), SEMMS("binomial")
    models = {
        "correct": FairClassifier(groups, selector=FixedSelection(None, correct)),
        "SEMMS on X": FairClassifier(groups, selector=semms),
        "SEMMS on Û": FairClassifier(groups, selector=semms, select_on="residuals"),
    }
    rows = []
    for name, model in models.items():
        fits = model.fit_path(X, y, penalties)
        true = np.isin(fits[0].selected_, correct)
        kept = {"model": name, "found": true.sum(), "false": (~true).sum()}
        rows += [kept | row for row in along_path(fits, X_test, y_test, group)]
    return rows


# %%
wide = run(wide_study, n_replicates=n_replicates).assign(p=p_wide)
ends = wide[wide["penalty"].isin([min(penalties), max(penalties)])]
ends = ends.groupby(["model", "penalty"])
errors = ends[["found", "false", "md"]].sem().add_suffix("_se")
record("wide_ends", ends[["found", "false", *measures[:3]]].mean().join(errors))
caption = (
    f"The fair logistic model with {n_wide} rows and {p_wide} columns, measured on new rows. "
    "Points are runs, and lines their means."
)
figure("wide_study", plot_measures(wide, "penalty", measures[:3], rows="p", lines="model"), caption)

# %% [markdown]
# At the defaults, SEMMS keeps most of the five true predictors and hardly any others, and the
# penalty closes the true gap on new rows about as well as it does for the correct model.
#
# ## Simulation 4.6
#
# Now there are three binary predictors, all used as proxies, and two equally likely groups. The
# groups differ in $X_1$ and $X_2$, but not in $X_3$.
#
# ### The mixture is not identified
#
# Three binary proxies pass the counting rule of [notebook 1](01_identifiability.ipynb) exactly,
# with seven parameters for seven free cells. But $X_3$ says nothing about the groups, which leaves
# two proxies: five parameters for three cells. The rank of the Jacobian of the cell probabilities
# with respect to the parameters counts the directions that data can determine.

# %%
thetas = {"as printed": theta, "exchanged": other_theta}
ranks = {name: theory.jacobian_rank(*binary_proxies(0.5, *rates)) for name, rates in thetas.items()}
record("rank", pd.DataFrame({"θ": list(ranks), "parameters": 7, "rank": list(ranks.values())}))

# %% [markdown]
# So a whole surface of mixtures gives the same data. Here are a few, with the true one at shift 0.
# They disagree about how large the groups are, and about the gap in selection rates if we selected
# everyone with $X_1 = 1$, and no sample of any size can tell them apart.

# %%
record("twins", simulations.twin_table(theta, shifts=[-0.2, 0, 0.5, 1.5]))

# %% [markdown]
# A test that uses only the numbers of levels cannot reveal this, since three binary proxies *do*
# identify the mixture when all three are informative. `LatentGroups` therefore also looks at the
# data, and [warns](../docs/groups.md) when one proxy is unrelated to all the others. EM stops
# somewhere near that surface, at a place set by its start, its stopping rule and the sample's
# noise. Expect MD to vary a great deal between runs.
#
# ### The two settings
#
# In setting 1 the largest coefficient is on $X_1$, which depends on the group; in setting 2 it is
# on $X_3$, which does not. We take the paper's reference model to be `plain` logistic regression on
# the three predictors.
#
# The printed rates can be read in two ways. With $\theta_{k,d}$ for group $k$ and predictor $d$, as
# in section 4.2, $X_1$ has the rates 0.1 and 0.4. With the indices exchanged it has 0.1 and 0.9,
# which better suits the text's description of it as strongly informative. We run both readings, and
# judge the paper's claims by the first. The table gives the accuracy with which each predictor
# alone tells the groups apart; ½ is chance.

# %%
alone = {}
for name, rates in thetas.items():
    weights, tables = binary_proxies(0.5, *rates)
    alone[name] = [float(theory.categorical_accuracy(weights, [table])) for table in tables]
record("informative", pd.DataFrame(alone, pd.Index(["X1", "X2", "X3"], name="predictor")), 2)

# %% [markdown]
# A row's predictors are coin tosses at its group's rates, and its outcome follows a logistic model.


# %%
def draw_binary(rng: np.random.Generator, beta: list, theta: list) -> tuple:
    group = rng.choice(2, size=n, p=[0.5, 0.5])
    rate = np.array(theta)[1 - group]
    tosses = 1 * (1 - rate <= rng.random((3, n)).T)
    chance = expit(beta[0] + tosses @ beta[1:])
    return pd.DataFrame(tosses, columns=["X1", "X2", "X3"]), 1 * (rng.random(n) < chance), group


# %% [markdown]
# We measure the fair model and the plain one against the same estimated groups.


# %%
def categorical_study(rng: np.random.Generator, setting: int, reading: str) -> pd.DataFrame:
    X, y, group = draw_binary(rng, betas[setting - 1], thetas[reading])
    # The likelihood has a flat ridge. With a much smaller `tol`, rounding error would steer EM.
    groups = LatentGroups(tol=em_tolerance, random_state=0)
    fits = FairClassifier(groups).fit_path(X, y, categorical_penalties)
    A = fits[0].groups_.predict_proba(X)
    fair = pd.DataFrame(along_path(fits, X, y, group))
    chances = sm.GLM(y, sm.add_constant(X), sm.families.Binomial()).fit().predict()
    plain = fair.assign(**measure(chances, y, A, group))
    both = pd.concat([fair.assign(model="fair"), plain.assign(model="plain")])
    return both.assign(auc=metrics.membership_auc(group, A))


settings = {"setting": range(1, len(betas) + 1), "reading": list(thetas)}
runs = run(categorical_study, settings, n_replicates=n_categorical_replicates)
record("categorical_curves", summary(runs, ["setting", "reading", "model"]), show=False)

# %% [markdown]
# ### The paper's Figures 9 and 10

# %%
for setting, part in runs.query("reading == 'as printed'").groupby("setting"):
    paths = part[part["model"] == "fair"].sort_values("penalty", kind="stable")
    first = paths.groupby("replicate")[["error", "md"]].transform("first")
    free = paths.assign(model="unpenalised", error=first["error"].array, md=first["md"].array)
    name = f"The paper's Figure {8 + setting}, redrawn" if setting <= 2 else "Ours"
    caption = (
        f"{name}: error (left) and MD (right) against λ, with β = {tuple(betas[setting - 1])}. The "
        "paper's reference model we take to be the plain one. Points are runs, and lines their means."
    )
    shown = pd.concat([free, part]).rename(columns={"reading": "θ"})
    fig = plot_measures(shown, "penalty", ["error", "md"], rows="θ", lines="model")
    fig.set_size_inches(8, 3.4)
    figure(f"error_and_md_{setting}", fig, caption)

# %% [markdown]
# Our own figures add the true gap, the correlation, and the other reading of $\theta$.

# %%
for setting, part in runs.groupby("setting"):
    caption = (
        f"Simulation 4.6 with β = {tuple(betas[setting - 1])}: error, gaps and correlation against "
        "λ, for θ as printed (top) and with its indices exchanged (bottom). Points are runs, and "
        "lines their means."
    )
    fig = plot_measures(part, "penalty", measures, rows="reading", lines="model")
    figure(f"categorical_study_{setting}", fig, caption)

# %% [markdown]
# At the defaults, fairness costs much accuracy in setting 1, where the predictor that matters most
# also depends on the group. It costs little in setting 2. The correlation falls steadily, since the
# penalty acts directly on the covariance. Decisions change only in jumps, because there are just
# eight kinds of row, so MD and the true gap fall less than the correlation does, and sometimes
# hardly at all.
#
# The paper prints the lowest and highest values of its curves. So for each run we take the lowest
# and the highest along $\lambda$, and give their means and standard deviations over the runs. At
# the defaults, MD varies greatly between runs: the standard deviation of its lowest value is nearly
# as large as the mean. So it could match almost any printed value.
#
# The second table says why. `mean_auc` is how well the memberships find the true groups (½ is
# chance). `no_md` counts the runs in which every row has the same likeliest group, so that there is
# no second group to compare. `above_half` counts those in which MD passes ½.

# %%
by_run = runs[runs["model"] == "fair"].groupby(["setting", "reading", "replicate"])
ranges = by_run[["error", "md"]].agg(["min", "max"])
record("categorical_ranges", ranges.groupby(["setting", "reading"]).agg(["mean", "std"]))
each = pd.DataFrame({"auc": by_run["auc"].first(), "no_md": ranges["md", "max"].isna()})
each = each.assign(md=ranges["md", "max"], above=ranges["md", "max"] > 0.5)
quality = {"mean_auc": ("auc", "mean"), "highest_md": ("md", "max"), "no_md": ("no_md", "sum")}
record(
    "categorical_groups",
    each.groupby(["setting", "reading"]).agg(**quality, above_half=("above", "sum")),
    2,
)

# %% [markdown]
# ## Paper says, we get

# %%
show_verdicts("06_classification", parameters=globals())

# %% [markdown]
# ## What to take away
#
# - The penalty has a kink, so a finite $\lambda$ removes all the covariance, and a larger one does
#   nothing more.
# - MD is a gap between *estimated* groups. It can be zero while the true gap is untouched.
# - Minimising MD over proxies rewards the least informative one.
# - Fairness costs accuracy to the extent that the predictors of the outcome differ between the
#   groups.
#
# **Limitations.** Simulations 4.5 and 4.6 are measured on the training rows, as we take the paper
# to have done. The text leaves several settings open; our choices are in the parameters cell. The
# paper's curves come from gradient descent, and ours from a solver run to convergence.
#
# ## Exercises
#
# **1.** Write MD for any number of groups, from its description under "Measuring the gap". `A` has
# a column for each group.


# %% tags=["exercise"]
def mean_distance(decisions, A):
    """Return the largest difference between the estimated groups' weighted rates."""
    return ...


check(mean_distance)


# %% tags=["solution"]
# Solution
def mean_distance(decisions, A):
    likeliest, weight = A.argmax(axis=1), A.max(axis=1) - 1 / A.shape[1]
    members = [likeliest == k for k in np.unique(likeliest)]
    return np.ptp([np.average(decisions[rows], weights=weight[rows]) for rows in members])


check(mean_distance)

# %% [markdown]
# **2.** The worked case has $\mu = 3$. Set `max_gap` in place of $\lambda$. Which penalty brings
# the gap between its estimated groups down to 0.1, and what is the true gap then? Need the two
# agree?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# They need not. Here they nearly do, since groups this far apart are estimated well.
bounded = FairClassifier(model.groups, max_gap=0.1).fit(X, y)
true_gap = metrics.parity_gap(bounded.predict(X), group)
print(f"λ = {bounded.penalty_:.1f}, estimated {bounded.estimated_gap_:.2f}, true {true_gap:.2f}")

# %% [markdown]
# **3.** Does the fairness carry over to new rows? Measure the worked case on a fresh sample.

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
X_new, y_new, group_new = draw(np.random.default_rng(seed + 1), n=10_000, mu=3, k=2)
curve = along_path(model.fit_path(X, y, [0, 1, 2, 4]), X_new, y_new, group_new)
pd.DataFrame(curve).set_index("penalty").round(2)

# %% [markdown]
# **4.** Repair simulation 4.6, whose first two proxies have the rates 0.1 and 0.9 in one group, and
# 0.4 and 0.7 in the other. Give $X_3$ other rates, such as 0.2 and 0.8. What is the rank then, out
# of 7? Use `binary_proxies` and `theory.jacobian_rank`.


# %% tags=["exercise"]
def repaired_rank(first, second):
    """Return the Jacobian's rank if the groups are equal in size, and X3 has these rates."""
    return ...


check(repaired_rank)


# %% tags=["solution"]
# Solution
def repaired_rank(first, second):
    return theory.jacobian_rank(*binary_proxies(0.5, [0.1, 0.9, first], [0.4, 0.7, second]))


check(repaired_rank)

# %% [markdown]
# Next: [6a. Other outcomes](06a_other_outcomes.ipynb), or real data in [7. Adult](07_adult.ipynb).
