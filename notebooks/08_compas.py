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
# # 8. COMPAS: re-arrest and race
#
# **If the estimated groups are treated equally, are the true groups?**
#
# Not here. On COMPAS the mixture finds people with low and with high risk scores. The penalty can
# drive the gap between those two groups to almost nothing, while more than half of the gap between
# African-American and other defendants remains.
#
# As on Adult, the lesson comes first: the data, the mixture, one model and its trade-off. Then we
# check the paper against every baseline that it quotes, and find that the rows of its table come
# from two different set-ups. That half takes minutes; `baselines = False` leaves it out.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [the baselines](../docs/baselines.md) and [the fair models](../docs/models.md).

# %% tags=["parameters"]
n_splits: int = 5  # random splits into training and test rows
test_share: float = 0.3  # the share of the rows that is kept for testing
n_paired_splits: int = 20  # splits for the paired comparisons, which five cannot decide
n_added_splits: int = 3  # the same for the two slow rivals that we add; 20 is the full study
seed: int = 0  # seeds every random draw
# The paper's "crime rate" is read first as the charge degree, and then as the number of priors.
proxies: list[str] = ["decile_score", "age_cat", "c_charge_degree", "sex"]  # the paper's proxies
other_proxies: list[str] = ["decile_score", "age_cat", "priors_count", "sex"]  # an alternative
n_groups: int = 2  # K, the number of estimated groups
penalties: list[float] = [0, 0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2]  # the λ grid
baselines: bool = True  # False runs the paper's method alone, in seconds
tolerance: float = 0.015  # the accuracy that tuning may give up for a smaller gap
epochs: list[int] = [2, 6, 12, 30, 60]  # tuning chooses each network's epochs among these
steps: list[int] = [500, 1000, 2500]  # the numbers of steps among which tuning chooses, for ARL
adversary_rate: float = 0.001  # ARL's learning rate, as its authors set it for COMPAS
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from sklearn.base import clone

from fairlit import FairClassifier, LatentGroups, datasets, metrics, plots, theory, tradeoff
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

setup()
workers = {"n_jobs": n_jobs, "scheduler": scheduler}
over_splits = partial(
    replicate, n_replicates=n_splits, seed=seed, notes=True, label="split", **workers
)

# %% [markdown]
# ## The data
#
# ProPublica gathered the records of defendants who had been scored by the COMPAS risk tool. We
# predict a new charge within two years from sex, age, criminal history and the tool's decile score.
# Race, in two groups, is the sensitive attribute. We hold it apart, and use it only to judge the
# result. [The notes on the data](../data/README.md) give the source.
#
# The paper counts nearly twice as many records as we do. Its count is close to that of another
# ProPublica file, but the FairRF study, whose set-up it follows, uses the filtered rows below.

# %%
compas = datasets.load_compas()
compas.X.assign(y=compas.y, race=compas.sensitive).head()

# %%
record("size", pd.DataFrame([compas.X.shape], columns=["rows", "predictors"]))
record("base_rates", compas.y.groupby(compas.sensitive).agg(rows="size", charged_again="mean"))

# %% [markdown]
# ## Who is in the estimated groups?
#
# The paper's proxies are the decile score as ten levels, age in three bands, sex and "crime rate".
# No column has that last name. We read it as the degree of the charge, and try the number of prior
# offences further down.
#
# This fit uses all rows and serves only to describe. Every test result below refits the mixture on
# training rows.

# %%
groups = LatentGroups(proxies, n_groups, categorical=compas.categorical, random_state=seed)
described = clone(groups).fit(compas.X)
print(f"log-likelihood {described.log_likelihood_:,.2f}")
record("groups", described.summary(), show=False)
figure(
    "compas_groups",
    plots.plot_groups(described),
    "The estimated groups on COMPAS, described by the shares of each proxy's levels.",
)

# %%
likeliest = pd.Series(described.predict(compas.X), name="estimated group")
record("groups_by_race", pd.crosstab(likeliest, compas.sensitive, normalize="index"))

# %% [markdown]
# With the paper's proxies, the smaller group holds defendants with the lowest scores, hardly any
# of them young, and the larger holds the rest. Race is related to this division, but both groups
# are well mixed.
#
# ## One model
#
# We fit [the fair classifier](../docs/models.md) to the training rows (70% by default), without the
# penalty and with a strong one. On the test rows we then find each group's *selection rate*: the
# share of it that is predicted to be charged again. Here, being selected is the unwelcome decision.

# %%
train, test = protocol.split(np.random.default_rng(seed), compas, test_share)
rows = {}
for penalty in (0, 2):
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
# Read the second column. At the defaults, the wide gap between the estimated groups has gone, and
# on these rows it has even reversed a little. So the penalty has done all that it was asked to. Yet
# the selection rates of the two races are still far apart. *Within* each estimated group the model
# still ranks people by columns such as their prior offences, which differ by race, and the penalty
# cannot see a difference within a group.
#
# ## The trade-off
#
# The protocol and the measures are those of [notebook 7](07_adult.ipynb). MD is between the
# estimated groups. The parity gap (`true_gap`), its ratio and the equalized odds gap
# (`true_odds_gap`) are between the true ones. Here they are for the last model. A measure that you add to this cell
# appears in the table of the trade-off and in the comparison with the baselines.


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
# On each split we fit the model at every $\lambda$, measure each fit, and note how well the
# memberships recover race.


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
        "smallest_group": fits[0].groups_.weights_.min(),
    }
    return [
        {"penalty": fit.penalty_, **measure(decisions, test, A), **recovery}
        for fit, decisions in zip(fits, forecast.outcomes, strict=True)
    ]


# %%
curves = over_splits(partial(trace, data=compas, groups=groups, penalties=penalties))
record("curve", protocol.mean_and_sd(curves, "penalty", measures), fold="The numbers at each λ")
figure(
    "compas_error_and_md",
    plots.plot_tradeoff(curves, ["md"]),
    "The paper's Figure 11, redrawn (right half): error rate and MD against λ on COMPAS. Points "
    "are splits and lines are their means.",
)

# %% [markdown]
# The next figure is ours. It adds the gaps between the true groups.

# %%
figure(
    "compas_tradeoff",
    plots.plot_tradeoff(curves),
    "Test error and gaps along λ on COMPAS. Points are splits and lines are their means.",
)

# %% [markdown]
# At the defaults, MD falls and the error rises, as the paper says. But see where the curves end.
# Someone without the race column would see only MD, and would conclude that the gap had gone. The
# true gap has levelled off well above it, and no larger $\lambda$ will help, since the covariance
# is already zero.
#
# Does the reading of "crime rate" matter? Here are both readings, at the smallest and the largest
# $\lambda$.

# %%
other = clone(groups).set_params(proxies=other_proxies)
other_curves = over_splits(
    partial(trace, data=compas, groups=other, penalties=penalties), name="crime_rate"
)
readings = {", ".join(proxies): curves, ", ".join(other_proxies): other_curves}
both = pd.concat(readings, names=["proxies", "row"])
ends = both[both["penalty"].isin([min(penalties), max(penalties)])]
shown = ["auc", "smallest_group", "error", "md", "true_gap"]
record("crime_rate", ends.groupby(["proxies", "penalty"], sort=False)[shown].mean())

# %% [markdown]
# At the defaults, the largest $\lambda$ leaves a small MD and a large true gap under both readings.
#
# ### More than two groups
#
# The method allows any number of groups, but the paper's real data all have two. So we also tell
# apart African-American, Caucasian and other defendants, and fit three components. A gap is now the
# highest group's rate minus the lowest's.

# %%
six = datasets.load_compas("fairrf").sensitive.astype(str)
three_races = replace(
    compas, sensitive=six.where(six.isin(["African-American", "Caucasian"]), "Other")
)
three_groups = clone(groups).set_params(n_groups=3)
races = over_splits(
    partial(trace, data=three_races, groups=three_groups, penalties=[0, 0.3, 1, 3, 10]),
    name="three_races",
)
record("three_races", protocol.mean_and_sd(races, "penalty", measures))

# %% [markdown]
# At the defaults the picture is the same: MD falls far, and much of the true gap remains.

# %% [markdown]
# ## Why these proxies? The counting rule
#
# All four are categorical, so the counting rule of [notebook 1](01_identifiability.ipynb) applies:
# with $M_d$ levels for
# proxy $d$, the parameters must not outnumber the free cells,
#
# $$(K - 1) + K \sum_d (M_d - 1) \;\le\; \prod_d M_d - 1.$$
#
# The paper gives this rule as its reason for leaving out the score's text (low, medium or high) and
# for merging six races into two. Let us count.

# %%
original = datasets.load_compas("fairrf")  # it has the score text and all six races
levels = compas.X[compas.proxies].nunique().tolist()
verdicts = {
    "the paper's": theory.identifiability(2, levels),
    "with score text": theory.identifiability(2, [*levels, original.X["score_text"].nunique()]),
    "six groups": theory.identifiability(original.sensitive.nunique(), levels),
}
rows = [(model, v.n_parameters, v.n_free, v.passes_count) for model, v in verdicts.items()]
record("counting_rule", pd.DataFrame(rows, columns=["model", "parameters", "free cells", "passes"]))

# %% [markdown]
# All three pass. The paper is still right to drop the text, for another reason: the decile
# determines it. The mixture takes its proxies to be independent within a group, so it would choose
# groups that do nothing but explain why the text and the decile agree (exercise 2).

# %%
record(
    "score_text",
    pd.crosstab(original.X["score_text"], original.X["decile_score"].map("{:02}".format)),
)

# %% [markdown]
# The paper's remark may be about FairRF's three *related features*, which is that study's term for
# proxies: the decile, its text and sex. Those three do fail the rule, if we count only the cells
# that occur in the data. We found this explanation after seeing that the paper's claim failed.

# %%
three = original.X[original.proxies]
counts = {k: theory.identifiability(k, three.nunique().tolist()).n_parameters for k in (2, 6)}
table = pd.DataFrame({"groups": list(counts), "parameters": list(counts.values())})
record("count_of_three", table.assign(free_cells=len(three.drop_duplicates()) - 1))

# %% [markdown]
# ## The baselines
#
# [The methods and the tuning rule](../docs/baselines.md) are again those of notebook 7, and the
# methods that need related features get our proxies. With so few rows an epoch is only a handful of
# gradient steps, so tuning may choose more epochs than on Adult. To add a method, add an entry to
# `methods`, such as `"Boosting": Entry(HistGradientBoostingClassifier())`.

# %%
methods = {
    comparison.PROPOSED: Entry(Proposed(groups)),
    comparison.TUNED: Entry(Proposed(groups), sorted({0.0, *penalties})),
    "Moved threshold": Entry(MovedThreshold(), [0, 0.2, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5]),
}
options = {"adversary_rate": adversary_rate, "epochs": epochs, "steps": steps}
options["bounds"] = [0.12, 0.1, 0.06, 0.01]
with_baselines = comparison.use_baselines(baselines)
if with_baselines:
    methods = comparison.baseline_entries(proxies, **options) | methods
    del methods[comparison.FAIRWS_MI]  # the paper uses it for the AUC alone

# %% [markdown]
# Each method is tuned on the training rows of each split, and all its candidates are measured on
# the test rows. The second table describes the candidates that tuning chose, as mean ± standard
# deviation over the splits, with the full gaps between the two race groups.


# %%
def compare(rng: np.random.Generator, method: Entry) -> list[dict]:
    train, test = protocol.split(rng, compas, test_share)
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
rest = {name: method for name, method in methods.items() if name not in added}
paired = over_splits(compare, cases={"method": rest}, n_replicates=max(n_splits, n_paired_splits))
if added:  # these two are slow, and are not in the paper's table
    more = {
        "n_replicates": min(max(n_splits, n_paired_splits), n_added_splits),
        "name": "compare_added",
    }
    paired = pd.concat(
        [paired, over_splits(compare, cases={"method": added}, **more)], ignore_index=True
    )
runs = paired[paired["split"] < n_splits]
print(protocol.notes(curves, other_curves, races, paired))
record("choices", summaries.tuning_choices(runs), fold="What tuning chose on each split")

# %%
summary = summaries.summarise(runs, measures)
record("comparison", summaries.comparison_table(summary))
record("comparison_numbers", summary, 6, show=False)
record("settings", summaries.by_setting(runs), 6, show=False)

# %% [markdown]
# The paper finds its method within 0.003 of the best accuracy. Here is each method's accuracy minus
# that of the paper's method at its printed $\lambda$, paired by split, with a 95% interval. The
# differences are small, so this and the next section use `n_paired_splits` splits. FairWS and
# ExponentiatedGradient get only `n_added_splits`, so their intervals are wider.

# %%
deficits = equal_accuracy.accuracy_deficits(paired[paired["chosen"]], comparison.PROPOSED)
record("accuracy_deficits", deficits)

# %% [markdown]
# ## Against a control that knows no groups
#
# As in [notebook 7](07_adult.ipynb), the control is a plain logistic regression whose threshold is
# raised until it is as accurate as the tuned method on the validation rows.

# %%
compared = ["accuracy", "true_gap", "true_ratio", "selection_rate", "true_odds_gap"]
record("control", beside_control(paired, "Moved threshold", compared), 4)

# %% [markdown]
# At the defaults, **the method is hardly ahead of the control in the parity gap.** Its lead is
# about one point, with an interval that ends at zero, and it is gone in the next section, where the
# accuracies are matched on the test rows. It does beat the control in the ratio and in the
# equalized odds gap, by a little.

# %% [markdown]
# ## At equal accuracy
#
# As in notebook 7, we compare curves, and pair the differences by split. A negative `difference`
# favours the paper's method. The first table gives the parity gaps, at a cost of 0.01 in accuracy.

# %%
frontier = equal_accuracy.mean_curves(paired)
record("mean_curves", frontier, show=False)
figure(
    "compas_frontier",
    figures.plot_curves(frontier, summaries.summarise(paired), paired["split"].nunique()),
    "The gaps between the two race groups on COMPAS against test accuracy, as means over splits. "
    "Lower and further right is better. The black curve is the same in every column. Bands and "
    "bars reach one standard error.",
)

# %%
equal = equal_accuracy.differences(paired, costs=[0.01, 0.02, 0.03])
record("equal_accuracy", equal, 6, show=False)
judged = equal[equal["cost"].eq(0.01) & equal["gap"].eq("true_gap")]
record("parity_at_equal_accuracy", judged.drop(columns=["cost", "gap"]).set_index("rival"))
others = equal[equal["cost"].ne(0.03)].set_index(["rival", "cost", "gap"])
record("equal_accuracy_shown", others, fold="Every rival, both gaps and a second cost")

# %% [markdown]
# At the defaults, fairness costs much accuracy on COMPAS, even for the methods that have the true
# attribute in training. Our tuning rule gives up little accuracy, so it leaves every method with
# most of its gap.
#
# ## Beside the paper's Table 3
#
# As on Adult, we read every printed gap as a mean absolute deviation of the group rates, and "EO"
# from true-positive rates alone. The first six rows are quoted from the FairRF study, so we rerun
# them in that study's set-up. Its code predicts another outcome (`is_recid`) from other columns,
# and has **six** races. It gives race to its own networks as a predictor, and uses one fixed split
# into halves. The last two rows are the paper's own, with two race groups, and come from our runs
# above.


# %%
def as_in_source(rng: np.random.Generator, method: str) -> list[dict]:
    entry = comparison.baseline_entries(original.proxies, keep_attribute=True, **options)[method]
    train, test = sources.halves(rng, original)
    X_test = entry.view(test).X
    return [
        tuning | summaries.printed_measures(model.predict(X_test), test)
        for model, tuning in comparison.tune(rng, entry, train, tolerance)
    ]


quoted = None
if with_baselines:
    their_runs = over_splits(as_in_source, {"method": list(summaries.QUOTED_ROWS.values())})
    quoted = summaries.summarise(their_runs)
    print(protocol.notes(their_runs))
    record("source_settings", summaries.by_setting(their_runs), 6, show=False)
    record("between_pairs", summaries.between_pairs(their_runs), 6, show=False)

# %%
cells = summaries.in_printed_convention(summary, quoted)
record("printed_cells", cells, 6, show=False)
record("table_3", summaries.comparison_beside_paper("08_compas", cells))
record(
    "beside_paper",
    summaries.three_ways("08_compas", cells, summary),
    fold="The quoted rows again, in the paper's set-up too",
)

# %% [markdown]
# The six-race figures are noisy: two of the races have a handful of test rows, yet count as much as
# the others. FairRF's code also prints the full gap between two of the races, and the paper does
# not say which figure is quoted. [Notebook 9a](09a_printed_tables.ipynb) tries both. Either way,
# the first six rows and the last two come from different set-ups, so a ranking across them means
# little.
#
# ## How well is race recovered?
#
# Here is COMPAS's row of the paper's Table 1, beside ours. These are AUCs for the two race groups.
# The mixture's is on test rows, and "hard labels" ranks them by their likeliest group alone. FairWS
# runs as its code does: on FairRF's columns, with sex, age and days in jail as the related
# features, measured on the training half.


# %%
def fairws_auc(rng: np.random.Generator, method: str) -> dict:
    from fairlit.compendium.studies.baselines import FairWS

    train, _ = sources.halves(rng, replace(original, sensitive=compas.sensitive))
    related = ["sex", "age", "days_in_jail"]
    gamma = 0 if method == "FairWS" else comparison.MI_WEIGHT
    # The AUC is the autoencoder's alone, so the classifier gets the least training.
    model = FairWS(related, gamma=gamma, epochs=1, random_state=int(rng.integers(2**31)))
    return {"auc": comparison.latent_auc(model.fit(train.X, train.y), train)}


latent = None
if with_baselines:
    latent = over_splits(fairws_auc, {"method": ["FairWS", comparison.FAIRWS_MI]})
aucs = summaries.auc_summary(curves, latent)
record("auc_numbers", aucs, 6, show=False)
record("auc_beside_paper", summaries.auc_beside_paper("08_compas", compas.name, aucs))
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
# ## Paper says, we get

# %%
show_verdicts("08_compas", parameters=globals())

# %% [markdown]
# ## What to take away
#
# - A gap between estimated groups is not the true gap, and does not bound it. Here MD is far above
#   the true gap at a small $\lambda$, and far below it at a large one.
# - The counting rule is a weak check. Adding a redundant proxy makes the rule easier to pass, and
#   yet harms the fit.
# - To learn the true gap, some rows must have a known attribute: see
#   [notebook 10](10_true_groups.ipynb) and [the manual](../docs/true-groups.md).
#
# **Limitations.** The outcome is a new charge, which reflects policing as well as conduct, and the
# decile score is the output of the tool under dispute. The intervals reflect only the random choice
# of split in this one table.
#
# ## Exercises
#
# **1.** Write the gap that an analyst without the race column could compute. `A` is the
# $n \times K$ array of memberships. Row $i$ counts towards the rate of group $k$ with the weight
# $\hat a_{ik}$, and the *estimated gap* is the highest of these selection rates minus the lowest.


# %% tags=["exercise"]
def estimated_gap(decisions, A):
    """Return the range of the membership-weighted rates."""
    return ...


check(estimated_gap)


# %% tags=["solution"]
# Solution
def estimated_gap(decisions, A):
    rates = decisions @ A / A.sum(axis=0)
    return rates.max() - rates.min()


check(estimated_gap)

# %% [markdown]
# **2.** Add the score text to the paper's proxies. What do the groups become?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
doubled = [*compas.proxies, "score_text"]
fitted = LatentGroups(doubled, categorical=doubled, random_state=seed).fit(original.X)
record("with_score_text", fitted.summary().loc[["(group)", "score_text"]])
# The groups are now the bands of the score, known with certainty.

# %% [markdown]
# **3.** Perhaps two groups are too few. Does $K = 3$ close the true gap at a large $\lambda$?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
finer = LatentGroups(compas.proxies, 3, categorical=compas.categorical, random_state=seed)
finer = over_splits(partial(trace, data=compas, groups=finer, penalties=[0, 10]))
record("three_groups", finer.groupby("penalty")[["error", "md", "true_gap"]].mean(), 2)
print(protocol.notes(finer))

# %% [markdown]
# **4.** The paper optimises with Adam, and we with Newton's method. Does it matter?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
held_out = {"X_test": test.X, "y_test": test.y, "sensitive": test.sensitive}
fits = {
    solver: tradeoff(FairClassifier(groups, solver=solver), train.X, train.y, [0.3], **held_out)
    for solver in ("newton", "adam")
}
record("solvers", pd.concat(fits, names=["solver"]).droplevel(1)[["error", "md", "true_gap"]], 2)

# %% [markdown]
# Next: [9. ARRHYTHMIA](09_arrhythmia.ipynb), where the predictors and the proxy must be chosen
# from hundreds of columns.
