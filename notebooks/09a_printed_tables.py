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
# # 9a. How can the printed tables be obtained?
#
# **If we follow the paper's text, we obtain few of its printed numbers. What has to change?**
#
# Mostly two things: the tables give gaps in the convention of FairRF's code, and the quoted rows
# come from that study's own set-up. We go from the text to the tables one change at a time, and
# measure what each change explains. Then we try *leads*, which are possible explanations that we
# thought of only after seeing a number fail to reproduce. A lead can suggest a cause, but it cannot
# make a claim count as reproduced. The verdicts remain those of notebooks 7 to 9.
#
# This notebook builds on the results of those three. It
# [reads their stored results](../docs/running.md) if those were computed with this notebook's seed
# and parameters. If not, it runs them first, which takes several minutes.

# %% [markdown]
# The text describes the results at the default parameters below. If you change one, go by the
# tables and figures. The manual has more on
# [the baselines](../docs/baselines.md).

# %% tags=["parameters"]
n_splits: int = 5  # random splits into training and test rows
n_step_splits: int = 2  # splits for the small steps and the slowest lead; 5 is the full study
seed: int = 0  # seeds every random draw
adult_epochs: list[int] = [2, 6, 12, 24, 36]  # epochs to tune among, as in notebook 7
compas_epochs: list[int] = [2, 6, 12, 30, 60]  # epochs to tune among, as in notebook 8
multiples: list[float] = [1, 1.4142, 2, 3]  # multiples of the printed λ, to try as a lead
autoencoder_epochs: int = 1000  # FairWS's epochs on ARRHYTHMIA, in place of its authors' 30
baselines: bool = True  # False fits no network, and leaves out the steps and leads that need one
results: str = None  # a folder of executed notebooks to read from, such as that of `fairlit run`
n_jobs: int = -1  # worker processes; -1 uses every core
scheduler: str = None  # a Dask scheduler's address, to run the replicates on a cluster

# %%
import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fairlit import SEMMS, LatentGroups, datasets
from fairlit.compendium import check, figure, record, replicate, results_of, setup, why_missed
from fairlit.compendium.studies.real_data import (
    Entry,
    Proposed,
    comparison,
    figures,
    ladder,
    printed,
    protocol,
    sources,
    summaries,
)

setup()
workers = {"n_jobs": n_jobs, "scheduler": scheduler}
over_splits = partial(
    replicate, n_replicates=n_splits, seed=seed, notes=True, label="split", **workers
)
with_baselines = comparison.use_baselines(baselines)

# %%
ADULT, COMPAS, ECG = "07_adult", "08_compas", "09_arrhythmia"
this_run = {"seed": seed, "n_splits": n_splits, "baselines": with_baselines, **workers}
stored = {
    ADULT: results_of(ADULT, this_run | {"epochs": adult_epochs}, results),
    COMPAS: results_of(COMPAS, this_run | {"epochs": compas_epochs}, results),
    ECG: results_of(ECG, this_run, results),
}
has_quoted_rows = all("source_settings" in stored[name] for name in (ADULT, COMPAS))

# %% [markdown]
# ## Two ways to print one gap
#
# Suppose that a model selects 10% of women and 30% of men. Most people would call that a gap of
# 0.2. FairRF's code reports the mean absolute deviation of the groups' selection rates from their
# mean, which is 0.1. With six groups the two measures are not even in a fixed proportion.

# %%
for rates in (np.array([0.1, 0.3]), np.array([0.1, 0.2, 0.2, 0.2, 0.2, 0.3])):
    deviation = np.abs(rates - rates.mean()).mean()
    print(f"rates {rates}: full gap {np.ptp(rates):.2f}, FairRF's measure {deviation:.2f}")

# %% [markdown]
# So a printed number means nothing until you know the code behind it.
#
# ## From the text to the source
#
# Each step keeps the changes of the steps before it. The printed tables have three columns:
# accuracy (ACC), and gaps for equal opportunity or equalized odds (EO) and for demographic parity
# (DP).
#
# | Step | What changes |
# |---|---|
# | as written | The paper's protocol and the gaps that its text defines: full differences between the groups, and MD for the paper's own method |
# | FairRF's measures | The same fits. A gap is now the mean absolute deviation of the true groups' rates, and EO uses true-positive rates alone |
# | the source's set-up | The six quoted rows are rerun as FairRF's code runs them. **The verdicts are based on this step** |
#
# Both changes come from reading that study's code, which the paper says that it follows.

# %%
rungs = {}
for name in (ADULT, COMPAS):
    summary = stored[name]["comparison_numbers"].set_index("method")
    rungs[name] = {
        "as written": ladder.as_written(summary),
        "FairRF's measures": ladder.printed_rows(ladder.rung(summary)),
        "the source's set-up": ladder.rung(stored[name]["printed_cells"].set_index("method")),
    }
record("adult_steps", ladder.climb(ADULT, rungs[ADULT]), fold="Adult: every cell, after each step")

# %%
record(
    "compas_steps", ladder.climb(COMPAS, rungs[COMPAS]), fold="COMPAS: every cell, after each step"
)

# %% [markdown]
# ### What in the source's set-up matters?
#
# That last step makes [several changes](../docs/baselines.md) at once. Here we make them one at a
# time. We use the two networks that have no penalty weight, so that tuning a weight cannot confuse
# the comparison. First the attribute becomes a predictor. Then the rows and columns become those of
# the source. Last, one fixed split into halves replaces the random 70/30 splits.

# %%
adult, whole = datasets.load_adult(), sources.whole_adult()
compas, original = datasets.load_compas(), datasets.load_compas("fairrf")
tables = {
    ADULT: {
        "sex as a predictor": adult,
        "incomplete rows": replace(whole, X=whole.X.drop(columns="fnlwgt")),
        "survey weight": whole,
    },
    COMPAS: {
        "race as a predictor": compas,
        "its columns and outcome": replace(original, sensitive=compas.sensitive),
        "six races": original,
    },
}
epochs = {ADULT: adult_epochs, COMPAS: compas_epochs}


def their_entries(name: str, data: datasets.Dataset) -> dict[str, Entry]:
    """Return the baselines, each with the attribute among its predictors."""
    options = {"adversary_rate": 0.01 if name == ADULT else 0.001, "bounds": []}
    entries = comparison.baseline_entries(data.proxies, epochs=epochs[name], **options)
    return {method: replace(entry, attribute_as_input=True) for method, entry in entries.items()}


# %% [markdown]
# Every new fit in this notebook is one experiment: split the rows, tune a method as in notebook 7,
# and measure its candidates as FairRF's code does. In the code, a *rung* is the result of one step:
# a table of the three printed columns, as means and standard deviations over the splits.


# %%
def fit_and_measure(
    rng: np.random.Generator, method: Entry, data: datasets.Dataset, split: Callable
) -> list:
    train, test = split(rng, data)
    X_test = method.view(test).X
    return [
        tuning | summaries.printed_measures(model.predict(X_test), test)
        for model, tuning in comparison.tune(rng, method, train)
    ]


def runs_of(
    name: str, entries: dict, data: datasets.Dataset, split: Callable = protocol.split, **options
) -> pd.DataFrame:
    experiment = partial(fit_and_measure, data=data, split=split)
    return over_splits(experiment, cases={"method": entries}, name=name, **options)


def rung_of(runs: pd.DataFrame) -> pd.DataFrame:
    return ladder.rung(summaries.summarise(runs))


# %%
for name, label in {ADULT: "adult", COMPAS: "compas"}.items() if with_baselines else ():
    steps = {"FairRF's measures": rungs[name]["FairRF's measures"].loc[["Vanilla", "RemoveR"]]}
    for step, data in tables[name].items():
        entries = their_entries(name, data)
        networks = {method: entries[method] for method in ("Vanilla", "RemoveR")}
        runs = runs_of(f"{name} {step}", networks, data, n_replicates=n_step_splits)
        steps[step] = rung_of(runs)
    errors = [steps[step][ladder.SDS].max(axis=None) / n_step_splits**0.5 for step in tables[name]]
    print(
        f"With {n_step_splits} splits, the middle steps have standard errors up to {max(errors):.3f}."
    )
    steps["its split"] = rungs[name]["the source's set-up"]
    record(f"{label}_small_steps", ladder.climb(name, steps))

# %% [markdown]
# At the defaults, sex as a predictor is what gives RemoveR its large EO on Adult: deprived of
# marital status, the network uses sex itself. The incomplete rows raise the accuracy. On COMPAS,
# two steps change the gaps most: going from two races to six, and then to the source's one split.
# (On COMPAS, taking the source's columns also changes which proxies RemoveR leaves out.)
#
# ## Leads, found after the fact
#
# With enough guesses one can hit any single number. So a lead must bring **all three cells of a
# row** close to the printed values at once. We try these:
#
# - **Other tuning.** The paper gives no weights or epochs for the baselines, so a printed row may
#   match another candidate in our grid than the one that our tuning chose.
# - **One epoch.** FairRF's code trains RemoveR for only one warm-up epoch.
# - **The attribute as a predictor** for ARL and KSMOTE too, as for the rest of the quoted rows.
# - **Two races.** On COMPAS, FairRF's code also prints the full gap between two of the races.
# - **A larger λ** for the paper's method.
#
# A lead's `misfit` is the largest of the row's three distances from the printed values, measured in
# standard deviations (ours and the paper's combined). The lead *fits* if that is at most 2. But
# a noisy lead, or one with many candidates, fits almost anything. So `swapped` gives the share of
# the *other* methods' printed rows that it also fits, and at a half or more the lead shows nothing.
# The first tables try the multiples of $\lambda$. The later ones give each lead's best candidate
# for every row.

# %%
leads = {ADULT: {}, COMPAS: {}}
for name, data in {ADULT: adult, COMPAS: compas}.items():
    if has_quoted_rows:
        quoted = ladder.settings_as_lead(stored[name]["source_settings"], summaries.QUOTED_ROWS)
        own = ladder.settings_as_lead(stored[name]["settings"], {"FairRF (replication)": "FairRF"})
        leads[name]["other tuning"] = pd.concat([quoted, own])
    groups = LatentGroups(data.proxies, categorical=data.categorical, random_state=seed)
    entries = {f"λ × {m:.3g}": Entry(Proposed(groups, penalty=m * 0.3)) for m in multiples}
    larger = rung_of(runs_of(f"{name} larger penalty", entries, data)).assign(detail=list(entries))
    larger.index = [comparison.PROPOSED] * len(larger)
    leads[name]["a larger λ"] = larger
    misfit = ladder.misfits(larger, ladder.printed_rung(name).loc[comparison.PROPOSED]).max(axis=1)
    table = larger[["detail", *ladder.CELLS]].assign(misfit=misfit.to_numpy()).set_index("detail")
    record(f"penalties_{name}", pd.concat({data.name: table}, names=["data set"]))

# %%
for name, data in {ADULT: whole, COMPAS: original}.items() if with_baselines else ():
    entries = their_entries(name, data)
    brief = {"RemoveR": replace(entries["RemoveR"], lengths=[0, 1])}
    runs = runs_of(f"{name} one epoch", brief, data, sources.halves)
    settings = summaries.by_setting(runs).reset_index()
    leads[name]["one epoch"] = ladder.rung(settings.query("length == 0").set_index("method"))
    both = {"ARL": replace(entries["ARL"], lengths=[500, 1000]), "KSMOTE": entries["KSMOTE"]}
    runs = runs_of(
        f"{name} attribute as a predictor", both, data, sources.halves, n_replicates=n_step_splits
    )
    leads[name]["attribute as a predictor"] = rung_of(runs)

# %%
if has_quoted_rows:
    pairs = stored[COMPAS]["between_pairs"].set_index(["pair", "method"])
    largest = ladder.printed_rows(ladder.rung(pairs.loc["African-American, Caucasian"]))
    leads[COMPAS]["two races"] = largest.filter(summaries.QUOTED_ROWS, axis=0)
nearest = {name: ladder.nearest_leads(name, leads[name]) for name in leads}
record("leads", pd.concat(nearest, names=["notebook"]), 6, show=False)
record("adult_leads", nearest[ADULT].drop(columns=ladder.SDS), fold="Adult: each row's leads")

# %%
record("compas_leads", nearest[COMPAS].drop(columns=ladder.SDS), fold="COMPAS: each row's leads")

# %% [markdown]
# The results for COMPAS's six races are noisy, and so are networks that are stopped early or
# penalised heavily. Many of their fits fail that control.
#
# At the defaults, the Adult row of the paper's own method needs two to three times the printed
# $\lambda$. That would happen if the paper's penalty were on another scale than ours, but we cannot
# tell which scale. Replacing the norm by a sum of absolute values gives a factor of only $\sqrt2$,
# which is not enough.
#
# ### Six races, or two?
#
# The twelve quoted gaps on COMPAS could be deviations over six races, or full gaps between some
# pair of races. The table shows the five readings with the smallest mean `distance` from the
# printed gaps. For each, it also counts the gaps that are within two combined standard deviations
# of the printed ones.

# %%
if has_quoted_rows:
    readings = {"six races": rungs[COMPAS]["the source's set-up"]}
    readings |= {
        p: ladder.printed_rows(ladder.rung(pairs.loc[p])) for p in pairs.index.unique("pair")
    }
    fits = pd.DataFrame(
        {how: ladder.fit_of_gaps(COMPAS, table) for how, table in readings.items()}
    ).T
    record("race_readings", fits.sort_values("distance").rename_axis("reading").head(5))

# %% [markdown]
# Several readings fit about equally many cells, so the numbers do not say which was quoted. Row by
# row, the six-race reading fits FairRF's own networks. The gap between the two largest races fits
# ARL and KSMOTE, which FairRF's public code does not include.
#
# ## How much does each change explain?
#
# A row's *distance* is the sum of its three absolute differences from the paper. As a last step we
# take each row's nearest lead, if that is nearer than the result on which the verdict was based.
# The table gives the share of the first distance, "as written", that each step removes. A negative
# share means that the step moves away from the paper.

# %%
climbs = {}
for name, label in {ADULT: "Adult", COMPAS: "COMPAS"}.items():
    last = ladder.best_leads(name, nearest[name], rungs[name]["the source's set-up"])
    climbs[label] = ladder.climb(name, rungs[name] | {"nearest lead": last})
shares = {label: ladder.explained(values) for label, values in climbs.items()}
record("explained", pd.concat(shares, names=["table"]), 2)

# %%
figure(
    "printed_steps",
    figures.plot_climb(climbs),
    "How far each row lies from the printed one, summed over its three cells, after each change. "
    "The verdicts are based on the third step; the leads were found after the fact.",
)

# %% [markdown]
# ## The AUC table, and Adult's missing row
#
# Three more leads. The mixture's printed "AUC" may be its *matched accuracy*: the share of rows in
# the right group, under the better labelling.

# %%
rows = {}
for name in (ADULT, COMPAS):
    auc = stored[name]["auc_numbers"].set_index("method")["auc"]
    mean, sd = stored[name]["matched"]["matched_accuracy"]
    ours = {"AUC": auc["EM"], "of hard labels": auc[summaries.HARD_LABELS], "matched": mean}
    rows[name] = {"paper": printed.AUCS[name]["EM"], **ours, "matched_sd": sd}
record("auc_leads", pd.DataFrame.from_dict(rows, "index").rename_axis("notebook"))

# %% [markdown]
# On ARRHYTHMIA an epoch is a single gradient step, so FairWS's autoencoder may just need to be
# trained for longer.

# %%
ecg = datasets.load_arrhythmia()


def fairws_auc(rng: np.random.Generator, method: str) -> dict:
    from fairlit.compendium.studies.baselines import FairWS

    train, test = protocol.split(rng, ecg)
    related = list(SEMMS("binomial").fit(train.X, train.y).get_feature_names_out())
    gamma = 0 if method == "FairWS" else comparison.MI_WEIGHT
    model = FairWS(related, gamma=gamma, epochs=1, autoencoder_epochs=autoencoder_epochs)
    model.set_params(random_state=int(rng.integers(2**31))).fit(train.X, train.y)
    return {"auc": comparison.latent_auc(model, test)}


if with_baselines:
    longer = over_splits(fairws_auc, {"method": ["FairWS", comparison.FAIRWS_MI]})
    record("longer_autoencoder", protocol.mean_and_sd(longer, "method", ["auc"]))

# %% [markdown]
# And UCI's Adult files have no header, so a CSV reader that expects one loses the first row.

# %%
headless = io.StringIO(whole.X.to_csv(header=False, index=False))
record("header_lead", pd.DataFrame({"complete rows": [len(pd.read_csv(headless).dropna())]}))

# %% [markdown]
# ## Every miss, and its cause
#
# These are the claims of notebooks 7 to 9 that are not reproduced. We name a cause only if a
# notebook's results support it. Otherwise the cause is unknown, and the last column says what was
# ruled out.

# %%
causes = why_missed(stored, "09a_printed_tables")
record("misses_by_cause", causes["cause"].value_counts().to_frame("misses"))
record("causes", causes, fold="Each miss, with its evidence")

# %% [markdown]
# ## What to take away
#
# - Before comparing a number, find the code that defined it. A different convention can change it
#   by a factor of two.
# - Rows quoted from another study bring its set-up with them, and cannot be ranked against new
#   ones.
# - A lead that fits shows one way in which a number can arise, not that it arose so.
#
# **Limitations.** The share that a step explains depends on the order of the steps. We have neither
# the paper's code nor the settings of FairRF's runs of ARL and KSMOTE, and our baselines are
# rewritings: an unknown cause may well lie with us.
#
# ## Exercises
#
# **1.** Write FairRF's measure for any number of groups, from the decisions and each row's group.


# %% tags=["exercise"]
def fairrf_gap(decisions, group):
    """Return the mean absolute deviation of the groups' rates from their mean."""
    return ...


check(fairrf_gap)


# %% tags=["solution"]
# Solution
def fairrf_gap(decisions, group):
    rates = np.array([decisions[group == k].mean() for k in np.unique(group)])
    return np.abs(rates - rates.mean()).mean()


check(fairrf_gap)

# %% [markdown]
# **2.** Why must a lead fit a whole row? Pool the `other tuning` candidates of all the methods on
# COMPAS, and count the printed cells that at least one of them fits.

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
if has_quoted_rows:
    pool, paper = leads[COMPAS]["other tuning"], ladder.printed_rung(COMPAS)
    hits = [(ladder.misfits(pool, row) <= 2).any() for _, row in paper.iterrows()]
    print(f"{pd.concat(hits).sum()} of {3 * len(paper)} cells")

# %% [markdown]
# **3.** Show that a sum of absolute values is $\sqrt2$ times the norm of $\hat A^\top C\pi$ when
# there are two groups.

# %% tags=["exercise"]
# Your work here.

# %% tags=["solution"]
# Solution
# The memberships add up to one and Cπ adds up to zero, so the vector is (c, −c) for some c.
c = pd.Series([0.7, -0.7])
print(f"{c.abs().sum() / (c**2).sum() ** 0.5:.3f}")

# %% [markdown]
# Next: [10. The true groups](10_true_groups.ipynb), on what a few rows with a known attribute can
# add.
