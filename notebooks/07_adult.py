# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 7. Adult: income and sex
#
# **Can a model of income be made fairer between men and women without being told who is which?**
#
# Partly. From age, relationship and marital status the mixture finds married and unmarried people,
# not men and women. But in this table marriage is closely tied to both sex and income, so the
# penalty narrows the true gap too, at a price in accuracy. We run the study of the paper's
# section 5, rerun every baseline that it quotes, and find that its table reports about half the
# gaps that its text defines.

# %% tags=["parameters"]
n_splits = 5  # random 70/30 splits
seed = 0
proxies = ["age", "relationship", "marital_status"]
n_groups = 2  # K
penalties = [0, 0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2, 3]  # the λ grid
baselines = True  # False runs the paper's method alone, in seconds
tolerance = 0.015  # the accuracy that tuning may give up
keep_attribute = False  # True makes sex a predictor for the FairRF family, as its authors do
adversary_rate = 0.01  # ARL's; its authors' 2 gives results that differ between processors
n_jobs = -1
scheduler = None  # a Dask scheduler's address, to run the splits on a cluster

# %%
from dataclasses import replace

import pandas as pd
from sklearn.base import clone

from fairlit import FairClassifier, LatentGroups, datasets, metrics, plots
from fairlit.notebook import figure, paper_says, record, setup
from fairlit.studies.real_data import comparison, figures, protocol, summaries

setup()
running = {"n_splits": n_splits, "seed": seed, "n_jobs": n_jobs, "scheduler": scheduler}

# %% [markdown]
# ## The data
#
# Each row is a person in the 1994 US census database, and the outcome is an income above \$50,000.
# We keep the complete rows. Sex is held apart from the predictors: the method never sees it, and we
# use it only to judge the result. `data/README.md` gives the source and its flaws.

# %%
adult = datasets.load_adult()
record("size", pd.DataFrame([adult.X.shape], columns=["rows", "predictors"]))
record("base_rates", adult.y.groupby(adult.sensitive).agg(rows="size", high_income="mean"))

# %% [markdown]
# The two sexes have very different rates of high income. An accurate model will repeat that
# difference, so any step towards equal rates must cost some accuracy.
#
# ## Who is in the estimated groups?
#
# The method replaces sex by $\hat A$, the posterior memberships of a $K$-component mixture of the
# proxies. Within a component the proxies are independent; a numeric one is normal, and a
# categorical one has its own table of probabilities:
#
# $$f(x) = \sum_{k=1}^K p_k \prod_m \phi(x_m;\, \mu_{km}, \sigma_m^2) \prod_d \pi_{kd}(x_d).$$
#
# Nothing in this likelihood mentions sex. It finds whatever best explains the proxies, so the first
# thing to do is to look. This fit uses all rows and serves only to describe; every test result
# below refits the mixture on training rows.

# %%
groups = LatentGroups(proxies, n_groups, random_state=seed)
described = clone(groups).fit(adult.X)
print(f"log-likelihood {described.log_likelihood_:,.2f}")
record("groups", described.summary(), show=False)
figure(
    "adult_groups",
    plots.plot_groups(described),
    "The estimated groups on Adult, described by each proxy's mean or shares.",
)

# %%
likeliest = pd.Series(described.predict(adult.X), name="estimated group")
record("groups_by_sex", pd.crosstab(likeliest, adult.sensitive, normalize="index"))

# %% [markdown]
# With the paper's proxies, one group is the married and the other is everybody else. The married
# rows are mostly men, which is all that ties $\hat A$ to sex; the other group is about evenly
# mixed. Keep this in mind whenever a gap between *estimated* groups is reported.
#
# ## The trade-off
#
# The classifier is a logistic regression on $\hat A$ and the residualised predictors $\hat U$. It
# minimises the negative log-likelihood plus $\lambda \lVert \hat A^\top C \hat\pi \rVert$, which
# measures how the fitted probabilities covary with the memberships (notebook 6). On each random
# 70/30 split, the encoding, the mixture and the classifier come from the training rows, and we
# measure four things on the test rows:
#
# | Measure | Between | Definition |
# |---|---|---|
# | error | | the share of wrong decisions, at a threshold of ½ |
# | MD | estimated groups | the difference in rates of positive decisions, surer rows weighing more |
# | parity gap (`true_gap`) | true groups | the difference in rates of positive decisions |
# | equalised-odds gap (`true_odds_gap`) | true groups | the larger of the differences in true- and in false-positive rates |
#
# The paper writes MD with the outcome $y$, which no $\lambda$ could change, so we apply it to the
# decisions.

# %%
curves = protocol.penalty_curves(FairClassifier(groups), adult, penalties, **running)
record("curve", protocol.by_penalty(curves))

# %%
figure(
    "adult_tradeoff",
    plots.plot_tradeoff(curves),
    "Test error and gaps along λ on Adult. Points are splits and lines are their means.",
)

# %% [markdown]
# MD falls and the error rises, as the paper's figure says, until the covariance is zero and nothing
# more changes. The gap between the sexes falls in step but starts at about half of MD, so MD is no
# estimate of it. The equalised-odds gap has a minimum on the way: past it, equal rates are bought
# by accepting a larger share of high-earning women than of high-earning men.
#
# ## The baselines
#
# The paper quotes most of its baseline rows from the FairRF study. We run them all on our splits.
#
# | Method | What it does | The gap that it can see |
# |---|---|---|
# | Vanilla | a small neural network | none |
# | ConstrainS | the same, penalised for covarying with the *true* attribute | the true gap |
# | ARL | an adversary reweights the rows on which the network errs | none |
# | KSMOTE | balances the labels within clusters, then logistic regression | none |
# | RemoveR | Vanilla without the proxies | none |
# | FairRF | Vanilla, penalised for covarying with each proxy | that covariance |
# | FairWS, FairWS+MI | a network penalised for covarying with an autoencoder's latent attribute | that covariance |
# | ExponentiatedGradient | fairlearn's constrained logistic regression, given the *true* attribute: the ceiling | the true gap |
#
# The paper does not say how to tune, so one rule serves all. A method that sees a gap is fitted at
# each of its settings to four fifths of the training rows. On the other fifth we take the setting
# with the smallest gap that it can see, among those within `tolerance` of its unconstrained
# accuracy. The other methods, and the paper's at its printed $\lambda$, use all training rows.
# FairWS+MI has no public code, so ours is an approximation; `docs/baselines.md` lists every
# departure from the originals.

# %%
entries = comparison.proposed_entries(groups, penalties)
if comparison.use_baselines(baselines):
    options = {"adversary_rate": adversary_rate, "keep_attribute": keep_attribute}
    entries = comparison.baseline_entries(proxies, bounds=[0.06, 0.03, 0.01], **options) | entries
runs = comparison.compare(entries, adult, groups, tolerance=tolerance, **running)
print(protocol.notes(curves, runs))

# %% [markdown]
# Here is every method on the test rows, as mean ± standard deviation over the splits. The two gaps
# are between men and women, in full. MD is between the same estimated groups for every row.

# %%
summary = summaries.summarise(runs)
record("comparison", summaries.plus_minus(summary))
record("comparison_numbers", summary, show=False)

# %%
record("frontier", figures.frontier(runs), show=False)
figure(
    "adult_frontier",
    figures.plot_frontier(runs),
    "Accuracy against the gaps between the sexes on Adult, as means over splits. Each curve runs "
    "over a method's settings, and the large mark is its row of the table.",
)

# %% [markdown]
# Up and to the left is better. One row of a table is one point on a curve, and methods tuned to
# different points cannot be ranked by either column alone, so compare the curves. The methods that
# are given the true attribute keep the most accuracy at small parity gaps; the right-hand panel
# shows that they pay in equalised odds.
#
# ## Beside the paper's table
#
# The text defines full gaps, but the printed ones are much smaller than ours, even for Vanilla.
# FairRF's code, the source of those rows, reports the mean absolute deviation of the group rates
# $r_g$ from their mean $\bar r$. With two groups that is half the gap:
#
# $$\tfrac12\left(|r_1 - \bar r| + |r_2 - \bar r|\right) = \tfrac12\,|r_1 - r_2|.$$
#
# Its "EO" is the same deviation of the true-positive rates alone. Below, our results are put in
# that convention. Both printed FairRF rows stand beside our one.

# %%
convention = summaries.in_printed_convention(summary)
record("comparison_beside_paper", summaries.comparison_beside_paper("07_adult", convention))
record("convention_numbers", convention, show=False)

# %% [markdown]
# The printed last column mixes two measures: parity between the sexes for the baselines, and MD
# between estimated groups for the method. To see which one the method's figure is, read our curve
# at the printed accuracy.

# %%
record("at_printed_accuracy", summaries.at_printed_accuracy("07_adult", curves))

# %% [markdown]
# The printed figure fits half the true gap, not MD. We reach it at a larger $\lambda$ than the
# printed one, for a reason that we do not know.
#
# The text adds that the gap can be halved for about one point of accuracy. This is the price list:

# %%
record("price", summaries.price_of_fairness(curves, summary))

# %% [markdown]
# ## How well is sex recovered?
#
# The AUC is the chance that a random man ranks above a random woman, under the better of the two
# orderings. We measure it on test rows. Memberships here round to 0 or 1, so rows are ranked by
# log-odds; "hard labels" ranks them by their likeliest group alone.

# %%
aucs = summaries.auc_summary(curves, runs)
record("auc_numbers", aucs)
record("auc_beside_paper", summaries.auc_beside_paper("07_adult", adult.name, aucs))

# %% [markdown]
# FairWS varies a great deal from split to split, and its encoder also reads the outcome. The
# mixture's AUC looks precise, but the first exercise shows that it should not be read closely.
#
# ## Paper says, we get
#
# Each printed cell is tested first as the text defines it, and then in the table's convention. A
# random number passes within two combined standard deviations, so a noisy result passes easily, and
# a full gap of ours can meet a printed half-gap by coincidence. The side-by-side table is the
# fairer view of those cells.

# %%
paper_says("07_adult")

# %% [markdown]
# ## What to take away
#
# - Look at the estimated groups before trusting them. Here they are marital status.
# - The penalty narrows the true gap all the same, because marriage carries much of the difference
#   between the sexes. That is a fact about Adult, and no promise of the method: see COMPAS.
# - Two gaps can be compared only if they are between the same groups and in the same convention.
#
# **Limits.** The splits overlap, so their standard deviation describes the choice of split and is
# no standard error. The networks are trained as briefly as their authors train them, and are our
# own rewriting. `relationship` has the levels Husband and Wife, so sex is far less hidden in this
# table than it would be in most.
#
# ## Exercises
#
# **1.** No husband falls in the unmarried group, so the likeliest mixture has probabilities of
# zero, which EM only approaches. Stop it at different tolerances. What happens to the
# log-likelihood, and to the AUC?

# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
rows = {}
for tol in ["1e-4", "1e-6", "1e-10"]:
    stopped = clone(groups).set_params(tol=float(tol)).fit(adult.X)
    auc = metrics.membership_auc(adult.sensitive, stopped.predict_proba(adult.X))
    rows[tol] = {"log-likelihood": round(stopped.log_likelihood_), "auc": auc}
record("auc_by_tolerance", pd.DataFrame.from_dict(rows, "index").rename_axis("tol"), 2)
# The fit is the same, but the order among near-certain rows rests on ratios of vanishing numbers.

# %% [markdown]
# **2.** Is `relationship`, with its husbands and wives, what makes the method work? Drop the column
# from the proxies and from the predictors, and trace the curve again.

# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
without = replace(adult, X=adult.X.drop(columns="relationship"))
model = FairClassifier(LatentGroups(["age", "marital_status"], random_state=seed))
again = protocol.penalty_curves(model, without, [0, 1, 2], **running)
record(
    "without_relationship", again.groupby("penalty")[["auc", "error", "md", "true_gap"]].mean(), 2
)

# %% [markdown]
# **3.** Would more groups find the sexes? Fit $K = 2, 3, 4$ and report the share of women in the
# most female group.

# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
women = adult.sensitive == "Female"
rows = []
for k in (2, 3, 4):
    finer = LatentGroups(proxies, k, random_state=seed).fit(adult.X)
    shares = women.groupby(finer.predict(adult.X)).mean()
    rows.append({"K": k, "BIC": round(finer.bic(adult.X), -2), "most female group": shares.max()})
record("more_groups", pd.DataFrame(rows), 2)

# %% [markdown]
# Next: [8. COMPAS](08_compas.ipynb), where the estimated groups can be treated equally while the
# true ones are not.
