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
# # 7. Adult: income and sex
#
# **Can a model of income be made fairer between men and women without being told who is which?**
#
# Partly. From age, relationship and marital status the mixture finds married and unmarried people,
# not men and women. But in this table marriage is closely tied to both sex and income, so the
# penalty narrows the true gap too, at a price in accuracy.
#
# The first half is the lesson: we meet the data, see what the mixture finds, fit one model, and
# raise its penalty. The second half checks the paper's section 5, by comparing the method with its
# baselines at equal accuracy. That half takes minutes; `baselines = False` leaves it out.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [the baselines](../docs/baselines.md) and [the fair models](../docs/models.md).

# %% tags=["parameters"]
n_splits: int = 5  # random splits into training and test rows
test_share: float = 0.3  # the share of the rows that is kept for testing
n_added_splits: int = 3  # splits for the two slow rivals that we add; 5 is the full study
seed: int = 0  # seeds every random draw
proxies: list[str] = ["age", "relationship", "marital_status"]  # the columns that reveal groups
n_groups: int = 2  # K, the number of estimated groups
penalties: list[float] = [0, 0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2, 3]  # the λ grid
baselines: bool = True  # False runs the paper's method alone, in seconds
tolerance: float = 0.015  # the accuracy that tuning may give up for a smaller gap
epochs: list[int] = [2, 6, 12, 24, 36]  # tuning chooses each network's epochs among these
steps: list[int] = [500, 1000, 2500]  # the numbers of steps among which tuning chooses, for ARL
keep_attribute: bool = False  # True makes sex a predictor for the FairRF family, as its authors do
adversary_rate: float = 0.01  # ARL's learning rate; at its authors', 2, results vary by processor
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from fairlit import FairClassifier, LatentGroups, datasets, metrics, plots
from fairlit.compendium import check, figure, record, replicate, setup, show_verdicts
from fairlit.compendium.studies.real_data import (
    Entry,
    MovedThreshold,
    Proposed,
    beside_control,
    comparison,
    equal_accuracy,
    figures,
    protocol,
    sources,
    summaries,
)
from fairlit.exceptions import DataWarning

setup()
workers = {"n_jobs": n_jobs, "scheduler": scheduler}
over_splits = partial(
    replicate, n_replicates=n_splits, seed=seed, notes=True, label="split", **workers
)

# %% [markdown]
# ## The data
#
# Each row is a person in the 1994 US census database, and the outcome is an income above \$50,000.
# We keep the complete rows. Sex is held apart from the predictors: the method never sees it, and we
# use it only to judge the result. [The notes on the data](../data/README.md) give the source and
# its flaws.

# %%
adult = datasets.load_adult()
adult.X[["age", "education", "marital_status", "relationship", "hours_per_week"]].assign(
    y=adult.y, sex=adult.sensitive
).head()

# %%
record("size", pd.DataFrame([adult.X.shape], columns=["rows", "predictors"]))
record("base_rates", adult.y.groupby(adult.sensitive).agg(rows="size", high_income="mean"))

# %% [markdown]
# The two sexes have very different rates of high income. An accurate model will repeat that
# difference, so any step towards equal selection rates (demographic parity) must cost some
# accuracy.
#
# ## Who is in the estimated groups?
#
# The method replaces sex by $\hat A$, the posterior memberships of a $K$-component mixture of the
# proxies ([notebook 0a](00a_estimating_groups.ipynb)). Within a component the proxies are
# independent; a numeric one is normal, and a categorical one has its own table of probabilities:
#
# $$f(x) = \sum_{k=1}^K p_k \prod_{\text{numeric } d} \phi(x_d;\, \mu_{k,d}, \sigma_d^2)
#   \prod_{\text{categorical } d} \theta_{k,d,x_d}.$$
#
# Nothing in this likelihood mentions sex. It finds whatever best explains the proxies, so the first
# thing to do is to [look at its groups](../docs/groups.md). This fit uses all rows and serves only
# to describe; every test result below refits the mixture on training rows.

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
# ## One model
#
# The classifier is a logistic regression on $\hat A$ and the residualised predictors $\hat U$. It
# minimises the negative log-likelihood plus $\lambda \lVert \hat A^\top C \pi \rVert$, which
# measures how the fitted probabilities covary with the memberships
# ([notebook 0b](00b_fair_fit.ipynb)). We fit it to the training rows (70% by default), without the
# penalty and with it. On the test rows we then find each group's *selection rate*: the share of it
# that is predicted to have a high income.

# %%
# A country of birth with one row may occur only among the test rows, where it counts as missing.
warnings.filterwarnings("ignore", "Column 'native_country' has the value", DataWarning)
train, test = protocol.split(np.random.default_rng(seed), adult, test_share)
rows = {}
for penalty in (0, 1):
    model = FairClassifier(groups, penalty=penalty).fit(train.X, train.y)
    decisions = model.predict(test.X)
    estimated = metrics.group_rates(decisions, model.groups_.predict(test.X))
    rows[f"λ = {penalty}"] = {
        "accuracy": metrics.accuracy(test.y, decisions),
        **estimated.add_prefix("rate, estimated group "),
        **metrics.group_rates(decisions, test.sensitive).add_prefix("rate, "),
    }
record("one_model", pd.DataFrame(rows))

# %% [markdown]
# The model can see only the estimated groups, and the penalty draws their selection rates together:
# it selects fewer of the married and more of the rest. Since the married are mostly men, the rates
# of the sexes come closer too. The cost is a lower accuracy.
#
# ## The trade-off
#
# One split and one $\lambda$ could be luck, so we repeat this over `n_splits` random splits and a
# grid of $\lambda$. Each time the encoding, the mixture and the classifier come from the training
# rows, and we measure six things on the test rows:
#
# | Measure | Between | Definition |
# |---|---|---|
# | error | | the share of wrong decisions, at a threshold of ½ |
# | MD | estimated groups | the difference in selection rates, with more weight on rows whose group is more certain |
# | parity gap (`true_gap`) | true groups | the difference in selection rates: the demographic parity difference |
# | parity ratio (`true_ratio`) | true groups | the lower selection rate over the higher: the disparate impact ratio |
# | share selected (`selection_rate`) | | the share of all rows that is selected |
# | equalized odds gap (`true_odds_gap`) | true groups | the larger of the differences in true- and in false-positive rates |
#
# The paper writes MD with the outcome $y$, which no $\lambda$ could change, so we apply it to the
# decisions. Here are the six, tried on the last model. A measure that you add to this cell appears
# in the table of the trade-off and in the comparison with the baselines.


# %%
def measure(decisions: np.ndarray, test: datasets.Dataset, memberships: np.ndarray) -> dict:
    rates = metrics.group_rates(decisions, test.sensitive)
    return {
        "error": np.mean(decisions != test.y),
        "md": metrics.mean_distance(decisions, memberships),
        "true_gap": rates.max() - rates.min(),
        "true_ratio": rates.min() / rates.max() if rates.any() else np.nan,
        "selection_rate": decisions.mean(),
        "true_odds_gap": metrics.equalized_odds_gap(test.y, decisions, test.sensitive),
    }


example = measure(decisions, test, model.groups_.predict_proba(test.X))
measures = list(example)
record("one_model_measures", pd.DataFrame([example]))


# %% [markdown]
# The experiment splits the rows, fits the model at every $\lambda$, and measures each fit. It also
# notes how well the memberships recover sex, to which we return at the end.


# %%
def trace(
    rng: np.random.Generator, data: datasets.Dataset, groups: LatentGroups, penalties: list
) -> list:
    train, test = protocol.split(rng, data, test_share)
    fits = FairClassifier(groups).fit_path(train.X, train.y, sorted(set(penalties)))
    forecast = fits[0].forecast(test.X, fits)
    A = forecast.memberships
    recovery = {
        "auc": metrics.membership_auc(test.sensitive, A),
        "auc_of_labels": metrics.membership_auc(
            test.sensitive, np.eye(A.shape[1])[A.argmax(axis=1)]
        ),
        "matched_accuracy": metrics.matched_accuracy(test.sensitive, A),
    }
    return [
        {"penalty": fit.penalty_, **measure(decisions, test, A), **recovery}
        for fit, decisions in zip(fits, forecast.outcomes, strict=True)
    ]


# %% [markdown]
# `over_splits` is [`replicate`](../docs/running.md) with this notebook's seed and number of splits.
# Every experiment draws its split first, so all of them see the same splits.

# %%
curves = over_splits(partial(trace, data=adult, groups=groups, penalties=penalties))
record("curve", protocol.mean_and_sd(curves, "penalty", measures), fold="The numbers at each λ")
figure(
    "adult_error_and_md",
    plots.plot_tradeoff(curves, ["md"]),
    "The paper's Figure 11, redrawn (left half): error rate and MD against λ on Adult. Points "
    "are splits and lines are their means.",
)

# %% [markdown]
# The next figure is ours. It adds the gaps between the true groups.

# %%
figure(
    "adult_tradeoff",
    plots.plot_tradeoff(curves),
    "Test error and gaps along λ on Adult. Points are splits and lines are their means.",
)

# %% [markdown]
# At the defaults, MD falls and the error rises, as the paper's figure says, until the covariance is
# zero and nothing more changes. The parity gap between the sexes falls too, but it starts at about
# half of MD, so MD is not an estimate of it. The equalized odds gap falls and then rises. Past its
# minimum, the model brings the selection rates closer by selecting a larger share of high-earning
# women than of high-earning men.
#
# ## What does the mixture add?
#
# If the mixture only finds the married, a bare flag should do as well. Any object with `fit` and
# `predict_proba` can supply the groups, so we try one, and count the test decisions that agree.


# %%
class Married(BaseEstimator):
    def fit(self, X, y=None):
        return self

    def predict_proba(self, X):
        married = X["marital_status"].isin(["Married-civ-spouse", "Married-AF-spouse"])
        return np.column_stack([~married, married])


def flag_or_mixture(rng: np.random.Generator, penalty: float) -> dict:
    train, test = protocol.split(rng, adult, test_share)
    mixture, flag = (
        FairClassifier(source, penalty=penalty).fit(train.X, train.y).predict(test.X)
        for source in (groups, Married())
    )
    return {
        "same decisions": np.mean(mixture == flag),
        "gap, mixture": metrics.parity_gap(mixture, test.sensitive),
        "gap, flag": metrics.parity_gap(flag, test.sensitive),
    }


flags = over_splits(flag_or_mixture, {"penalty": [0.3, 1]}).drop(columns=["split", "notes"])
record("married_flag", flags.groupby("penalty").mean(), 4)

# %% [markdown]
# At the defaults the two are the same model in all but name. On Adult the mixture's one
# contribution is to pick out marriage from the three proxies. The rest is the penalty's work.
#
# ## The baselines
#
# The paper quotes most of its baseline rows from the FairRF study. We run them all on our splits.
#
# | Method | What it does | The gap that it can measure, and is tuned by |
# |---|---|---|
# | Vanilla | a small neural network | none |
# | ConstrainS | the same, penalised for covarying with the *true* attribute | the true gap |
# | ARL | an adversary reweights the rows on which the network errs | none |
# | KSMOTE | balances the labels within clusters, then logistic regression | none |
# | RemoveR | Vanilla without the proxies | none |
# | FairRF | Vanilla, penalised for covarying with each proxy | that covariance |
# | FairWS | a network penalised for covarying with an autoencoder's latent attribute | that covariance |
# | ExponentiatedGradient | fairlearn's constrained logistic regression, given the *true* attribute, to show what knowing it allows | the true gap |
# | Moved threshold | our control: plain logistic regression that selects fewer people, and knows no groups | none; it is tuned to select as few as it can |
#
# The paper does not say how to tune, so we use one rule for every method. A method is fitted to
# four fifths of the training rows at each of its penalty weights, and a copy of each network is
# saved after each number of `epochs`. These fits are the method's *candidates*, and the remaining
# fifth of the training rows is used to choose among them. We keep the candidates whose accuracy is
# within `tolerance` of the method's best unconstrained accuracy. Of those, we take the one with the
# smallest gap, as given in the table's last column. A method that can measure no gap takes its most
# accurate candidate. KSMOTE, and the paper's method at its printed $\lambda$, have nothing to tune
# and use all the training rows. [The manual](../docs/baselines.md) lists every departure from the
# originals.
#
# An `Entry` is a classifier, together with the penalty weights to tune among, if it has any. To add
# a method, add an entry to `methods`. Any scikit-learn classifier that takes these columns will do,
# such as `"Boosting": Entry(HistGradientBoostingClassifier())`, and
# [a grid](../docs/baselines.md#adding-a-method) has it tuned. With
# [the cache](../docs/running.md#the-cache) on, as under `make lab`, only the new method then runs.

# %%
methods = {
    comparison.PROPOSED: Entry(Proposed(groups)),
    comparison.TUNED: Entry(Proposed(groups), sorted({0.0, *penalties})),
    "Moved threshold": Entry(MovedThreshold(), [0, 0.2, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5]),
    "Married flag (λ = 0.3)": Entry(Proposed(Married())),
}
options = {"adversary_rate": adversary_rate, "epochs": epochs, "steps": steps}
options["bounds"] = [0.06, 0.03, 0.01]
with_baselines = comparison.use_baselines(baselines)
if with_baselines:
    methods = (
        comparison.baseline_entries(proxies, keep_attribute=keep_attribute, **options) | methods
    )
    del methods[comparison.FAIRWS_MI]  # the paper uses it for the AUC alone

# %% [markdown]
# For one method and one split, `tune` applies that rule to the training rows. It returns every
# candidate, with a note of its setting and of whether it was chosen. We measure them all on the
# test rows, both by our own measures and by those of the paper's table, which are explained further
# down. FairWS and ExponentiatedGradient are slow and are not in that table, so they get only
# `n_added_splits` splits, and their intervals are wider.


# %%
def compare(rng: np.random.Generator, method: Entry) -> list[dict]:
    train, test = protocol.split(rng, adult, test_share)
    candidates = comparison.tune(rng, method, train, tolerance)
    memberships = clone(groups).fit(train.X).predict_proba(test.X)
    test, rows = method.view(test), []
    for model, tuning in candidates:
        decisions = model.predict(test.X)
        printed = summaries.printed_measures(decisions, test)
        rows.append(tuning | printed | measure(decisions, test, memberships))
    if hasattr(method.method, "attribute_score"):  # FairWS too estimates the attribute
        rows[0]["auc"] = comparison.latent_auc(candidates[0][0], test)
    return rows


added = {name: methods[name] for name in ("FairWS", comparison.CEILING) if name in methods}
runs = over_splits(compare, cases={"method": {k: methods[k] for k in methods if k not in added}})
if added:
    more = {"n_replicates": min(n_splits, n_added_splits), "name": "compare_added"}
    runs = pd.concat(
        [runs, over_splits(compare, cases={"method": added}, **more)], ignore_index=True
    )
print(protocol.notes(curves, runs))
record("choices", summaries.tuning_choices(runs), fold="What tuning chose on each split")

# %% [markdown]
# Here is every method on the test rows, as mean ± standard deviation over the splits. The two gaps
# are full differences between men and women, not halved as in the paper's table. MD is between the
# same estimated groups for every row.

# %%
summary = summaries.summarise(runs, measures)
record("comparison", summaries.comparison_table(summary))
record("comparison_numbers", summary, 6, show=False)
record("settings", summaries.by_setting(runs), 6, show=False)

# %% [markdown]
# ## Against a control that knows no groups
#
# A smaller gap is no gain if something trivial gives it as cheaply. Select nobody, and the parity
# gap is zero. So our control is a plain logistic regression whose threshold is raised until, on the
# validation rows, it is as accurate as the tuned method. Both are then measured on the test rows.
# `low` and `high` are a 95% interval for the method's value minus the control's.

# %%
compared = ["accuracy", "true_gap", "true_ratio", "selection_rate", "true_odds_gap"]
record("control", beside_control(runs, "Moved threshold", compared), 4)

# %% [markdown]
# At the defaults, **the control gives nearly all of the method's gain in the parity gap.** The
# method's lead there is under half a point. But the control narrows the gap only by selecting fewer
# people of both sexes, which leaves women's rate about the same fraction of men's. **The method
# beats it in the ratio and in the equalized odds gap**, and selects more people. That is what the
# groups buy at this price. At a much higher one the control has the smaller odds gap, as the next
# figure shows.

# %% [markdown]
# ## At equal accuracy
#
# One row of that table is one point on a curve, and methods tuned to different points cannot be
# ranked by their accuracy alone or by their gap alone. So we compare whole curves. A method's curve
# joins its efficient candidates: those that no other candidate beats in both accuracy and gap on
# the validation rows.

# %%
frontier = equal_accuracy.mean_curves(runs)
record("mean_curves", frontier, show=False)
figure(
    "adult_frontier",
    figures.plot_curves(frontier, summary, n_splits),
    "The gaps between the sexes on Adult against test accuracy, as means over splits. Lower and "
    "further right is better. The black curve is the same in every column. The moved threshold is "
    "the control, which knows no groups. Bands and bars reach one standard error.",
)

# %% [markdown]
# To put a confidence interval on a difference, we compare two curves on the same split. We take the
# best accuracy that both reach, go down from it by `cost`, and read off both gaps there.
# `difference` is the gap of the paper's method minus the rival's, so a negative value favours the
# method. `low` and `high` are the ends of its 95% $t$ interval over the splits.
#
# The paper speaks of giving up about one point of accuracy, so its claims are judged at a cost of
# 0.01, and the first table gives the parity gaps at that cost. A rival with no penalty weight is a
# single point and not a curve. We compare it at its own accuracy, on the splits where the method's
# curve reaches that accuracy. The last four columns give each side's parity ratio and share selected.

# %%
equal = equal_accuracy.differences(runs, costs=[0.01, 0.02, 0.03])
record("equal_accuracy", equal, 6, show=False)
judged = equal[equal["cost"].eq(0.01) & equal["gap"].eq("true_gap")]
record("parity_at_equal_accuracy", judged.drop(columns=["cost", "gap"]).set_index("rival"))
others = equal[equal["cost"].ne(0.03)].set_index(["rival", "cost", "gap"])
record("equal_accuracy_shown", others, fold="Every rival, both gaps and a second cost")

# %% [markdown]
# At the default settings the method's parity gap is about 0.01 below FairRF's, but the interval just
# includes zero. FairRF improves with training, and tuning often gives it the most epochs on offer, so
# a longer grid may narrow that lead. The method cannot be distinguished from FairWS, is
# barely ahead of the control, and has a larger gap than the two rivals that are given the attribute.
#
# The paper adds that the gap can be halved for about one point of accuracy, against the best
# baseline. The star in the next figure marks that claim, and the curves show what we get.

# %%
price = summaries.price_of_fairness(curves, summary)
gaps, errors = (curves.pivot_table(name, "split", "penalty") for name in ("true_gap", "error"))
price["removed_se"] = gaps.div(gaps.iloc[:, 0], axis=0).sem()  # both errors are paired by split
if with_baselines:
    best = summary["accuracy"].filter(items=summaries.QUOTED_ROWS.values()).idxmax()
    lead = runs[runs["chosen"] & (runs["method"] == best)].set_index("split")["accuracy"]
    price["behind_se"] = errors.add(lead, axis=0).sem()
record("price", price, 6, show=False)
figure(
    "adult_price",
    figures.plot_price(price),
    "How much of the gap the penalty removes on Adult, against its cost in accuracy. Each mark is "
    "one λ, with bars of one standard error.",
)

# %% [markdown]
# ## Beside the paper's Table 2
#
# A printed number can be judged only against the same measure in the same set-up. The paper follows
# the FairRF study, whose code reports the mean absolute deviation of the group rates $r_g$ from
# their mean $\bar r$. With two groups that is half the gap:
#
# $$\tfrac12\left(|r_1 - \bar r| + |r_2 - \bar r|\right) = \tfrac12\,|r_1 - r_2|.$$
#
# Its "EO" is the same deviation of the true-positive rates alone. We read *every* cell in that
# convention. The first six rows are quoted from that study, so we rerun them in
# [that study's set-up](../docs/baselines.md). It uses all 48,842 rows, and has the survey weight
# among the predictors. Its own networks also get sex as a predictor. It has one fixed split into
# halves, so only the randomness of training varies between those runs. The last two rows are the
# paper's own, and come from our runs above.

# %%
whole = sources.whole_adult()


def as_in_source(rng: np.random.Generator, method: str) -> list[dict]:
    entry = comparison.baseline_entries(whole.proxies, keep_attribute=True, **options)[method]
    train, test = sources.halves(rng, whole)
    X_test = entry.view(test).X
    return [
        tuning | summaries.printed_measures(model.predict(X_test), test)
        for model, tuning in comparison.tune(rng, entry, train, tolerance)
    ]


quoted = None
if with_baselines:
    their_runs = over_splits(as_in_source, {"method": list(summaries.QUOTED_ROWS.values())})
    quoted = summaries.summarise(their_runs)
    record("source_settings", summaries.by_setting(their_runs), 6, show=False)

# %%
cells = summaries.in_printed_convention(summary, quoted)
record("printed_cells", cells, 6, show=False)
record("table_2", summaries.comparison_beside_paper("07_adult", cells))
record(
    "beside_paper",
    summaries.three_ways("07_adult", cells, summary),
    fold="The quoted rows again, in the paper's set-up too",
)

# %% [markdown]
# [Notebook 9a](09a_printed_tables.ipynb) takes the differences apart, one change at a time.
#
# ## How well is sex recovered?
#
# Here is Adult's row of the paper's Table 1, beside ours.
# The AUC is the chance that a random man ranks above a random woman, under the better of the two
# orderings. The mixture's is measured on test rows. Its memberships round to 0 or 1, so we rank the
# rows by their log-odds. The row "hard labels" ranks them by their likeliest group alone. The paper
# quotes FairWS's AUCs, so those are measured as FairWS's code does it, on the training half of its
# split.


# %%
def fairws_auc(rng: np.random.Generator, method: str) -> dict:
    from fairlit.compendium.studies.baselines import FairWS

    train, _ = sources.halves(rng, whole)
    gamma = 0 if method == "FairWS" else comparison.MI_WEIGHT
    # The AUC is the autoencoder's alone, so the classifier gets the least training.
    model = FairWS(whole.proxies, gamma=gamma, epochs=1, random_state=int(rng.integers(2**31)))
    return {"auc": comparison.latent_auc(model.fit(train.X, train.y), train)}


latent = None
if with_baselines:
    latent = over_splits(fairws_auc, {"method": ["FairWS", comparison.FAIRWS_MI]})
aucs = summaries.auc_summary(curves, latent)
record("auc_numbers", aucs, 6, show=False)
record("auc_beside_paper", summaries.auc_beside_paper("07_adult", adult.name, aucs))
if latent is not None:
    title = "The AUC of our FairWS+MI minus that of FairWS, with a 95% interval"
    record("information_effect", summaries.information_effect(latent), fold=title)
record(
    "auc_in_our_set_up",
    summaries.auc_summary(curves, runs),
    fold="The same on our own splits and columns",
)
matched = curves.drop_duplicates("split")[["matched_accuracy"]]
record("matched", matched.agg(["mean", "std"]), 6, show=False)

# %% [markdown]
# FairWS varies a great deal from seed to seed, and its encoder also reads the outcome. FairWS+MI
# has no public code, so ours is an approximation; the first folded table gives its AUC minus FairWS's,
# with a 95% interval. As long as that interval includes zero, our two versions cannot be
# distinguished, and nothing here tests what the paper says of FairWS+MI. The mixture's AUC looks
# precise, but exercise 2 shows that it moves in the second decimal place with EM's stopping rule.
#
# ## Paper says, we get
#
# The folded rows are mostly the cells of the paper's tables. One counts as *reproduced* if our
# number is within two standard deviations of it, taking our variation and the paper's together. But
# a noisy result is close to everything. So if half or more of the other methods' printed values
# also lie within that margin of the printed cell, agreement shows nothing, and the verdict is
# *inconclusive*.

# %%
show_verdicts("07_adult", parameters=globals())

# %% [markdown]
# ## What to take away
#
# - Look at the estimated groups before trusting them. Here they are marital status.
# - The penalty narrows the true gap all the same, because marriage carries much of the difference
#   between the sexes. That is a fact about Adult, and the method does not guarantee it: see
#   [COMPAS](08_compas.ipynb).
# - Raising the threshold narrows the parity gap almost as cheaply. The method's own gain is in the
#   ratio, and in the equalized odds gap.
# - Two gaps can be compared only if they are between the same groups and in the same convention.
#
# **Limitations.** The intervals reflect only the random choice of split in this one table, and say
# nothing about other tables. The networks are our own rewriting, and a finer grid could improve any
# of them a little. `relationship` has the levels Husband and Wife, so sex is far less hidden in
# this table than it would be in most.
#
# ## Exercises
#
# **1.** Write the equalized odds gap from its definition in the table of measures. `y`, `decisions`
# and `group` are arrays of 0s and 1s.


# %% tags=["exercise"]
def odds_gap(y, decisions, group):
    """Return the larger of the gaps in true-positive and in false-positive rates."""
    return ...


check(odds_gap)


# %% tags=["solution"]
# Solution
def odds_gap(y, decisions, group):
    gaps = []
    for outcome in (0, 1):
        rates = [decisions[(y == outcome) & (group == k)].mean() for k in (0, 1)]
        gaps.append(abs(rates[1] - rates[0]))
    return max(gaps)


check(odds_gap)

# %% [markdown]
# **2.** No husband falls in the unmarried group, so the likeliest mixture has probabilities of
# zero, which EM only approaches. Stop it at different values of `tol`. What happens to the
# log-likelihood, and to the AUC?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
rows = {}
for tol in ["1e-4", "1e-6", "1e-10"]:
    stopped = clone(groups).set_params(tol=float(tol)).fit(adult.X)
    auc = metrics.membership_auc(adult.sensitive, stopped.predict_proba(adult.X))
    rows[tol] = {"log-likelihood": round(stopped.log_likelihood_), "auc": auc}
record("auc_by_tolerance", pd.DataFrame.from_dict(rows, "index").rename_axis("tol"), 2)
# The fit is the same, but the order among near-certain rows rests on ratios of vanishing numbers.

# %% [markdown]
# **3.** Is `relationship`, with its husbands and wives, what makes the method work? Drop the column
# from the proxies and from the predictors, and trace the curve again.

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
without = replace(adult, X=adult.X.drop(columns="relationship"))
fewer = LatentGroups(["age", "marital_status"], random_state=seed)
again = over_splits(partial(trace, data=without, groups=fewer, penalties=[0, 1, 2]))
record(
    "without_relationship", again.groupby("penalty")[["auc", "error", "md", "true_gap"]].mean(), 2
)

# %% [markdown]
# **4.** Would more groups find the sexes? Fit $K = 2, 3, 4$ and report the share of women in the
# most female group.

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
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
