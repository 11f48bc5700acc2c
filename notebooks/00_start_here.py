# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Start here
#
# **Can a model be made fairer when nobody recorded who is in which group?** Lin and Booth's
# *Fairness Constraints in High-Dimensional Generalized Linear Models* answers in three steps:
# estimate the groups from proxy columns, take the groups out of the predictors, and penalise what
# dependence is left. It works, with one caveat that runs through all of these notebooks: the model
# becomes fair to the groups that were *estimated*, and those need not be the ones that you meant.
#
# This page runs the method once, on census data, and then points to everything else.

# %% tags=["parameters"]
seed = 0
proxies = ["age", "relationship", "marital_status"]
n_groups = 2
penalty = 1.0  # λ for the single model
penalties = [0, 0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0]  # λ for the curve

# %%
from sklearn.model_selection import train_test_split

from fairlit import FairClassifier, LatentGroups, datasets, plots, tradeoff
from fairlit.notebook import figure, penalty_slider, record, setup

setup()

# %% [markdown]
# ## The table
#
# Adult asks whether a person earns over \$50,000 a year. The sensitive attribute is sex. We put it
# aside, as if it had never been collected, and bring it back only to see how well we did. Three
# rows in ten are kept for testing.

# %%
adult = datasets.load_adult()
X, X_test, y, y_test, _, sex_test = train_test_split(
    adult.X, adult.y, adult.sensitive, test_size=0.3, random_state=seed
)
X.head(3)

# %% [markdown]
# ## Step 1: estimate the groups
#
# A *proxy* is a column that we believe differs between the groups. A finite mixture fitted to the
# proxies gives each row a vector of *memberships* $\hat a_i$, its probability of being in each
# group. Stacked, they form the matrix $\hat A$.
#
# Always look at what the mixture found. It was never told to look for sex, and with the paper's
# three proxies it finds the married and the unmarried.

# %%
groups = LatentGroups(proxies, n_groups, random_state=seed).fit(X)
record("groups", groups.summary())

# %% [markdown]
# ## Steps 2 and 3: residualise and fit
#
# Each predictor is regressed on $\hat A$, which leaves residuals $\hat U$. A logistic model with
# linear predictor $\beta_0 + \hat A\alpha + \hat U\beta$ and probabilities $\pi$ then minimises
#
# $$ -\log\text{-likelihood} \;+\; \lambda\,\lVert \hat A^\top C\,\pi \rVert , $$
#
# where $C$ centres a vector, so that the second term is the size of the covariance between
# memberships and predictions. `FairClassifier` does all three steps, and takes text columns as
# they are. Its coefficients can be read on the residuals or on the original columns; in the second
# form, the $\hat A$ term is the adjustment that a person gets for their estimated group.

# %%
model = FairClassifier(groups, penalty=penalty).fit(X, y)
record("coefficients", model.coefficients().head(n_groups + 1))

# %% [markdown]
# ## What fairness costs, and whom it reaches
#
# `tradeoff` refits along $\lambda$ and measures on the test rows. The *parity gap* is the
# difference between two groups' rates of positive decisions. *MD*, the paper's mean distance, is
# that gap between the estimated groups. The *equalised-odds gap* is the larger of the differences
# in true- and in false-positive rates.

# %%
curve = tradeoff(model, X, y, penalties, X_test=X_test, y_test=y_test, sensitive=sex_test)
record("curve", curve[["penalty", "accuracy", "md", "true_gap", "true_odds_gap"]])

# %%
caption = (
    "Adult, one split. Test error (left) and gaps (right) as the penalty grows. MD is between the "
    "estimated groups; the other two gaps are between women and men, which the model never saw."
)
figure("tradeoff", plots.plot_tradeoff(curve), caption)

# %% [markdown]
# MD is what you could compute without the sensitive column; the true gaps are what you care about.
# Here the parity gap between the sexes falls along with MD, because marriage and sex are related in
# these data, but it is a different number, and the equalised-odds gap turns upwards again. On COMPAS
# much of the true gap stays when MD is gone.
#
# Move the slider to read off any point of the curve.

# %%
penalty_slider(curve, start=penalty)

# %% [markdown]
# ## The notebooks
#
# | Notebook | Paper | The question |
# |:--|:--|:--|
# | [01 Identifiability](01_identifiability.ipynb) | 3.1 | When can proxies determine the groups at all? |
# | [02 Gaussian accuracy](02_gaussian_accuracy.ipynb) | 3.2, 4.1 | How often is a row's group guessed right from numeric proxies? |
# | [03 Categorical accuracy](03_categorical_accuracy.ipynb) | 3.2, 4.2 | And from categorical ones? |
# | [04 The R² trade-off](04_r2_tradeoff.ipynb) | 3.3, 4.3 | How much predictive power does removing the groups cost? |
# | [05 Regression](05_regression.ipynb) | 2.4, 4.4 | How is the constrained fit solved, and how does it combine with selection? |
# | [06 Classification](06_classification.ipynb) | 2.5, 4.5, 4.6 | What does the penalty do? |
# | [07 Adult](07_adult.ipynb) | 5 | How does the method compare with its baselines on income? |
# | [08 COMPAS](08_compas.ipynb) | 5 | And on recidivism? |
# | [09 ARRHYTHMIA](09_arrhythmia.ipynb) | 5 | And with hundreds of columns and few rows? |
# | [09a The printed tables](09a_printed_tables.ipynb) | 5 | How can the paper's numbers be obtained, and why do some miss? |
# | [10 True groups](10_true_groups.ipynb) | beyond | Are the true groups protected, and how can you tell? |
# | [11 Your data](11_your_data.ipynb) | beyond | What does it say about your own table? |
#
# To learn the subject, read them in order. To use the method, read 10 and then 11. Each has a cell
# of parameters at the top: change them and run again, here or with
# `fairlit run adult -p n_splits 2`.
#
# ## A map of the interface
#
# Everything is imported from `fairlit`, and follows scikit-learn. First choose a group model by
# what you have:
#
# | You have | Use |
# |:--|:--|
# | Only proxies | `LatentGroups(proxies, n_groups=2)`, then read its `summary()` |
# | Probabilities from surnames or addresses | `GivenGroups(columns)`; they are needed at prediction too |
# | The true attribute for a random few hundred rows | `LearnedGroups()`, with `fit(X, y, known=...)` |
#
# Then hand it to a model, and check the result:
#
# | You want | Use |
# |:--|:--|
# | A yes-or-no outcome, with coefficients | `FairClassifier(groups, penalty=1.0)`, or `max_gap=0.05` to state the goal |
# | The same from any classifier | `FairThreshold(estimator, groups, max_gap=0.05)` |
# | Equal true-positive rates instead | `criterion="opportunity"` on either |
# | A numeric outcome | `FairRegressor(groups, epsilon=0.05)` |
# | Counts | `FairPoissonRegressor(groups, penalty=1.0)` |
# | Only the residuals | `Residualizer(groups)` |
# | To choose among many columns | `selector=SEMMS()` on a linear model |
# | To choose the proxies | `ProxySearch(model)` |
# | The whole curve | `tradeoff(model, X, y, values)`, `plots.plot_tradeoff` |
# | Its uncertainty | `bootstrap(model, X, y, values)` |
# | Cross-validated tuning | `gap_scorer` and `most_accurate_within` in `GridSearchCV` |
# | The gap between the true groups | `audit(model, X, known)`, or `metrics` if every row is known |
# | Files | `read_table(path)`, `save(model, path)`, `load(path)` |
# | The theorems | `theory.identifiability`, `theory.gaussian_accuracy`, `theory.categorical_accuracy` |
#
# From a terminal, `fairlit report FILE --target COLUMN --proxies A,B,C --out DIR` writes a report
# on your table, and `fairlit predict DIR/model.json FILE` scores new rows.
#
# Next: [01 Identifiability](01_identifiability.ipynb).
