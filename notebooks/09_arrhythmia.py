# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 9. ARRHYTHMIA: many columns, few rows
#
# **Does the method work when both the predictors and the proxy must be chosen from hundreds of
# columns?**
#
# The selection does: SEMMS keeps a handful of columns, and the paper's are among those that it
# keeps or locks out. The proxy does not. Its likeliest mixture sets apart a few unusual
# electrocardiograms, says almost nothing about sex, and leaves the gap between men and women where
# it was.

# %% tags=["parameters"]
n_splits = 5  # random 70/30 splits
seed = 0
proxies = "selected"  # the candidates for screening: those that SEMMS keeps, or a list of names
n_groups = 2  # K
penalties = [0, 0.3, 1, 2, 5, 10, 20, 50]  # the λ grid
min_gain = 1.0  # what a column must add to SEMMS's score
n_stability_splits = 50  # training splits on which the selection is repeated
baselines = True  # False leaves out FairWS and FairWS+MI
n_jobs = -1
scheduler = None  # a Dask scheduler's address, to run the splits on a cluster

# %%
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import clone

from fairlit import SEMMS, FairClassifier, LatentGroups, ProxySearch, datasets, metrics, plots
from fairlit.exceptions import FairlitWarning, GroupsWarning
from fairlit.notebook import check, figure, record, setup, show_verdicts
from fairlit.studies.real_data import arrhythmia, comparison, figures, protocol, summaries

setup()
running = {"n_splits": n_splits, "seed": seed, "n_jobs": n_jobs, "scheduler": scheduler}

# %% [markdown]
# ## The data
#
# Each row holds the measurements of one twelve-lead electrocardiogram, and the outcome is any
# diagnosis other than "normal". Sex is one of UCI's attributes. We hold it apart, and use it only
# to judge the result. The other nominal attributes are flags for ragged or diphasic waves.

# %%
ecg = datasets.load_arrhythmia()
ecg.X.iloc[:5, :8].assign(y=ecg.y, sex=ecg.sensitive)

# %%
flags = ecg.X.columns.str.contains("ragged|diphasic")
size = {"rows": len(ecg.X), "attributes": ecg.X.shape[1] + 1, "numerical attributes": sum(~flags)}
record("size", pd.DataFrame([size | {"constant columns": sum(ecg.X.nunique() == 1)}]))
record("base_rates", ecg.y.groupby(ecg.sensitive).agg(rows="size", arrhythmia="mean"))

# %% [markdown]
# Five columns have missing values. In every fit below, a missing value takes the mean of that
# fit's training rows.

# %%
missing = ecg.X.isna().sum().rename_axis("column")
record("missing", missing[missing > 0].to_frame("missing rows"))

# %% [markdown]
# ## Select, screen, fit
#
# One estimator runs the three stages in order:
#
# 1. SEMMS ([notebook 5a](05a_selection.ipynb)) selects the predictors. A column that is strongly
#    correlated with a selected one is *locked out*, and reported beside it.
# 2. Each selected column is tried as the proxy: a Gaussian mixture is fitted to it, and the fair
#    classifier to that mixture. The candidate with the smallest MD wins.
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
# deviation of the column. SEMMS draws the effects towards a common size, and with so few rows it may
# make them all equal.

# %%
record("selected", described.best_estimator_.selector_.summary(), 2)

# %% [markdown]
# Now the screening. Separation runs from 0, when the proxy cannot tell the groups apart, to 1.

# %%
candidates = described.results_.assign(proxy=lambda table: table["proxies"].map(", ".join))
record("screening", candidates.set_index("proxy")[["md", "separation", "note"]])

# %% [markdown]
# Read the two columns together. The smallest MD goes to the proxy that separates least, as it tends
# to: groups that differ little are easily treated alike. Screening by MD rewards the proxy that
# asks least of the model, not the one closest to sex. So who is in the winner's groups?

# %%
record("groups", described.groups_.summary())
figure(
    "arrhythmia_proxy",
    figures.plot_proxy(described.groups_, ecg),
    "The chosen proxy on ARRHYTHMIA: its histogram for each sex, and the membership of the "
    "smallest estimated group along it.",
)

# %% [markdown]
# The two sexes have nearly the same histogram. The mixture has no two humps to find, so it spends
# its second component on a tail.
#
# ## One model
#
# Now the three stages on 70% of the rows, without the penalty and with a strong one. On the other
# 30% we see how small the estimated group is, and ask what share of each sex is called abnormal.

# %%
train, test = protocol.split(np.random.default_rng(seed), ecg)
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
# A penalty that evens out a few rows against all the rest has little to change, and men are
# still called abnormal far more often than women.

# %% [markdown]
# ## Are these the paper's columns?
#
# The paper refers to columns by number, counting from 1 with sex in place. It reports that SEMMS
# selects six, which it describes as measures of QRS duration. These are their names, from UCI's
# documentation. All describe the QRS complex, but three are QRSTA *areas* and one is an amplitude.

# %%
six = pd.Series(ecg.uci_columns).loc[[5, 91, 179, 199, 224, 279]].rename_axis("number")
values = six.map(ecg.X.nunique())
record("printed_columns", pd.DataFrame({"column": six, "distinct values": values}))

# %%
record("roles", arrhythmia.roles(described, ecg))

# %% [markdown]
# At the default settings the paper's six are all here, but three of them are locked out: each is
# strongly correlated with another of the six. The printed list seems to give selected and locked-out
# columns together.
#
# ## How stable is the selection?
#
# Choosing columns on all rows and then testing on some of them would flatter the result. From here
# on, imputation, selection and screening are repeated inside each training split. That also shows
# how much they depend on the rows.

# %%
shares = arrhythmia.stability(search, ecg, **running | {"n_splits": n_stability_splits}).head(15)
record("stability", shares, 2, show=False)
figure(
    "arrhythmia_stability",
    figures.plot_stability(shares),
    "How often each of the most frequent columns was selected, locked out or chosen as the proxy, "
    "over random training splits of ARRHYTHMIA. UCI's column numbers are in brackets.",
)

# %% [markdown]
# Counting the locked-out columns, the paper's six head the list at the default settings. But only
# two are selected nearly every time, and column 199 is missed in many splits. A list from one fit
# is one draw from this picture.
#
# ## The trade-off
#
# Here are the study's splits, each with its own columns and proxy, and the warnings that they gave
# (apart from those about imputation).

# %%
curves = protocol.penalty_curves(search, ecg, penalties, **running)
record("splits", protocol.by_split(curves)[["selected", "proxies", "smallest_group", "auc"]])
print(protocol.notes(curves, omit="imputed"))

# %% [markdown]
# The measures are those of [notebook 7](07_adult.ipynb). Where no test row falls in the small group,
# MD has no value, and its mean is over the other splits. The grid of $\lambda$ is wider than before,
# because a membership that is nearly constant makes the penalty small.

# %%
record("curve", protocol.by_penalty(curves), fold="The numbers at each λ")
fig = plots.plot_tradeoff(curves)
figure(
    "arrhythmia_tradeoff",
    figures.stretched(fig),
    "Test error and gaps along λ on ARRHYTHMIA, with selection and screening inside each training "
    "split. Points are splits and lines are their means.",
)

# %% [markdown]
# The paper describes MD falling and the error rising. We see neither: MD is at the mercy of one or
# two test rows, and the penalty changes few decisions.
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
as_printed = protocol.penalty_curves(FairClassifier(one), printed, penalties, **running)
record(
    "curve_as_printed",
    protocol.by_penalty(as_printed),
    fold="Column 199 as the proxy: the numbers at each λ",
)
print(protocol.notes(as_printed))

# %%
all_six = protocol.penalty_curves(FairClassifier(groups), printed, penalties, **running)
record(
    "curve_of_all_six",
    protocol.by_penalty(all_six),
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
# Column 199 alone behaves as our screened proxies did. With all six, mean MD falls and the mean
# error rises a little, but the splits disagree widely: compare each change with its standard
# deviation. The gap between men and women does not fall. We tried these set-ups after the first had
# missed, so they change no verdict.
#
# ## How well is sex recovered?
#
# These are AUCs on test rows. The mixture's uses each split's screened proxy. The paper does not say
# which related features FairWS was given, so it gets each split's selected columns. The first table
# gives the AUC of our FairWS+MI less that of FairWS, with a 95% interval.

# %%
latent = None
if comparison.use_baselines(baselines):
    latent = arrhythmia.latent_aucs(selector, ecg, **running)
    record("information_effect", summaries.information_effect(latent))
aucs = summaries.auc_summary(curves, latent)
record("auc_numbers", aucs, 6, show=False)
record("auc_beside_paper", summaries.auc_beside_paper("09_arrhythmia", ecg.name, aucs))

# %% [markdown]
# An AUC that is allowed the better of two orderings is never below ½, so on so few test rows even a
# useless score gets a little more. Here is that level for random scores, beside the printed proxy.

# %%
sources = {
    "random scores": arrhythmia.chance_aucs(ecg, **running | {"n_splits": 200}),
    "column 199": protocol.by_split(as_printed),
    "the printed six": protocol.by_split(all_six),
}
stacked = pd.concat(sources, names=["source", "row"])
record("auc_references", protocol.mean_and_sd(stacked, "source", ["auc"]))

# %% [markdown]
# The mixture of one proxy cannot be told from chance.
#
# ## Where EM stops
#
# EM starts from a rough division of the rows, and moves slowly when the likelihood is flat. The
# paper gives no tolerance, so we stop it early on column 199. This too was tried after the fact.

# %%
stopped = {}
for tol in ["1e-1", "1e-2", "1e-3"]:
    early = FairClassifier(clone(one).set_params(tol=float(tol), n_init=1))
    stopped[tol] = protocol.penalty_curves(early, printed, [0, 2], **running)
measures = ["smallest_group", "error", "md", "true_gap"]
by_stop = pd.concat(stopped, names=["tol"]).groupby(["tol", "penalty"])
record("stopped_early", by_stop[measures].mean(), 2)

# %% [markdown]
# Stopped soon enough, EM leaves two large groups, and the stated trade-off in MD appears. The true
# gap stays.
#
# ## Was selection needed?
#
# With nearly as many columns as training rows, a logistic regression on all of them fits the
# training rows perfectly. We compare test errors without a penalty.

# %%
unselected = protocol.penalty_curves(FairClassifier(one), ecg, [0], **running)
selected = protocol.penalty_curves(search, ecg, [0], **running)
stacked = pd.concat({"all": unselected, "selected by SEMMS": selected}, names=["predictors", "row"])
record("selection_or_not", protocol.mean_and_sd(stacked, "predictors", ["error"]))

# %% [markdown]
# ## Paper says, we get

# %%
show_verdicts("09_arrhythmia")

# %% [markdown]
# ## What to take away
#
# - Select and screen inside each training split, and report how stable the choice is.
# - Columns selected for the outcome need not say anything about the attribute. A proxy should come
#   from knowing the subject.
# - A mixture always returns groups. Look at their sizes before reading a gap between them.
#
# **Limits.** The test sets are small, so every gap here is noisy. FairWS's autoencoder gets one step
# an epoch on so few rows, and is barely trained. And equal rates are a doubtful aim for a
# diagnosis whose prevalence differs between the sexes.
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


# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
def fill_missing(train, test):
    return np.where(np.isnan(test), np.nanmean(train, axis=0), test)


check(fill_missing)

# %% [markdown]
# **2.** A long tail may be a group with a larger variance. Give each group its own, on column 199.
# Does BIC prefer that, and are the groups any nearer to the sexes?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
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
# **3.** Height is a better clue to sex than any of the selected columns. Use it as the proxy, on the
# patients aged 18 or more (two infants have impossible heights). Does the true gap fall now?

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"] jupyter={"outputs_hidden": true, "source_hidden": true}
# Solution
grown = ecg.X["age"] >= 18
X = ecg.X.loc[grown, [*six, "height"]]
adults = replace(ecg, X=X, y=ecg.y[grown], sensitive=ecg.sensitive[grown])
by_height = FairClassifier(LatentGroups(["height"], random_state=seed))
heights = protocol.penalty_curves(by_height, adults, [0, 2, 20], **running)
record("height_as_proxy", heights.groupby("penalty")[["auc", *measures]].mean(), 2)
# With a proxy that knows something about sex, the same penalty narrows the true gap.

# %% [markdown]
# Next: [9a. The printed tables](09a_printed_tables.ipynb), on how the paper's numbers can be
# obtained.
