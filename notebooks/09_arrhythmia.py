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
# # 9. ARRHYTHMIA: many columns, few rows
#
# **Does the method work when both the predictors and the proxy must be chosen from hundreds of
# columns?**
#
# Selecting the predictors works: SEMMS keeps a handful of columns, and the paper's columns are
# among those that it keeps or locks out. Screening for the proxy does not. The mixture fitted to
# the winning proxy only sets apart a few unusual electrocardiograms. It says almost nothing about
# sex, so the penalty leaves the gap between men and women where it was.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [selection by SEMMS](../docs/semms.md).

# %% tags=["parameters"]
n_splits: int = 5  # random splits into training and test rows
test_share: float = 0.3  # the share of the rows that is kept for testing
seed: int = 0  # seeds every random draw
proxies: object = "selected"  # what to screen: "selected", those that SEMMS keeps, or a list
n_groups: int = 2  # K, the number of estimated groups
penalties: list[float] = [0, 0.3, 1, 2, 5, 10, 20, 50]  # the λ grid
min_gain: float = 1.0  # what a column must add to SEMMS's score
n_stability_splits: int = 50  # training splits on which the selection is repeated
baselines: bool = True  # False leaves out FairWS and FairWS+MI
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from fairlit import SEMMS, FairClassifier, LatentGroups, ProxySearch, datasets, metrics, plots
from fairlit.compendium import check, figure, record, replicate, setup, show_verdicts
from fairlit.compendium.studies.real_data import comparison, figures, protocol, summaries
from fairlit.exceptions import FairlitWarning, GroupsWarning

setup()
workers = {"n_jobs": n_jobs, "scheduler": scheduler}
over_splits = partial(
    replicate, n_replicates=n_splits, seed=seed, notes=True, label="split", **workers
)

# %% [markdown]
# ## The data
#
# Each row holds the measurements of one twelve-lead electrocardiogram, and the outcome is any
# diagnosis other than "normal". Sex is one of the columns in the
# [UCI repository's table](../data/README.md). We hold it apart, and use it only to judge the
# result. The other nominal attributes are flags for ragged or diphasic waves.

# %%
ecg = datasets.load_arrhythmia()
ecg.X.iloc[:5, :8].assign(y=ecg.y, sex=ecg.sensitive)

# %%
flags = ecg.X.columns.str.contains("ragged|diphasic")
size = {"rows": len(ecg.X), "attributes": ecg.X.shape[1] + 1, "numerical attributes": sum(~flags)}
record("size", pd.DataFrame([size | {"constant columns": sum(ecg.X.nunique() == 1)}]))
record("base_rates", ecg.y.groupby(ecg.sensitive).agg(rows="size", arrhythmia="mean"))

# %% [markdown]
# Five columns have missing values. In every fit below, a [missing value](../docs/inputs.md) is
# replaced by its column's mean in that fit's training rows.

# %%
missing = ecg.X.isna().sum().rename_axis("column")
record("missing", missing[missing > 0].to_frame("missing rows"))

# %% [markdown]
# ## Select, screen, fit
#
# One estimator, [`ProxySearch`](../docs/models.md), runs the three stages in order:
#
# 1. SEMMS ([notebook 5a](05a_selection.ipynb)) selects the predictors. A column that is strongly
#    correlated with a selected one is *locked out*, and reported beside it.
# 2. Each selected column is tried as the proxy: a Gaussian mixture is fitted to it, and the fair
#    classifier is fitted with that mixture's memberships. The candidate with the smallest MD wins.
# 3. The fair classifier is fitted with the winner.
#
# We first run it on all rows, to see what each stage does.

# %%
groups = LatentGroups(n_groups=n_groups, random_state=seed)
selector = SEMMS("binomial", min_gain=min_gain)
search = ProxySearch(FairClassifier(groups, selector=selector), proxies)
with warnings.catch_warnings(record=True, action="always", category=FairlitWarning) as said:
    described = clone(search).fit(ecg.X, ecg.y)
print(*(warning.message for warning in said), sep="\n")

# %% [markdown]
# Here are the columns that SEMMS kept. An effect is the change in the log-odds for one standard
# deviation of the column. [SEMMS](../docs/semms.md) shrinks the effects towards a common size, and
# with so few rows it may make them all equal.

# %%
record("selected", described.best_estimator_.selector_.summary(), 2)

# %% [markdown]
# Now the screening. Separation runs from 0, when the proxy cannot tell the groups apart, to 1.

# %%
candidates = described.results_.assign(proxy=lambda table: table["proxies"].map(", ".join))
record("screening", candidates.set_index("proxy")[["md", "separation", "note"]])

# %% [markdown]
# Read the two columns together. At the defaults, the proxy with the smallest MD is also the one
# with the lowest separation. That is typical, because groups that differ little are easily treated
# alike. Screening by MD favours the proxy whose groups are easiest to treat equally, and not the
# one that is most closely related to sex. So who is in the winner's groups?

# %%
record("groups", described.groups_.summary())
figure(
    "arrhythmia_proxy",
    figures.plot_proxy(described.groups_, ecg),
    "The chosen proxy on ARRHYTHMIA: its histogram for each sex, and the membership of the "
    "smallest estimated group along it.",
)

# %% [markdown]
# The two sexes have nearly the same histogram. The mixture has no two humps to find, so it uses its
# second component to fit one tail.
#
# ## One model
#
# Now we run the three stages on the training rows (70% by default), without the penalty and with a
# strong one. On the test rows we see how small the smallest estimated group is. We also find each
# sex's *selection rate*, which here is the share that is called abnormal.

# %%
train, test = protocol.split(np.random.default_rng(seed), ecg, test_share)
with warnings.catch_warnings(action="ignore", category=FairlitWarning):  # as discussed above
    screened = clone(search).fit(train.X, train.y).best_estimator_
    fits = screened.fit_path(train.X, train.y, [0, 20])
    rows = {}
    for model in fits:
        decisions, likeliest = model.predict(test.X), model.groups_.predict(test.X)
        rows[f"λ = {model.penalty_:g}"] = {
            "accuracy": metrics.accuracy(test.y, decisions),
            "share in the smallest estimated group": np.mean(likeliest == n_groups - 1),
            **metrics.group_rates(decisions, test.sensitive).add_prefix("rate, "),
        }
record("one_model", pd.DataFrame(rows))

# %% [markdown]
# The penalty only has to equalise a few rows with all the rest, so it changes little. At the
# defaults, men are still called abnormal far more often than women.

# %% [markdown]
# ## Are these the paper's columns?
#
# The paper refers to columns by number, counting from 1 and including the column for sex. It
# reports that SEMMS selects six, which it describes as measures of QRS duration. These are their
# names, from UCI's documentation. All describe the QRS complex, but three are QRSTA *areas* and one
# is an amplitude.

# %%
six = pd.Series(ecg.uci_columns).loc[[5, 91, 179, 199, 224, 279]].rename_axis("number")
values = six.map(ecg.X.nunique())
record("printed_columns", pd.DataFrame({"column": six, "distinct values": values}))

# %% [markdown]
# And these are the columns that our search selected, locked out or chose as the proxy.


# %%
def roles(search: ProxySearch) -> pd.DataFrame:
    model = search.best_estimator_
    locked_out = model.selector_.locked_out_
    table = pd.DataFrame({"column": ecg.uci_columns}).rename_axis("number")
    table["selected"] = table["column"].isin(model.selected_)
    table["locked out"] = table["column"].isin(list(locked_out))
    table["chosen as proxy"] = table["column"].isin(search.best_proxies_)
    table["locked out by"] = table["column"].map(locked_out)
    return table.query("selected or `locked out` or `chosen as proxy`")


record("roles", roles(described))

# %% [markdown]
# At the default settings the paper's six are all here, but three of them are locked out: each is
# strongly correlated with another of the six. The printed list seems to give selected and
# locked-out columns together.
#
# ## How stable is the selection?
#
# Choosing columns on all rows and then testing on some of them would flatter the result. From here
# on, imputation, selection and screening are repeated inside each training split. That also shows
# how much they depend on the rows.


# %%
def roles_on_split(rng: np.random.Generator) -> pd.DataFrame:
    train, _ = protocol.split(rng, ecg, test_share)
    return roles(clone(search).fit(train.X, train.y))


found = over_splits(roles_on_split, n_replicates=n_stability_splits)
counts = found.groupby(["number", "column"])[["selected", "locked out", "chosen as proxy"]].sum()
commonest = (counts["selected"] + counts["locked out"]).sort_values(ascending=False, kind="stable")
shares = counts.loc[commonest.index[:15]] / n_stability_splits
record("stability", shares, 2, show=False)
figure(
    "arrhythmia_stability",
    figures.plot_stability(shares),
    "How often each of the most frequent columns was selected, locked out or chosen as the proxy, "
    "over random training splits of ARRHYTHMIA. UCI's column numbers are in brackets.",
)

# %% [markdown]
# Counting the locked-out columns, the paper's six head the list at the default settings. But only
# two are selected nearly every time, and column 199 is missed in many splits. So the list from any
# one fit depends a good deal on its rows.
#
# ## The trade-off
#
# The measures are those of [notebook 7](07_adult.ipynb). One that you add here appears in the table
# of each curve below.


# %%
def measure(decisions: np.ndarray, test: datasets.Dataset, memberships: np.ndarray) -> dict:
    return {
        "error": np.mean(decisions != test.y),
        "md": metrics.mean_distance(decisions, memberships),
        "true_gap": metrics.parity_gap(decisions, test.sensitive),
        "true_odds_gap": metrics.equalized_odds_gap(test.y, decisions, test.sensitive),
    }


measures = list(measure(decisions, test, np.eye(2)[test.y]))  # only their names

# %% [markdown]
# The experiment takes any model, so that we can vary it. If the model is a `ProxySearch`, it first
# selects and screens on the training rows. The same columns and proxy are then used at every
# $\lambda$.


# %%
def trace(
    rng: np.random.Generator, model: BaseEstimator, data: datasets.Dataset, penalties: list
) -> list:
    train, test = protocol.split(rng, data, test_share)
    if isinstance(model, ProxySearch):
        model = clone(model).fit(train.X, train.y).frozen()
    fits = model.fit_path(train.X, train.y, sorted(set(penalties)))
    forecast = fits[0].forecast(test.X, fits)
    A = forecast.memberships
    found = {
        "selected": ", ".join(fits[0].selected_),
        "proxies": ", ".join(fits[0].groups_.proxies_),
        "smallest_group": fits[0].groups_.weights_.min(),
        "auc": metrics.membership_auc(test.sensitive, A),
        "auc_of_labels": metrics.membership_auc(
            test.sensitive, np.eye(A.shape[1])[A.argmax(axis=1)]
        ),
    }
    return [
        {"penalty": fit.penalty_, **measure(decisions, test, A), **found}
        for fit, decisions in zip(fits, forecast.outcomes, strict=True)
    ]


def curves_of(
    name: str, model: BaseEstimator, data: datasets.Dataset, penalties: list
) -> pd.DataFrame:
    return over_splits(partial(trace, model=model, data=data, penalties=penalties), name=name)


# %% [markdown]
# Here are the study's splits, each with its own columns and proxy, and the warnings that they gave
# (apart from those about imputation).

# %%
curves = curves_of("curves", search, ecg, penalties)
record("splits", curves.groupby("split")[["selected", "proxies", "smallest_group", "auc"]].first())
print(protocol.notes(curves, omit="imputed"))

# %% [markdown]
# On a split where no test row falls in the small group, MD is undefined, and its mean is over the
# other splits, which `md_count` counts.
# The grid of $\lambda$ is wider than in notebooks 7 and 8, because a membership that
# is nearly constant makes the penalty small. A column that ends in `_change_sd` is the spread over
# the splits of the change from the first $\lambda$.

# %%
changes = curves[measures] - curves.groupby("split")[measures].transform("first")
changes = changes[["error", "md", "true_gap"]].groupby(curves["penalty"]).std()
numbers = protocol.mean_and_sd(curves, "penalty", measures).join(changes.add_suffix("_change_sd"))
numbers["md_count"] = curves.groupby("penalty")["md"].count()
record("curve", numbers, fold="The numbers at each λ")
figure(
    "arrhythmia_error_and_md",
    figures.stretched(plots.plot_tradeoff(curves, ["md"])),
    "The paper's Figure 12, redrawn: error rate and MD against λ on ARRHYTHMIA. It is the last "
    "figure, and has no number there. Points are splits and lines are their means.",
)

# %% [markdown]
# The next figure is ours. It adds the gaps between the true groups.

# %%
fig = plots.plot_tradeoff(curves)
figure(
    "arrhythmia_tradeoff",
    figures.stretched(fig),
    "Test error and gaps along λ on ARRHYTHMIA, with selection and screening inside each training "
    "split. Points are splits and lines are their means.",
)

# %% [markdown]
# The paper describes MD falling and the error rising. At the defaults we see neither: MD depends on
# the one or two test rows in the small group, and the penalty changes few decisions.
#
# ## The paper's columns, as printed
#
# Perhaps our selection is to blame. So we fix the printed six as the predictors, with column 199 as
# the proxy. The text also speaks of fitting a Gaussian mixture to the whole selected set, so we try
# all six as proxies too. If the six were chosen on all rows, these test errors are a little
# optimistic.

# %%
printed = replace(ecg, X=ecg.X[six.tolist()])
one = clone(groups).set_params(proxies=[ecg.uci_columns[199]])
as_printed = curves_of("as_printed", FairClassifier(one), printed, penalties)
record(
    "curve_as_printed",
    protocol.mean_and_sd(as_printed, "penalty", measures),
    fold="Column 199 as the proxy: the numbers at each λ",
)
print(protocol.notes(as_printed))

# %%
all_six = curves_of("all_six", FairClassifier(groups), printed, penalties)
record(
    "curve_of_all_six",
    protocol.mean_and_sd(all_six, "penalty", measures),
    fold="All six as proxies: the numbers at each λ",
)
print(protocol.notes(all_six))

# %%
figure(
    "arrhythmia_all_six",
    figures.stretched(plots.plot_tradeoff(all_six)),
    "Test error and gaps along λ on ARRHYTHMIA, with the paper's six columns as both predictors "
    "and proxies. Points are splits and lines are their means.",
)

# %% [markdown]
# At the defaults, column 199 alone behaves as our screened proxies did. With all six, mean MD falls
# and the mean error rises a little, but the splits disagree widely: compare each change with its
# standard deviation. The gap between men and women does not fall. We tried these set-ups only after
# ours had failed to reproduce the paper's curves, so they change no verdict.
#
# ## How well is sex recovered?
#
# Here is ARRHYTHMIA's row of the paper's Table 1, beside ours. These are AUCs on test rows. The
# mixture's uses each split's screened proxy. The paper does not say which related features FairWS
# was given, so it gets each split's selected columns.


# %%
def fairws_auc(rng: np.random.Generator, method: str) -> dict:
    from fairlit.compendium.studies.baselines import FairWS

    train, test = protocol.split(rng, ecg, test_share)
    related = list(clone(selector).fit(train.X, train.y).get_feature_names_out())
    gamma = 0 if method == "FairWS" else comparison.MI_WEIGHT
    # The AUC is the autoencoder's alone, so the classifier gets the least training.
    model = FairWS(related, gamma=gamma, epochs=1, random_state=int(rng.integers(2**31)))
    return {"auc": comparison.latent_auc(model.fit(train.X, train.y), test)}


latent = None
if comparison.use_baselines(baselines):
    latent = over_splits(fairws_auc, {"method": ["FairWS", comparison.FAIRWS_MI]})
aucs = summaries.auc_summary(curves, latent)
record("auc_numbers", aucs, 6, show=False)
record("auc_beside_paper", summaries.auc_beside_paper("09_arrhythmia", ecg.name, aucs))
if latent is not None:
    title = "The AUC of our FairWS+MI minus that of FairWS, with a 95% interval"
    record("information_effect", summaries.information_effect(latent), fold=title)

# %% [markdown]
# We report the AUC under the better of the two ways to match the estimated groups to the sexes, so
# it is never below ½. With so few test rows, even a useless score then gets a little more than ½.
# Here is the AUC of random scores, beside those of the paper's proxy and of its six columns.


# %%
def chance_auc(rng: np.random.Generator) -> dict:
    _, test = protocol.split_rows(rng, len(ecg.y), test_share)
    return {
        "auc": metrics.membership_auc(ecg.sensitive.iloc[test], rng.dirichlet([1, 1], len(test)))
    }


sources = {
    "random scores": over_splits(chance_auc, n_replicates=200),
    "column 199": as_printed.drop_duplicates("split"),
    "the printed six": all_six.drop_duplicates("split"),
}
stacked = pd.concat(sources, names=["source", "row"])
record("auc_references", protocol.mean_and_sd(stacked, "source", ["auc"]))

# %% [markdown]
# At the defaults, the mixture on column 199 alone does no better than chance. The mixture on all
# six columns does a little better.
#
# ## Where EM stops
#
# EM starts from a rough division of the rows, and moves slowly when the likelihood is flat. The
# paper gives no stopping rule, so we try stopping EM early, with column 199 as the proxy. This too
# was tried after the fact.

# %%
stopped = {}
for tol in ["1e-1", "1e-2", "1e-3"]:
    early = FairClassifier(clone(one).set_params(tol=float(tol), n_init=1))
    stopped[tol] = curves_of(f"tol {tol}", early, printed, [0, 2])
shown = ["smallest_group", "error", "md", "true_gap"]
by_stop = pd.concat(stopped, names=["tol"]).groupby(["tol", "penalty"])
record("stopped_early", by_stop[shown].mean(), 2)

# %% [markdown]
# If it is stopped soon enough, EM leaves two large groups. MD then falls and the error rises with
# $\lambda$, as the paper says, but the true gap does not change.
#
# ## Was selection needed?
#
# With nearly as many columns as training rows, a logistic regression on all of them fits the
# training rows perfectly. We compare test errors without a penalty. The last column is the spread of
# their difference over the splits.

# %%
unselected = curves_of("unselected", FairClassifier(one), ecg, [0])
selected = curves_of("selected", search, ecg, [0])
stacked = pd.concat({"all": unselected, "selected by SEMMS": selected}, names=["predictors", "row"])
errors = protocol.mean_and_sd(stacked, "predictors", ["error"])
errors["error_change_sd"] = [0, (selected["error"] - unselected["error"]).std()]
record("selection_or_not", errors)

# %% [markdown]
# ## Paper says, we get

# %%
show_verdicts("09_arrhythmia", parameters=globals())

# %% [markdown]
# ## What to take away
#
# - Select and screen inside each training split, and report how stable the choice is.
# - Columns selected for the outcome need not say anything about the attribute. A proxy should come
#   from knowing the subject.
# - A mixture always returns groups. Look at their sizes before reading a gap between them.
#
# **Limitations.** The test sets are small, so every gap here is noisy. FairWS's autoencoder gets
# only one gradient step per epoch on so few rows, so it is barely trained. And equal rates are a
# doubtful aim for a diagnosis whose prevalence differs between the sexes.
#
# ## Exercises
#
# **1.** Write the imputation so that nothing leaks from the test rows. `train` and `test` are
# arrays with the same columns, and a missing value is `nan`.


# %% tags=["exercise"]
def fill_missing(train, test):
    """Return test, with each nan replaced by its column's mean in train."""
    return ...


check(fill_missing)


# %% tags=["solution"]
# Solution
def fill_missing(train, test):
    return np.where(np.isnan(test), np.nanmean(train, axis=0), test)


check(fill_missing)

# %% [markdown]
# **2.** A long tail may be a group with a larger variance. Give each group its own, on column 199.
# Does BIC prefer that, and are the groups any nearer to the sexes?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
rows = {}
for shared in (True, False):
    with warnings.catch_warnings(action="ignore", category=GroupsWarning):  # see `separation`
        fitted = clone(one).set_params(shared_covariance=shared).fit(ecg.X)
    auc = metrics.membership_auc(ecg.sensitive, fitted.predict_proba(ecg.X))
    rows[shared] = {"BIC": round(fitted.bic(ecg.X)), "smallest": min(fitted.weights_), "auc": auc}
    rows[shared]["separation"] = fitted.separation_
record("own_variances", pd.DataFrame.from_dict(rows, "index").rename_axis("shared"), 2)

# %% [markdown]
# **3.** Height is a better clue to sex than any of the selected columns. Use it as the proxy, on
# the patients aged 18 or more (two infants have impossible heights). Does the true gap fall now?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
grown = ecg.X["age"] >= 18
X = ecg.X.loc[grown, [*six, "height"]]
adults = replace(ecg, X=X, y=ecg.y[grown], sensitive=ecg.sensitive[grown])
by_height = FairClassifier(LatentGroups(["height"], random_state=seed))
heights = curves_of("heights", by_height, adults, [0, 2, 20])
record("height_as_proxy", heights.groupby("penalty")[["auc", *shown]].mean(), 2)
# With a proxy that is related to sex, the same penalty narrows the true gap.

# %% [markdown]
# Next: [9a. The printed tables](09a_printed_tables.ipynb), on how the paper's numbers can be
# obtained.
