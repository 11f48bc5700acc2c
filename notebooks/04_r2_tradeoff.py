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
# # 4. What does removing the groups cost?
#
# The method makes a regression fair by *residualising*: it regresses the predictors on the groups
# and keeps what is left. How much $R^2$ is lost with the part that is thrown away?
#
# **Exactly the share of the outcome's variance that lies between the groups**, by the paper's
# Theorems 5 and 6. We derive them, repeat simulation 4.3, and find that the two limits that the
# paper prints come from a different variance than its text states. Then we take up the question
# that the paper leaves open: the cost when the groups are estimated. **That cost is larger, and the
# more so the weaker the proxy is.** In return, the predictions are still uncorrelated with the true
# groups, as long as the mixture is the right model and is well estimated.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [the theory's functions](../docs/theory.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n_replicates: int = 500  # replicates of simulation 4.3
sizes: list[int] = [25, 50, 100, 250, 500, 1000, 2500, 5000]  # sample sizes; the text lists none
mus: list[float] = [6, 10]  # the distances between the two groups' means
p: float = 0.7  # the share of rows in group 1
variance: float = 2.0  # σ_e², the proxy's variance within a group, as the text states it
other_variance: float = 1.0  # a second value of σ_e², to compare
noise_variance: float = 0.25  # σ_ξ², the variance of the outcome's noise
separations: list[float] = [0.5, 1, 2, 3, 4, 6, 8, 10]  # values of μ when the groups are estimated
n: int = 1000  # rows in each sample whose groups are estimated
n_fits: int = 20  # such samples for each value of μ
n_checks: int = 100  # random models in each check of the theorems
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm

from fairlit import LatentGroups, theory
from fairlit.compendium import check, figure, record, replicate, setup, show_verdicts
from fairlit.compendium.studies.r_squared import plot_estimates
from fairlit.compendium.studies.recovery import gaussian_mixture

setup()
run = partial(replicate, seed=seed, n_jobs=n_jobs, scheduler=scheduler)

# %% [markdown]
# ## Theorem 6: three pieces of variance
#
# Start with one proxy and two groups. Let $A \sim \text{Bernoulli}(p)$, $x = \mu A + e$ and
# $y = \beta_0 + \beta_1 x + \xi$, where $e$ and $\xi$ are independent noise with
# variances $\sigma_e^2$ and $\sigma_\xi^2$. Substituting for $x$ splits $y$ into three
# uncorrelated pieces:
#
# $$\operatorname{Var}(y) = \underbrace{\beta_1^2\, p(1 - p)\mu^2}_{B\text{: between groups}}
#   + \underbrace{\beta_1^2 \sigma_e^2}_{W\text{: within groups}} + \sigma_\xi^2.$$
#
# Regressing $y$ on $x$ explains the first two. Regressing $x$ on $A$ leaves the residual $u = e$,
# which has the same mean in both groups, and explains only the second. So in large samples
#
# $$R_X^2 = \frac{B + W}{B + W + \sigma_\xi^2}, \qquad
#   R_U^2 = \frac{W}{B + W + \sigma_\xi^2}.$$

# %%
distances = pd.Index([*np.arange(151) / 10, 100, 10_000], name="μ")
limits = [theory.binary_r_squared(p, mu, variance, 1, noise_variance) for mu in distances]
limits = pd.DataFrame(limits, distances).set_axis(["R²_X", "R²_U"], axis=1)
record("theorem_6", limits.loc[[0, 1, 2, 4, 6, 10, 100, 10_000]])

# %%
fig, ax = plt.subplots()
shown = limits.loc[:15]
ax.plot(shown["R²_X"], label="$R_X^2$: the predictor as it is")
ax.plot(shown["R²_U"], ls="--", label="$R_U^2$: its residual")
ax.fill_between(
    shown.index, shown["R²_U"], shown["R²_X"], color="0.5", alpha=0.12, label="the cost"
)
ax.set(xlabel=r"distance between the groups' means, $\mu$", ylabel="$R^2$", ylim=(0, 1.02))
ax.legend(loc="center", bbox_to_anchor=(0.7, 0.55))
figure("r2_tradeoff", fig, "Theorem 6: R² before and after residualising, against the separation.")

# %% [markdown]
# At $\mu = 0$ the groups do not differ and fairness is free. As $\mu$ grows, $R_X^2 \to 1$ and
# $R_U^2 \to 0$: the outcome comes to be mostly about the group, which is the one thing that a fair
# predictor may not use. The residual explains as much variance, $W$, as it always did. It is the
# total that has grown.
#
# ## Theorem 5: many predictors, many groups
#
# Now let $y = \beta_0 + \beta_a^\top x^a + \beta_z^\top x^z + \xi$. The proxies are
# $x^a = \mu^\top a + e$, where $a$ is the group as a one-hot vector, with covariance
# $\Sigma_A = \operatorname{diag}(p) - pp^\top$, and the rows of $\mu$ are the groups' means. The
# other predictors $x^z$ have the same mean in every group. The same two formulas hold, with
#
# $$B = \beta_a^\top \mu^\top \Sigma_A\, \mu \beta_a, \qquad
#   W = \beta_a^\top \Sigma_e \beta_a + \beta_z^\top \Sigma_{xz} \beta_z
#       + 2\beta_a^\top \Sigma_{12} \beta_z,$$
#
# where $\Sigma_e = \operatorname{Var}(e)$, $\Sigma_{xz} = \operatorname{Var}(x^z)$ and
# $\Sigma_{12} = \operatorname{Cov}(e, x^z)$. Only means and covariances enter, so nothing has to be
# Gaussian.
#
# The paper's simulation is a small case: one proxy, two more predictors that are uniform on
# $(0, 1)$ and so have variance $1/12$, and every coefficient equal to one. All the simulations of
# that model below draw their rows here, so this is the place to try errors that are not Gaussian.


# %%
def draw(rng: np.random.Generator, n: int, mu: float, variance: float) -> tuple:
    group = (rng.random(n) < p).astype(int)
    proxy = mu * group + rng.normal(scale=np.sqrt(variance), size=n)
    X = np.column_stack([proxy, rng.random((n, 2))])
    noise = rng.normal(scale=np.sqrt(noise_variance), size=n)
    return X, group, 1 + X.sum(axis=1) + noise


def theorem_5(mu: float, variance: float) -> tuple:
    """Return the limits of R²_X and R²_U in that model."""
    uniform = {"beta_z": [1, 1], "covariance_z": 1 / 12}
    return theory.linear_r_squared([1 - p, p], [0, mu], variance, 1, noise_variance, **uniform)


# %% [markdown]
# Residualising and $R^2$ are both least squares with an intercept. We write them out, and check
# them on one large sample against statsmodels, to which we give the predictors with their groups'
# means subtracted. `theorem_5` calls one of [the theory's functions](../docs/theory.md).


# %%
def residuals(y: np.ndarray, X: np.ndarray) -> np.ndarray:
    design = np.column_stack([np.ones(len(X)), X])
    return y - design @ np.linalg.lstsq(design, y)[0]


def r_squared(y: np.ndarray, X: np.ndarray) -> float:
    return 1 - residuals(y, X).var() / y.var()


# %%
X, group, y = draw(np.random.default_rng(seed), 100_000, mus[0], variance)
centred = X - pd.DataFrame(X).groupby(group).transform("mean")
worked = {
    "by hand": [r_squared(y, X), r_squared(y, residuals(X, group))],
    "statsmodels": [sm.OLS(y, sm.add_constant(Z)).fit().rsquared for Z in (X, centred)],
    "Theorem 5": list(theorem_5(mus[0], variance)),
}
record("worked", pd.DataFrame(worked, ["R²_X", "R²_U"]).T.rename_axis("source"))

# %% [markdown]
# Both theorems add that a sample's $R^2$ is within $O_p(n^{-1/2})$ of its limit. To test that, we
# draw many models at random. For Theorem 5 they have three groups, two proxies and two other
# predictors, all four correlated. For Theorem 6 they have two groups and one proxy.


# %%
def error_of_limits(rng: np.random.Generator, theorem: int, n: int) -> dict:
    K, n_proxies, d = (3, 2, 4) if theorem == 5 else (2, 1, 1)
    shares, beta, root = rng.dirichlet([5.0] * K), rng.normal(size=d), rng.normal(size=(d, d))
    S, mu = root @ root.T / d + np.eye(d), np.zeros((K, d))
    mu[1:, :n_proxies] = rng.normal(scale=3, size=(K - 1, n_proxies))
    if theorem == 5:
        others = {"beta_z": beta[2:], "covariance_z": S[2:, 2:], "cross_covariance": S[:2, 2:]}
        limit = theory.linear_r_squared(shares, mu[:, :2], S[:2, :2], beta[:2], 1, **others)
    else:
        limit = theory.binary_r_squared(shares[1], mu[1, 0], S[0, 0], beta[0], 1)
    rows = gaussian_mixture(rng, n, shares, mu, S)
    X, A = rows.X.to_numpy(), np.eye(K)[rows.groups, 1:]
    y = X @ beta + rng.standard_normal(n)
    return {
        "R²_X": r_squared(y, X) - limit.full,
        "R²_U": r_squared(y, residuals(X, A)) - limit.residual,
    }


# %% [markdown]
# The table gives $\sqrt n$ times the root mean square error. If the limit and the rate of
# convergence are right, this stays level as $n$ grows. A wrong limit would make it grow about
# tenfold from the first size to the last. The columns that end in `_se` are Monte Carlo errors.

# %%
errors = run(error_of_limits, {"theorem": [5, 6], "n": [200, 2000, 20_000]}, n_replicates=n_checks)
squares = errors.set_index(["theorem", "n"])[["R²_X", "R²_U"]] ** 2
squares = squares.mul(squares.index.get_level_values("n"), axis=0).groupby(["theorem", "n"])
scaled = np.sqrt(squares.mean())
record("rate_check", scaled.join((squares.sem() / (2 * scaled)).add_suffix("_se")), 3)

# %% [markdown]
# ## Simulation 4.3
#
# The paper follows $R_U^2$ as the sample grows. It states $\sigma_e^2 = 2$, and reports limits of
# 0.13 at $\mu = 6$ and 0.052 at $\mu = 10$, citing Theorem 6. Those figures do not follow from that
# variance, so we also run the simulation with a second variance. One replicate draws the largest
# sample, and measures $R_U^2$ on its first $n$ rows for each size.


# %%
def simulation(rng: np.random.Generator, variance: float, mu: float) -> list[dict]:
    X, group, y = draw(rng, max(sizes), mu, variance)
    return [{"n": n, "R²_U": r_squared(y[:n], residuals(X[:n], group[:n]))} for n in sizes]


grid = {"variance": sorted({variance, other_variance}, reverse=True), "mu": mus}
runs = run(simulation, grid, n_replicates=n_replicates)
settings = runs.drop(columns="replicate").groupby(["variance", "mu", "n"])
by_size = settings["R²_U"].agg(["mean", "std"]).join(settings.mean().drop(columns="R²_U"))
by_size["limit"] = [theorem_5(mu, v).residual for v, mu, _ in by_size.index]
record("by_size", by_size, 4, fold="The mean of each measure, and the spread of R²_U")


# %%
def plot_by_size(variance: float) -> plt.Figure:
    fig, ax = plt.subplots(figsize=(6.4, 3.3))
    for j, mu in enumerate(mus):
        rows = by_size.loc[variance, mu]
        style = {"fmt": "os^D"[j % 4], "color": f"C{j}", "ms": 4, "lw": 1}
        ax.errorbar(rows.index, rows["mean"], rows["std"], label=rf"$\mu$ = {mu:g}", **style)
        ax.axhline(rows["limit"].iloc[0], color=f"C{j}", lw=1)
    ax.set(title=rf"$\sigma_e^2$ = {variance:g}", xlabel="$n$", xscale="log")
    ax.set(ylabel="$R_U^2$", ylim=(0, 1.5 * by_size["limit"].max()))
    ax.legend(ncols=2)
    return fig


figure(
    "r2_by_size",
    plot_by_size(variance),
    "The paper's Figure 5, redrawn: R² after residualising, against the sample size. Points are "
    "means over replicates, bars one standard deviation, and lines Theorem 5.",
)
figure("r2_other_variance", plot_by_size(other_variance), "The same, at the second variance.")

# %% [markdown]
# At the defaults, the simulation settles on Theorem 5's line at either variance. Even small samples
# are nearly right on average; what shrinks with $n$ is their spread. Here are the limits by both
# theorems, beside the simulation at its largest size.

# %%
largest = by_size.xs(max(sizes), level="n")
readings = pd.DataFrame(index=largest.index)
readings["Theorem 6"] = [
    theory.binary_r_squared(p, mu, v, 1, noise_variance).residual for v, mu in largest.index
]
readings[["Theorem 5", "simulated", "sd"]] = largest[["limit", "mean", "std"]]
record("limits", readings, 4)

# %% [markdown]
# At the defaults, the paper's 0.13 and 0.052 appear in one place: under Theorem 5, with
# $\sigma_e^2 = 1$. The simplest explanation is that the simulation ran at that variance. The
# theorem that applies is the fifth, since the sixth leaves out the two uniform predictors. Neither
# slip affects the paper's conclusion.
#
# ## The open question: $\hat A$ in place of $A$
#
# Both theorems residualise on the true group, which the method never has. It uses the posterior
# probability $\Pr(A = 1 \mid x)$, which is the membership $\hat A$. One might expect that
# regressing on a blurred copy of $A$ would remove less of $x$. It removes more, and for two groups
# with known parameters we can say how much.
#
# Because $\hat A = E(A \mid x)$, the error $A - \hat A$ is uncorrelated with every function of $x$:
#
# $$\operatorname{Cov}\{g(x), A\} = \operatorname{Cov}\{g(x), \hat A\}. \tag{A}$$
#
# So $\hat A$ has the same covariance with $x$ as $A$ has. But it varies less:
# $\operatorname{Var}(\hat A) = \rho \operatorname{Var}(A)$, where the *reliability* $\rho \le 1$ is
# the squared correlation of $\hat A$ with $A$. The variance that a regression removes is the
# squared covariance divided by the regressor's variance. So regressing on $\hat A$ removes $B/\rho$
# instead of $B$, and
#
# $$R_{\hat U}^2 = \frac{W - B\,(1/\rho - 1)}{B + W + \sigma_\xi^2} \le R_U^2. \tag{B}$$
#
# Equation (A) also shows what this extra cost buys. The residual $\hat u$ is a function of $x$ that
# is uncorrelated with $\hat A$, so it is uncorrelated with the *true* $A$ too.
#
# We test both conclusions on section 4.3's model. We also try a mixture fitted by EM, and the
# posterior mode, which rounds $\hat A$ to 0 or 1. The *leak* is the correlation of the fitted
# values with the true group. To try another estimate of the group, add it to `estimates`.


# %%
def with_estimates(rng: np.random.Generator, mu: float) -> list[dict]:
    X, group, y = draw(rng, n, mu, variance)
    proxy = X[:, :1]
    known = theory.gaussian_posterior(proxy, [1 - p, p], [0, mu], variance)
    # Overlapping groups have a nearly flat likelihood, on which EM's default `tol` stops too early.
    mixture = LatentGroups(tol=1e-13, random_state=rng.integers(2**31)).fit(proxy)
    estimates = {
        "true A": group,
        "Â, known parameters": known[:, 1],
        "Â, fitted by EM": mixture.predict_proba(proxy)[:, 1],
        "posterior mode": known.argmax(axis=1),
    }
    rows = []
    for name, estimate in estimates.items():
        fitted = y - residuals(y, residuals(X, estimate))
        leak = np.corrcoef(fitted, group)[0, 1]
        rows.append({"regressed out": name, "R²_U": fitted.var() / y.var(), "leak": leak})
    return rows


fits = run(with_estimates, {"mu": separations}, n_replicates=n_fits, notes=True)
means = fits.pivot_table(["R²_U", "leak"], "mu", "regressed out", sort=False)

# %% [markdown]
# Beside the simulated values we put two large-sample limits: that of Theorem 5, and that of
# equation (B).

# %%
curves = pd.DataFrame(index=sorted({*np.linspace(0.01, max(separations), 150), *separations}))
curves["Theorem 5"] = [theorem_5(mu, variance).residual for mu in curves.index]
curves["with Â"] = [
    theory.posterior_r_squared(p, mu, variance, 1, noise_variance, other_variance=2 / 12).residual
    for mu in curves.index
]

# %%
estimated = means["R²_U"].assign(**{"Theorem 5": curves["Theorem 5"], "(B)": curves["with Â"]})
estimated.insert(0, "ρ", [theory.reliability(p, mu, variance) for mu in estimated.index])
record("r2_with_estimates", estimated.rename_axis(columns=None), 2)

# %%
figure(
    "r2_with_estimates",
    plot_estimates(fits, curves),
    "R² (left) and the correlation of the fitted values with the true group (right), after "
    "regressing out the true group or an estimate of it. Points are means over replicates, shifted "
    "slightly sideways; bars are one standard deviation, and lines the large-sample limits.",
)

# %%
record("leak", means["leak"].rename_axis(columns=None), 2)

# %% [markdown]
# Three things show at the defaults.
#
# **When the groups are far apart, the estimate is as good as the truth.** The reliability is near
# one, and all four choices give the $R^2$ of Theorem 5.
#
# **When they are close together, the cost is at its greatest, although Theorem 5 says that it
# vanishes there.** The posterior is then almost a straight line in $x$, so regressing it out
# removes nearly all of $x$, and only the other predictors remain. A weak proxy that predicts $y$
# well is an expensive one.
#
# **Probabilities leak less than labels.** With known parameters the leak is zero apart from
# sampling noise, as (A) promised. The posterior mode has no such guarantee: it keeps more $R^2$
# when the groups overlap, but part of that $R^2$ comes from the group itself. A fitted mixture
# behaves like the known one when the groups are distinct. When they overlap it is erratic, since EM
# cannot then pin the parameters down.
#
# ## Paper says, we get

# %%
show_verdicts("04_r2_tradeoff", parameters=globals())

# %% [markdown]
# ## What to take away
#
# - Residualising on the true groups costs $B/\operatorname{Var}(y)$: the more the outcome differs
#   between groups, the more fairness costs.
# - Residualising on posterior probabilities costs $B/\{\rho \operatorname{Var}(y)\}$. The paper's
#   theorems are the best case, $\rho = 1$.
# - Do not round the probabilities to labels.
#
# ## Limitations
#
# Equation (B) is our own addition, for two groups, one Gaussian proxy and known parameters.
# Equation (A) needs $\hat A$ to be the true probability of $A$ given *all* the predictors. It fails
# if the mixture finds groups other than those of the sensitive attribute, or if a predictor outside
# the mixture also depends on the group (exercise 4). Both happen in real data; see
# [notebook 10](10_true_groups.ipynb). Finally, zero correlation gives the groups equal mean
# predictions, but their distributions may still differ.
#
# ## Exercises
#
# **1.** Compute $R_U^2$ from a sample with one predictor. `group` numbers the true groups from 0.
# With one predictor, $R^2$ is the squared correlation.


# %% tags=["exercise"]
def residual_r2(x, y, group):
    """Return the R² of y on the residual of x."""
    return ...


check(residual_r2)


# %% tags=["solution"]
# Solution
def residual_r2(x, y, group):
    means = np.array([x[group == k].mean() for k in range(group.max() + 1)])
    return np.corrcoef(x - means[group], y)[0, 1] ** 2


check(residual_r2)

# %% [markdown]
# **2.** In Theorem 6, at what $\mu$ does residualising take half of $R_X^2$? Does the answer depend
# on the noise in $y$?


# %% tags=["exercise"]
def halving_distance(p, variance):
    """Return that μ, given the share p and the proxy's variance σ_e² within groups."""
    return ...


check(halving_distance)


# %% tags=["solution"]
# Solution
def halving_distance(p, variance):
    return np.sqrt(variance / (p * (1 - p)))


check(halving_distance)
# R²_U / R²_X = W / (B + W), free of the noise. It is a half at B = W: μ² = σ_e² / (p (1 - p)).
halfway = halving_distance(p, variance)
for noise in (0.1, 10):
    full, residual = theory.binary_r_squared(p, halfway, variance, 1, noise)
    print(f"μ = {halfway:.2f}, σ_ξ² = {noise}: ratio {residual / full:.3f}")

# %% [markdown]
# **3.** Two proxies both differ greatly between the groups, and the first has the coefficient 1.
# For which coefficient of the second does residualising on $A$ cost nothing?


# %% tags=["exercise"]
def costless_slope(means):
    """Return it. `means` has a row for each group, and a column for each proxy."""
    return ...


check(costless_slope)


# %% tags=["solution"]
# Solution
def costless_slope(means):
    apart = means[1] - means[0]
    return -apart[0] / apart[1]


check(costless_slope)
# B = 0 whenever β_a is orthogonal to the difference between the means.
for beta in ([1, 1], [1, -1]):
    full, residual = theory.linear_r_squared([0.5, 0.5], [[0, 0], [5, 5]], 1, beta, 1)
    print(f"β_a = {beta}: R²_X = {full:.3f}, R²_U = {residual:.3f}")

# %% [markdown]
# **4.** Let a predictor $z = A + \text{noise}$ be left out of the mixture. After regressing out
# $\hat A = \Pr(A = 1 \mid x)$, how much of the difference between the true groups' means of $z$ is
# left? `theory.reliability` gives $\rho$.


# %% tags=["exercise"]
def gap_left(p, mu, variance):
    """Return the difference between the true groups' mean residuals."""
    return ...


check(gap_left)


# %% tags=["solution"]
# Solution
def gap_left(p, mu, variance):
    return 1 - theory.reliability(p, mu, variance)


check(gap_left)
# The regression subtracts Â from z. The true groups' means of Â differ by only ρ, so 1 - ρ is left.
rng = np.random.default_rng(seed)
for mu in (1, 3, 6):
    X, group, _ = draw(rng, 200_000, mu, variance)
    posterior = theory.gaussian_posterior(X[:, 0], [1 - p, p], [0, mu], variance)[:, 1]
    u = residuals(group + rng.normal(size=len(group)), posterior)
    gap = u[group == 1].mean() - u[group == 0].mean()
    print(f"μ = {mu}: gap left {gap:.3f}; 1 - ρ = {1 - theory.reliability(p, mu, variance):.3f}")

# %% [markdown]
# Next: [regression with a chosen amount of dependence on the groups](05_regression.ipynb).
