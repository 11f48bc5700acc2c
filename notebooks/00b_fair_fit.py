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
# # 0b. The fair fit
#
# **We have each row's memberships. How do we stop a model's predictions from following them?**
#
# First split every predictor in two: the part that the memberships explain, and the *residual* that
# is left. Then restrict how much the model may rely on the first part. For a numeric outcome the
# restriction is a constraint, set by $\varepsilon$. For a yes-or-no outcome it is a penalty, with
# the weight $\lambda$. We build both by hand and check them against fairlit. These are steps 2 and
# 3 of the method, and sections 2.3 to 2.5 of the paper.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [the fair models](../docs/models.md).

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
n: int = 1000  # rows in the simulated table
epsilon: float = 0.1  # ε, the bound in the regression
penalty: float = 1.0  # λ, the weight of the penalty in the classifier

# %%
import cvxpy as cp
import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from fairlit import FairClassifier, FairRegressor, LatentGroups, Residualizer, metrics
from fairlit.compendium import check, explore, figure, record, setup
from fairlit.compendium.studies import lessons

setup()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## The data
#
# As in [notebook 0a](00a_estimating_groups.ipynb), a hidden group shifts the proxy `area`. A second
# predictor, `skill`, is alike in both groups. Both raise a person's `pay`, and their chance of
# being `hired`. So a model that predicts either outcome well will favour group 1.
#
# The two columns of $\hat A$ add up to one, so we need only the second. We call it `a`.

# %%
group = rng.choice(2, size=n, p=[0.6, 0.4])
X = pd.DataFrame({"area": rng.normal(3 * group, 1), "skill": rng.normal(size=n)})
pay = rng.normal(10 + X["area"] + X["skill"], 0.5)
hired = 1 * (rng.random(n) < expit(X["area"] + X["skill"] - 1).to_numpy())  # expit is the sigmoid

groups = LatentGroups(["area"], random_state=0)
A = groups.fit(X).predict_proba(X)
a = A[:, 1]

# %% [markdown]
# ## Residualising
#
# Plot a predictor against the membership, and fit a straight line by *least squares*, which makes
# the sum of the squared vertical distances as small as it can be. The line says what $x$ to expect
# of someone with that membership. The distance from it is the *residual* $\hat u$: how high is this
# person's $x$, **for their group**?

# %%
caption = (
    "Residualising the proxy. The line is fitted to the memberships alone, and yet the true "
    "groups' means, marked by vertical lines, come together."
)
figure("residualising", lessons.plot_residuals(X["area"].to_numpy(), a, group), caption)

# %% [markdown]
# The points lie on a curve because the membership was computed from this very column. A straight
# line is still what we want: it is enough to remove the difference between the means.
#
# For all the predictors at once it takes three lines. `np.linalg.lstsq` finds the least-squares
# intercept and slope for each column of `X`, and we subtract what they predict.

# %%
design = np.column_stack([np.ones(len(a)), a])  # ones for the intercept
lines = np.linalg.lstsq(design, X)[0]
U = X.to_numpy() - design @ lines

# %% [markdown]
# Two columns are *uncorrelated* if the best straight line through their plot is flat. We have just
# taken the slope away, so no column of $\hat U$, and no weighted sum of them, is correlated with
# the memberships.

# %%
before, after = (np.corrcoef(a, columns, rowvar=False)[0, 1:] for columns in (X, U))
correlations = pd.DataFrame({"correlation with â, before": before, "after": after}, X.columns)
theirs = np.asarray(Residualizer(groups).fit_transform(X))
correlations["largest difference from fairlit"] = np.abs(U - theirs).max(axis=0)
record("residuals_check", correlations.rename_axis("predictor"))

# %% [markdown]
# ## A numeric outcome: bounding the groups' share
#
# Residualising has lost nothing, since $\hat a$ and $\hat U$ together rebuild $X$. It has only
# split the information in two: $\hat A$ describes the groups, and $\hat U$ the differences within
# them. A plain linear model, the paper's Equation 1, has a coefficient for each column of $X$. The
# fair one, Equation 11, has a term for each part:
#
# $$\hat y = \beta_0 + \underbrace{\hat A\alpha}_{\text{group part}}
#   + \underbrace{\hat U\beta}_{\text{residual part}}.$$
#
# Here $\alpha$ and $\beta$ are coefficients; with two groups, $\hat A\alpha$ is just `a` times one
# number. Since $\hat A$ and $\hat U$ are uncorrelated, least squares can fit each on its own. We
# *centre* `a` by subtracting its mean. Then both it and $\hat U$ have mean zero, so neither fit
# needs an intercept, and $\beta_0$ is the mean of $y$.

# %%
centred = (a - a.mean())[:, None]
group_part = centred @ np.linalg.lstsq(centred, pay)[0]
residual_part = U @ np.linalg.lstsq(U, pay)[0]
share = group_part.var() / (group_part.var() + residual_part.var())
print(f"The group part is {share:.0%} of the variance of the predictions.")

# %% [markdown]
# This share of the variance is the paper's measure of unfairness, written
# $R^2(\hat y \mid \hat A)$. The paper asks for the least squared error among the fits in which
# **the share is at most $\varepsilon$**. That is its Equation 12.
#
# The bound depends only on the variance of each part. Changing the relative sizes of the
# coefficients within a part would therefore cost accuracy and gain no fairness. So we need only
# rescale the two parts: take $s$ times the group part, whose standard deviation is $\sigma_A$, and
# $t$ times the residual part, whose standard deviation is $\sigma_U$. Least squares is $s = t = 1$.
# Multiplying a part by $s$ multiplies its variance by $s^2$, which gives the inequality on the
# left. To get the one on the right, clear the fraction, collect terms and take square roots:
#
# $$\frac{s^2\sigma_A^2}{s^2\sigma_A^2 + t^2\sigma_U^2} \le \varepsilon
#   \quad\Longleftrightarrow\quad
#   s\,\sigma_A \sqrt{1 - \varepsilon} \;\le\; t\,\sigma_U \sqrt{\varepsilon}.$$
#
# The library cvxpy solves such problems. You name the unknowns, and write the objective and the
# constraint much as they stand on paper. A routine called CLARABEL does the solving, and each
# unknown's `.value` then holds its answer.


# %%
def bounded_fit(epsilon):
    s, t = cp.Variable(), cp.Variable()
    predictions = pay.mean() + s * group_part + t * residual_part
    sd_A, sd_U = group_part.std(), residual_part.std()
    bound = s * sd_A * np.sqrt(1 - epsilon) <= t * sd_U * np.sqrt(epsilon)
    cp.Problem(cp.Minimize(cp.sum_squares(pay - predictions)), [bound]).solve("CLARABEL")
    return s.value, t.value, predictions.value


s, t, by_hand = bounded_fit(epsilon)
print(f"s = {s:.2f}, t = {t:.2f}")

# %% [markdown]
# The group part has shrunk, as we meant it to. The residual part has *grown*, because the groups'
# share also falls when the rest of the predictions' variance rises.
# [Notebook 5](05_regression.ipynb) returns to that, and solves the problem without a solver.
# [`FairRegressor`](../docs/models.md) agrees with us:

# %%
by_fairlit = FairRegressor(groups, epsilon=epsilon).fit(X, pay).predict(X)
rows = {
    name: [np.mean((pay - fit) ** 2), metrics.r2_on_groups(fit, A), *fit[:2]]
    for name, fit in {"by hand": by_hand, "fairlit": by_fairlit}.items()
}
measures = ["mean squared error", "the groups' share", "first prediction", "second prediction"]
record("regression_check", pd.DataFrame(rows, measures))

# %% [markdown]
# Move the slider for $\varepsilon$. At 0 the groups' mean predictions almost coincide, and the
# error is greatest. A share as small as 0.05 already lets the means move visibly apart. Once
# $\varepsilon$ exceeds the groups' share in the least-squares fit, the bound has no effect.

# %%
epsilons = sorted({0, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, epsilon})
fits = {value: bounded_fit(value)[2] for value in epsilons}
explore(
    "bound",
    lambda value: lessons.plot_bound(pay, fits, group, value),
    "The bound ε. Left: the predicted pay of each true group, with its mean. Right: the error at "
    "each ε, with this one marked.",
    label="ε",
    values=epsilons,
    start=epsilon,
)
errors = {"ε": epsilons, "error": [np.mean((pay - fit) ** 2) for fit in fits.values()]}
record("bound", pd.DataFrame(errors), 2, show=False)

# %% [markdown]
# ## A yes or a no: penalising the dependence
#
# For `hired` we use logistic regression on the same $\hat A$ and $\hat U$. The log-odds are
# $\eta = \beta_0 + \hat A\alpha + \hat U\beta$, the probabilities are $\pi = 1/(1 + e^{-\eta})$,
# and the usual fit minimises the log loss
#
# $$L = -\sum_i \{y_i \log \pi_i + (1 - y_i)\log(1 - \pi_i)\}.$$
#
# Why not just set $\alpha$ to zero? The groups would then have equal mean log-odds, but $\pi$ is a
# curved function of those, so their mean probabilities could still differ. The paper measures the
# dependence of $\pi$ itself. For each group $k$, take
#
# $$c_k = \sum_i \hat a_{ik}\,(\pi_i - \bar\pi),$$
#
# where $\bar\pi$ is the mean probability. This is positive if the group's members have higher
# probabilities than average, negative if they have lower ones, and **zero if the group's mean
# probability equals the overall mean**. The *dependence* is the length of the vector $(c_0, c_1)$,
# which is $\sqrt{c_0^2 + c_1^2}$. The paper writes it $\lVert \hat A^\top C\pi \rVert$, where $C$
# stands for subtracting the mean. The fair fit, Equation 15, minimises
#
# $$L + \lambda \times \text{dependence}.$$

# %%
Z = np.column_stack([np.ones(n), a, U])  # so the coefficients are β₀, α, and the two of β


def objective(coefficients, penalty):
    pi = expit(Z @ coefficients)
    loss = -np.log(np.where(hired == 1, pi, 1 - pi) + 1e-300).sum()  # never the log of zero
    c = A.T @ (pi - pi.mean())
    return loss + penalty * np.sqrt(c @ c + 1e-6)  # the 1e-6 rounds off a corner at c = 0


# %% [markdown]
# SciPy's `minimize` takes any such function and a place to start, and walks downhill.

# %%
solutions = {}
for weight in (0, penalty):
    solutions[f"λ = {weight:g}", "by hand"] = minimize(objective, np.zeros(4), args=(weight,)).x
    model = FairClassifier(groups, penalty=weight).fit(X, hired)
    solutions[f"λ = {weight:g}", "fairlit"] = model.coefficients()["on_residuals"].to_numpy()
terms = pd.Index(["β₀", "α", "β, area", "β, skill"], name="coefficient")
record("classifier_check", pd.DataFrame(solutions, terms), 2)

# %% [markdown]
# Our coefficients agree with those of `FairClassifier`. (fairlit also shrinks the coefficients very
# slightly, to keep them finite, which can show in the last digit.) Without a penalty this is plain
# logistic regression. With one, $\alpha$ falls: belonging to group 1 counts for less.
#
# What does that do for people? We select a person when $\pi > \frac12$, and follow each true
# group's *selection rate*, the share of it that is selected, as $\lambda$ grows. The *true gap* is
# the difference between the two rates, or the demographic parity difference.

# %%
rows = {}
for weight in (0, 0.5, 1, 1.5, 2, 3, 10):
    decisions = FairClassifier(groups, penalty=weight).fit(X, hired).predict(X)
    rates = [decisions[group == k].mean() for k in (0, 1)]
    rows[weight] = [np.mean(decisions == hired), *rates, abs(rates[1] - rates[0])]
measures = ["accuracy", "rate, true group 0", "rate, true group 1", "true gap"]
record("penalties", pd.DataFrame(rows, measures).T.rename_axis("λ"), 2)

# %% [markdown]
# The rates come together, and the accuracy falls. At some $\lambda$ the dependence reaches zero,
# and a larger $\lambda$ changes nothing. [Notebook 6](06_classification.ipynb) explains why.
#
# ## What to take away
#
# - A residual is a predictor's value, less what is usual for that membership.
# - In regression, $\varepsilon$ bounds the groups' share of the predictions' variance. Smaller is
#   fairer.
# - In classification, $\lambda$ penalises differences between the groups' mean probabilities. A
#   larger $\lambda$ brings those means closer, though other gaps, such as that in true-positive
#   rates, may grow.
# - To keep the groups out of its predictions, the model *uses* each person's memberships.
#
# **Limitations.** The true gap closed here because our mixture found the true groups. The fit sees
# only $\hat A$, and it would equalise the wrong groups just as readily: see
# [COMPAS](08_compas.ipynb). All the figures above are for the rows that were fitted.
#
# ## Exercises
#
# **1.** To predict for new people we need their residuals. These must come from the lines that were
# fitted to the *training* rows: a line cannot be fitted to one new person. Write a function that
# does this. `X` and `X_new` are arrays with a column for each predictor, and `a` and `a_new` hold
# the memberships of group 1. Start from the three lines under "Residualising".


# %% tags=["exercise"]
def new_residuals(X, a, X_new, a_new):
    """Return the residuals of the new rows, from the lines of the training rows."""
    return ...


check(new_residuals)


# %% tags=["solution"]
# Solution
def new_residuals(X, a, X_new, a_new):
    lines = np.linalg.lstsq(np.column_stack([np.ones(len(a)), a]), X)[0]
    return X_new - np.column_stack([np.ones(len(a_new)), a_new]) @ lines


check(new_residuals)

# %% [markdown]
# **2.** `minimize` estimated the gradient by nudging each coefficient in turn, and it is quicker if
# we supply the gradient. The gradient of the log loss is `Z.T @ (pi - y)`. Write the gradient of
# the dependence, $\sqrt{c_0^2 + c_1^2}$. Use the chain rule in three steps. The derivative of the
# dependence with respect to the vector $c$ is $c$ divided by its length. The derivative of $c_k$
# with respect to $\pi_i$ is $\hat a_{ik}$ minus the mean of column $k$ of $\hat A$. And the
# derivative of $\pi_i$ with respect to the coefficients is $\pi_i(1 - \pi_i)$ times row $i$ of `Z`.
# For `by_pi`, multiply each group's derivative by its entry of `by_c`, and add over the groups.
# Then follow the pattern of `Z.T @ (pi - y)`.


# %% tags=["exercise"]
def dependence_gradient(coefficients, Z, A):
    """Return the derivative of the dependence with respect to each coefficient."""
    pi = expit(Z @ coefficients)
    c = A.T @ (pi - pi.mean())
    by_c = c / np.sqrt(c @ c)  # one number for each group
    by_pi = ...  # one for each row, from A and by_c
    return ...  # one for each coefficient, from Z, pi and by_pi


check(dependence_gradient)


# %% tags=["solution"]
# Solution
def dependence_gradient(coefficients, Z, A):
    pi = expit(Z @ coefficients)
    c = A.T @ (pi - pi.mean())
    by_c = c / np.sqrt(c @ c)
    by_pi = (A - A.mean(axis=0)) @ by_c
    return Z.T @ (pi * (1 - pi) * by_pi)


check(dependence_gradient)

# %% [markdown]
# **3.** Why not simply leave the proxy out? Let a third predictor differ between the groups, as
# `school = rng.normal(2 * group, 1)`. Fit `pay` to `skill` and `school` by least squares, with an
# intercept. How far apart are the true groups' mean predictions? Compare that with the gap in their
# mean `pay`: how much survives, and why?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# Much of it. With `area` gone, the model finds the groups in `school`, which has no effect on pay.
school = np.random.default_rng(seed + 1).normal(2 * group, 1)
others = np.column_stack([np.ones(n), X["skill"], school])
predictions = others @ np.linalg.lstsq(others, pay)[0]
for name, values in {"pay": pay, "predictions": predictions}.items():
    print(f"{name}: {values[group == 1].mean() - values[group == 0].mean():.2f} apart")

# %% [markdown]
# You have now built the whole method. Next: [1. Identifiability](01_identifiability.ipynb) begins
# the theory, or go straight to real data in [7. Adult](07_adult.ipynb).
