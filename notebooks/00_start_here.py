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
# # Start here
#
# **Can a model be made fairer when nobody recorded who is in which group?** Lin and Booth's
# *Fairness Constraints in High-Dimensional Generalized Linear Models* answers in three steps:
# estimate the groups from proxy columns, regress those groups out of the predictors, and penalise
# whatever dependence is left between the predictions and the groups. It works, with one caveat that
# runs through all of these notebooks: the model becomes fair to the groups that were *estimated*,
# and those need not be the ones that you meant.
#
# This page runs the method once, on census data, and then points to everything else. Do not expect
# to follow every step yet: the next two notebooks build each by hand, from logistic regression and
# NumPy. The glossary at the foot of this page lists the words and symbols. If you know fairlearn,
# the [page of terms](../docs/terms.md) translates its names into fairlit's.
#
# **If you have the paper open,** [the index](../paper/index.md) leads from each of its figures,
# tables, theorems and equations to the section that redoes it.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures.

# %% tags=["parameters"]
seed: int = 0  # seeds every random draw
proxies: list[str] = ["age", "relationship", "marital_status"]  # the columns that reveal groups
n_groups: int = 2  # K, the number of estimated groups
penalty: float = 1.0  # λ for the single model
penalties: list[float] = [0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0]  # the λ grid

# %%
from sklearn.model_selection import train_test_split

from fairlit import FairClassifier, LatentGroups, datasets, plots, tradeoff
from fairlit.compendium import check, explore, record, setup

setup()

# %% [markdown]
# A few helpers recur in every notebook, and none is part of the method. `record(name, table)` shows
# a table, and `figure(name, fig, caption)` a figure. They also store it under that name, so that a
# rerun can be compared with it and `fairlit run` can save it as a file. With `show=False`, `record`
# only stores the numbers behind a figure. `explore` is a figure with a slider, and `check` tests
# your answer to an exercise.
#
# ## The table
#
# Adult, a table from the US census, records whether a person earns over \$50,000 a year. We ask for
# *demographic parity*: women and men should have the same *selection rate*, which is the share of a
# group that gets the positive decision. The *sensitive attribute*, the column that defines the
# groups, is therefore sex. We put that column aside, as if it had never been collected, and bring
# it back only to see how well we did. Three rows in ten are kept for testing.

# %%
adult = datasets.load_adult()
X, X_test, y, y_test, _, sex_test = train_test_split(
    adult.X, adult.y, adult.sensitive, test_size=0.3, random_state=seed
)
X.head(3)

# %% [markdown]
# ## Step 1: estimate the groups
#
# A *proxy* is a column that we believe differs between the groups. We fit a *mixture* to the
# proxies. This is a kind of clustering, which gives row $i$ its *memberships* $\hat a_i$: its
# estimated probabilities of being in each group. The memberships of all the rows form the matrix
# $\hat A$. The manual describes [other ways to obtain them](../docs/groups.md).
#
# Always look at what the mixture found. It was never told to look for sex, and with the paper's
# three proxies it finds the married and the unmarried.

# %%
groups = LatentGroups(proxies, n_groups, random_state=seed).fit(X)
record("groups", groups.summary())

# %% [markdown]
# For a categorical proxy, each number is the share of the group that has that value. *Certainty* is
# the average probability with which a group's members belong to it, so a certainty of 1 means that
# nobody's group is in doubt.
#
# ## Steps 2 and 3: residualise and fit
#
# Each predictor is regressed on $\hat A$. What is left over, the *residuals* $\hat U$, says how a
# person differs from others of their group. A logistic model with log-odds
# $\beta_0 + \hat A\alpha + \hat U\beta$ and probabilities $\pi$ then minimises
#
# $$ \text{log loss} \;+\; \lambda \times \text{dependence}, $$
#
# where the *dependence* is zero when every group has the same mean $\pi$. At $\lambda = 0$ this is
# ordinary logistic regression. [`FairClassifier`](../docs/models.md) does all three steps, and
# takes text columns as they are.
#
# The table below gives the coefficients of one model in two forms. In `on_residuals` the predictors
# are $\hat U$, so the coefficient of $\hat A$ carries the whole difference between the groups. In
# `on_original` the predictors are the original columns, marital status among them, so the
# coefficient of $\hat A$ carries only what the groups add to those columns.

# %%
model = FairClassifier(groups, penalty=penalty).fit(X, y)
record("coefficients", model.coefficients().head(n_groups + 1))

# %% [markdown]
# ## What fairness costs, and who benefits
#
# `tradeoff` refits at each $\lambda$, and measures the decisions on the test rows.
#
# - `true_gap`, the *parity gap*, is the difference between the selection rates of men and women.
#   fairlearn calls it the demographic parity difference.
# - `md`, the paper's *mean distance*, (MD) is the difference between the selection rates of the
#   *estimated* groups. It gives more weight to rows whose group is more certain.
# - `true_odds_gap`, the *equalized odds gap*, is fairlearn's equalized odds difference. Take the
#   parity gap among those who truly earn over \$50,000, and again among those who do not, and keep
#   the larger.

# %%
curve = tradeoff(model, X, y, penalties, X_test=X_test, y_test=y_test, sensitive=sex_test)
record("curve", curve[["penalty", "accuracy", "md", "true_gap", "true_odds_gap"]])

# %%
caption = (
    "Adult, one split. Test error (left) and gaps (right) as the penalty grows. MD is between the "
    "estimated groups; the other two gaps are between women and men, which the model never saw."
)
explore(
    "tradeoff",
    lambda value: plots.plot_tradeoff(curve, mark=value),
    caption,
    label="λ",
    values=penalties,
    start=penalty,
)

# %% [markdown]
# MD is what you could compute without the sensitive column; the true gaps are what you care about.
# At the defaults, the parity gap between the sexes falls along with MD, because marriage and sex
# are related in these data. But the two are different numbers. The equalized odds gap falls at
# first, and then rises above where it began. On [COMPAS](08_compas.ipynb), a table about
# reoffending, much of the true gap remains after MD has fallen to nearly zero.
#
# ## Exercises
#
# **1.** Write the parity gap. `decisions` and `group` are arrays of 0s and 1s. Put your code in
# place of the `...`, and run the cell: `check` tries it on a few cases, and says what to look at if
# it is wrong.


# %% tags=["exercise"]
def parity_gap(decisions, group):
    """Return the size of the difference between the two groups' selection rates."""
    return ...


check(parity_gap)


# %% tags=["solution"]
# Solution
def parity_gap(decisions, group):
    return abs(decisions[group == 1].mean() - decisions[group == 0].mean())


check(parity_gap)

# %% [markdown]
# ## The notebooks
#
# | Notebook | Paper | The question |
# |:--|:--|:--|
# | [00a Estimating the groups](00a_estimating_groups.ipynb) | 2.1, 2.2 | How does EM find groups that nobody recorded? |
# | [00b The fair fit](00b_fair_fit.ipynb) | 2.3–2.5 | How do we stop the predictions from following them? |
# | [01 Identifiability](01_identifiability.ipynb) | 3.1 | When can proxies determine the groups at all? |
# | [02 Gaussian accuracy](02_gaussian_accuracy.ipynb) | 3.2, 4.1 | How often is a row's group guessed right from numeric proxies? |
# | [03 Categorical accuracy](03_categorical_accuracy.ipynb) | 3.2, 4.2 | And from categorical ones? |
# | [04 The R² trade-off](04_r2_tradeoff.ipynb) | 3.3, 4.3 | How much predictive power does removing the groups cost? |
# | [05 Regression](05_regression.ipynb) | 2.4, 4.4 | How is the constrained fit solved? |
# | [05a Selection](05a_selection.ipynb) | 2.4 | How does SEMMS choose a few columns from thousands? |
# | [05b Inference](05b_inference.ipynb) | beyond | How uncertain are the coefficients, and when is a lasso or a ridge better? |
# | [06 Classification](06_classification.ipynb) | 2.5, 4.5, 4.6 | What does the penalty do? |
# | [06a Other outcomes](06a_other_outcomes.ipynb) | beyond | Does it work for counts, amounts and several labels? |
# | [07 Adult](07_adult.ipynb) | 5 | How does the method compare with its baselines on income? |
# | [08 COMPAS](08_compas.ipynb) | 5 | And on recidivism? |
# | [09 ARRHYTHMIA](09_arrhythmia.ipynb) | 5 | And with hundreds of columns and few rows? |
# | [09a The printed tables](09a_printed_tables.ipynb) | 5 | How can the paper's numbers be obtained, and why do some miss? |
# | [10 True groups](10_true_groups.ipynb) | beyond | Are the true groups protected, and how can you tell? |
# | [10a Certifying](10a_certifying.ipynb) | beyond | Can you certify that the true gap is small, and whose attribute should you ask for? |
# | [10b Surnames](10b_surnames.ipynb) | beyond | Can surnames reach the true groups when nobody's attribute is known? |
# | [10c A published table](10c_published_table.ipynb) | beyond | Can a table of the groups' averages reach them? |
# | [11 Your data](11_your_data.ipynb) | beyond | What does it say about your own table? |
# | [12 Compare](12_compare.ipynb) | 5 | How do the method and its baselines compare on your table? |
# | [13 When it helps](13_when_it_helps.ipynb) | beyond | On thirteen real tasks, when does the true gap narrow, and can you tell? |
# | [14 A lecture](14_lecture.ipynb) | 2, beyond | How would you teach it in 90 minutes? |
#
# To learn the subject, read them in order. To use the method, read 10 to 11. To teach it, see
# [the lecturers' guide](../docs/lecturers.md). Each has a cell of parameters at the top: change
# them and run again, here or [from a terminal](../docs/running.md) with
# `fairlit run adult -p n_splits 2`.
#
# Every experiment is a short function in its notebook, which `replicate` repeats. Edit the function
# to draw the noise from another distribution, to add a method or to add a measure. A notebook that
# tests the paper ends with a verdict on each of its claims. If you change a parameter that a claim
# depends on, or edit the code behind its numbers, its verdict reads *another setting*. With too few
# replicates it reads *inconclusive*. A number after "Figure", "Table", "Theorem" or "Equation" is
# always the paper's; our own equations have letters.
#
# ## A map of the interface
#
# Everything is imported from `fairlit`, and follows scikit-learn. First choose a
# [group model](../docs/groups.md), according to the data that you have:
#
# | You have | Use | The true gap went from |
# |:--|:--|:--|
# | Only proxies | `LatentGroups(proxies)`, the paper's method | 0.20 to 0.15, over [thirteen tasks](13_when_it_helps.ipynb) |
# | Nothing at all | A higher threshold, as a control | 0.20 to 0.10, on those tasks, by selecting fewer |
# | A published table of the groups' means | [`TabulatedGroups(table)`](../docs/published-tables.md) | 0.20 to 0.05, on those tasks |
# | Everyone's attribute | `GivenGroups(column)` | 0.20 to 0.04, on those tasks |
# | Probabilities from surnames or BISG | [`AnchoredGroups(columns, shares, own_shares=…)`](../docs/surnames.md) | 0.26 to 0.07, on [COMPAS](10b_surnames.ipynb) |
# | The attribute of a random few hundred rows | [`LearnedGroups()`, `known=` and `confidence=`](../docs/certificates.md) | 0.18 to 0.02, on [Adult](10a_certifying.ipynb), certified |
#
# Then pass it to [a fair model](../docs/models.md), and
# [check the result on the true groups](../docs/true-groups.md):
#
# | You want | Use |
# |:--|:--|
# | A yes-or-no outcome, with coefficients | `FairClassifier(groups, penalty=1.0)`, or `max_gap=0.05` to state the largest gap that you accept |
# | Decisions at another probability than ½ | `threshold=0.15` |
# | Fair decisions from any classifier, by post-processing | `FairThreshold(estimator, groups, max_gap=0.05)` |
# | Equal true-positive rates, or both error rates | `criterion="opportunity"` or `"odds"` on either |
# | A certificate for the true gap | `confidence=0.95` on either, with `known=` |
# | A numeric outcome | `FairRegressor(groups, epsilon=0.05)` |
# | Counts, or amounts | `FairPoissonRegressor`, `FairGammaRegressor`, `FairTweedieRegressor` |
# | Only the residuals | `Residualizer(groups)` |
# | To choose among many columns | `selector=SEMMS()` on a linear model |
# | To choose the proxies | `ProxySearch(model)` |
# | The whole curve | `tradeoff(model, X, y, values)`, `plots.plot_tradeoff` |
# | Its uncertainty | `bootstrap(model, X, y, values)` |
# | Cross-validated tuning | `gap_scorer` and `most_accurate_within` in `GridSearchCV` |
# | The gap between the true groups | `audit(model, X, known)`, or `metrics` if every row is known |
# | To know whose attribute to ask for | `plan_sample(predictions, X, n)` |
# | Files | `read_table(path)`, `save(model, path)`, `load(path)` |
# | The theorems | `theory.identifiability`, `theory.gaussian_accuracy`, `theory.categorical_accuracy` |
#
# From a terminal, `fairlit report FILE --target COLUMN --proxies A,B,C --out DIR` writes
# [a report on your table](../docs/your-data.md), `fairlit predict` scores new rows, and
# `fairlit audit` [checks decisions that you already have](../docs/auditing.md).
#
# ## Glossary
#
# | Word | Meaning | Here | In the paper | In the code |
# |:--|:--|:--|:--|:--|
# | attribute, true group | The sensitive column, such as sex | $A$ | $A_i$; one-hot, $\mathbf a_i$ | `group`, `sensitive` |
# | known rows | Those whose true group we have learned | | | `known` |
# | predictors, outcome | What the model is given, and what it predicts | $X$, $y$ | $\mathbf X$, $\mathbf y$ | `X`, `y` |
# | proxy | A predictor that differs between the groups | $x$ | $\mathbf x^{\mathbf a}$ | `proxies` |
# | mixture | The sum of the groups' distributions, each weighted by its share | $f$ | $f$ | `LatentGroups` |
# | number of groups | | $K$ | $K$ | `n_groups` |
# | share | The proportion of all people who are in group $k$ | $p_k$ | $p_k$ | `shares`, `weights_` |
# | a group's mean and spread | For numeric proxies | $\mu_k$; $\sigma$, $\Sigma$ | $\boldsymbol\mu_k$; $\sigma_e$, $\boldsymbol\Sigma_e$ | `means_`, `covariance_` |
# | a group's rates | The probability that proxy $d$ takes level $j$ in group $k$ | $\theta_{k,d,j}$ | $\theta_{k,d,j}$ | `rates`, `theta` |
# | distance | Between two groups' means, in standard deviations | $\delta$ | $\delta$ | `distance`, `delta` |
# | membership | Row $i$'s probability of being in group $k$ | $\hat a_{ik}$, $\hat A$ | $\hat a_{ik}$, $\hat{\mathbf A}$ | `A`, `predict_proba` |
# | likeliest group | The one with the largest membership | $\hat k$ | $\hat A$, the posterior mode | `predict` |
# | residuals | What is left of the predictors after regressing them on $\hat A$ | $\hat U$ | $\hat{\mathbf U}$ | `U`, `Residualizer` |
# | coefficients | On $\hat A$ and on $\hat U$ | $\alpha$, $\beta$ | $\boldsymbol\alpha$, $\boldsymbol\beta$ | `group_coef_`, `coef_` |
# | noise | In a numeric outcome | $\xi$ | $\varepsilon_i$ | `noise_variance` |
# | probability, prediction | The probability of the positive outcome; a decision or a fitted value | $\pi$, $\hat y$ | $\hat\pi$, $\hat y$ | `predict_proba`, `predict` |
# | $R^2$ bound | The largest share of the variance of a regression's predictions that the groups may explain | $\varepsilon$ | $\varepsilon$ | `epsilon` |
# | dependence | The size of the covariance of $\pi$ with $\hat A$; $C$ subtracts the mean | $\lVert \hat A^\top C\pi \rVert$ | $C(\hat{\mathbf A}, \hat{\boldsymbol\pi})$ | |
# | penalty | The weight of that dependence in the objective | $\lambda$ | $\lambda$ | `penalty` |
# | true gap | The difference between the true groups' selection rates | | $\Delta_{DP}$ | `true_gap`, `parity_gap` |
# | equalized odds gap | The larger of the true groups' gaps in true- and false-positive rates | | $\Delta_{EO}$ | `true_odds_gap` |
# | estimated gap | The gap in selection rates when each row counts towards each group by its membership | | | `estimated_gap`, `max_gap` |
# | mean distance | The gap when each row is put in its likeliest group, and weighted by how certain that is | MD | MD | `md` |
#
# We count groups from 0 in code, and from 1 in sums. Where a notebook states one of the paper's
# theorems or simulations it keeps the paper's letters, and says what they mean: $\alpha$ is an
# error rate in notebook 2, $\theta_1$ and $\theta_2$ are the rates of groups 1 and 0 in notebooks 1
# and 3, and $p$ with no subscript is either one group's share or the number of columns.
#
# Next: [0a. Estimating the groups](00a_estimating_groups.ipynb).
