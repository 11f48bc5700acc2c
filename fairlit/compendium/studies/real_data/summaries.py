"""The paper's three tables, as our runs give them."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from fairlit.compendium.studies.real_data.comparison import FAIRWS_MI, PROPOSED
from fairlit.compendium.studies.real_data.equal_accuracy import paired
from fairlit.compendium.studies.real_data.printed import AUCS, TABLES
from fairlit.compendium.studies.real_data.protocol import mean_and_sd
from fairlit.io.datasets import Dataset

MEASURES = {
    "accuracy": "accuracy",
    "true_gap": "parity gap",
    "true_odds_gap": "equalized odds gap",
    "md": "MD",
}
_LABELS = MEASURES | {"true_ratio": "parity ratio", "selection_rate": "share selected"}
# The printed tables' columns: the measure that the text defines, and the one that FairRF reports.
COLUMNS = {
    "ACC": ("accuracy", "accuracy"),
    "EO": ("true_odds_gap", "eo_deviation"),
    "DP": ("true_gap", "dp_deviation"),
}
# The printed rows, each with the matching row of our results.
QUOTED_ROWS = {
    **{name: name for name in ("Vanilla", "ConstrainS", "ARL", "KSMOTE", "RemoveR")},
    "FairRF (Zhao et al.)": "FairRF",
}
OWN_ROWS = {"FairRF (replication)": "FairRF", PROPOSED: PROPOSED}
AUC_ROWS = {"FairWS": "FairWS", "FairWS+MI": FAIRWS_MI, "EM": "EM"}
HARD_LABELS = "EM, hard labels"
_DEVIATIONS = ("eo_deviation", "dp_deviation")


def printed_measures(decisions: np.ndarray, test: Dataset) -> dict[str, Any]:
    """Measure decisions as the printed tables do, which is as FairRF's code does.

    A deviation is mean_g |r_g − r̄|, where r̄ = mean_g r_g over the groups that have rows. For DP,
    r_g is the group's selection rate (``rates``). For EO, its true-positive rate (``recalls``).
    """
    y, (codes, names) = test.y.to_numpy(), pd.factorize(test.sensitive, sort=True)

    def by_group(rows: np.ndarray) -> dict[Any, float]:
        members = (rows & (codes == k) for k in range(len(names)))
        pairs = zip(names.tolist(), members, strict=True)
        return {
            name: float(np.mean(np.asarray(decisions)[own])) for name, own in pairs if own.any()
        }

    def deviation(rates: dict[Any, float]) -> float:
        values = np.array([*rates.values()] or [np.nan])
        return np.abs(values - values.mean()).mean()

    rates, recalls = by_group(np.ones(len(y), dtype=bool)), by_group(y == 1)
    return {
        "accuracy": np.mean(decisions == y),
        "dp_deviation": deviation(rates),
        "eo_deviation": deviation(recalls),
        "rates": rates,
        "recalls": recalls,
    }


def summarise(runs: pd.DataFrame, measures: Sequence[str] = ()) -> pd.DataFrame:
    """Return each method's means and sds at the setting that won in tuning.

    The columns are those of `MEASURES` that the runs have, the deviations, and other `measures`.
    The error is left out, since the accuracy says the same.
    """
    names = dict.fromkeys([*MEASURES, *_DEVIATIONS, *measures])
    present = [name for name in names if name in runs and name != "error"]
    return mean_and_sd(runs[runs["chosen"]], "method", present)


def comparison_table(summary: pd.DataFrame) -> pd.DataFrame:
    """Write each measure of `summarise`, apart from the deviations, as "mean ± sd"."""
    names = [name for name in summary if f"{name}_sd" in summary and name not in _DEVIATIONS]
    return plus_minus(summary, {name: _LABELS.get(name, name) for name in names})


def by_setting(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the printed columns at every setting and length, and how often each won."""
    keys, names = ["method", "setting", "length"], [name for _, name in COLUMNS.values()]
    settings = runs.groupby(keys, sort=False, dropna=False)
    sds = settings[names].std().add_suffix("_sd")
    return pd.concat([settings[names].mean(), sds, settings["chosen"].sum()], axis=1)


def tuning_choices(runs: pd.DataFrame) -> pd.DataFrame:
    """List the setting and the length of training that tuning chose on each split."""
    winners = runs[runs["chosen"]].groupby("method", sort=False)[["setting", "length"]]
    return winners.agg(lambda values: " ".join(map(_setting, values.dropna())))


def _setting(value: float | str) -> str:
    return f"({value})" if isinstance(value, str) else f"{value:g}"


def between_pairs(runs: pd.DataFrame) -> pd.DataFrame:
    """Summarise the winning runs by the gaps between each pair of groups, not by deviations."""
    rows = [
        {
            "pair": f"{a}, {b}",
            "method": run.method,
            "accuracy": run.accuracy,
            "eo_deviation": abs(run.recalls[a] - run.recalls[b]),
            "dp_deviation": abs(run.rates[a] - run.rates[b]),
        }
        for run in runs[runs["chosen"]].itertuples()
        for a, b in combinations(run.recalls, 2)
    ]
    names = [name for _, name in COLUMNS.values()]
    return mean_and_sd(pd.DataFrame(rows), ["pair", "method"], names)


def information_effect(latent: pd.DataFrame) -> pd.DataFrame:
    """Return the AUC of FairWS+MI minus that of FairWS, paired by seed."""
    auc = latent.pivot_table("auc", "split", "method")
    return pd.DataFrame([paired(auc[FAIRWS_MI] - auc["FairWS"])])


def three_ways(notebook: str, judged: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Set each printed row beside the `judged` one, and a quoted row beside our set-up's too."""
    labels = {name: label for label, (_, name) in COLUMNS.items()}
    sides = {
        "paper": pd.DataFrame(TABLES[notebook], index=list(COLUMNS)).T,
        "source's set-up": plus_minus(judged, labels).filter(QUOTED_ROWS, axis=0),
        "paper's set-up": plus_minus(in_printed_convention(summary), labels),
    }
    rows = {
        (method, side): table.loc[method]
        for method in TABLES[notebook]
        for side, table in sides.items()
        if method in table.index
    }
    return pd.DataFrame(rows).T.rename_axis(["method", "from"])


def plus_minus(summary: pd.DataFrame, labels: dict[str, str] = MEASURES) -> pd.DataFrame:
    """Write the columns in `labels` of a `mean_and_sd` table as "mean ± sd"."""
    cells = {label: summary.apply(_cell, axis=1, column=name) for name, label in labels.items()}
    return pd.DataFrame(cells)


def in_printed_convention(
    summary: pd.DataFrame, quoted: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Arrange `summarise` as the printed table: its rows, and FairRF's measures.

    `quoted` serves the rows that the paper takes from the FairRF study, where that study's set-up
    differs from the paper's own.
    """
    sources = (summary if quoted is None else quoted, QUOTED_ROWS), (summary, OWN_ROWS)
    rows = {
        printed: source.loc[ours]
        for source, names in sources
        for printed, ours in names.items()
        if ours in source.index
    }
    columns = [name + end for _, name in COLUMNS.values() for end in ("", "_sd")]
    return pd.DataFrame(rows).T[columns].rename_axis("method")


def comparison_beside_paper(notebook: str, convention: pd.DataFrame) -> pd.DataFrame:
    """Set the paper's table for a notebook beside `in_printed_convention`."""
    printed = pd.DataFrame(TABLES[notebook], index=list(COLUMNS)).T
    ours = plus_minus(convention, {name: label for label, (_, name) in COLUMNS.items()})
    ours = ours.reindex(printed.index, fill_value="not run")
    sides = {"paper": printed, "ours": ours}
    columns = {
        f"{label} {side}": table[label] for label in COLUMNS for side, table in sides.items()
    }
    return pd.DataFrame(columns).rename_axis("method")


def auc_summary(curves: pd.DataFrame, runs: pd.DataFrame | None = None) -> pd.DataFrame:
    """Return the mean and sd of the AUC, for the mixture in `curves` and each FairWS in `runs`."""
    splits = curves.drop_duplicates("split")
    parts = [
        splits.assign(method="EM"),
        splits.assign(method=HARD_LABELS, auc=splits.auc_of_labels),
    ]
    if runs is not None and "auc" in runs:
        parts.append(runs.dropna(subset="auc").drop_duplicates(["method", "split"]))
    return mean_and_sd(pd.concat(parts), "method", ["auc"])


def auc_beside_paper(notebook: str, name: str, summary: pd.DataFrame) -> pd.DataFrame:
    """Set the paper's AUCs for a notebook beside `auc_summary`, for the data set `name`."""
    printed, ours = AUCS[notebook], plus_minus(summary, {"auc": "auc"})["auc"]
    rows = [(name, row, printed[key], ours.get(row, "not run")) for key, row in AUC_ROWS.items()]
    table = pd.DataFrame(rows, columns=["data set", "method", "paper", "ours"])
    return table.set_index(["data set", "method"])


def price_of_fairness(curves: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """For each λ: the share of MD and of the true gap removed, and the accuracy that it costs.

    Shares are of the smallest λ's gaps. The cost is given against that λ and, if they were run,
    against the most accurate of the paper's baselines. ``NAME_se`` are standard errors over splits.
    """
    means = curves.groupby("penalty")[["md", "true_gap", "error"]].mean()
    means["accuracy"] = 1 - means["error"]
    table = (1 - means / means.iloc[0])[["md", "true_gap"]].add_suffix("_removed")
    table["accuracy_lost"] = means["accuracy"].iloc[0] - means["accuracy"]
    rivals = summary["accuracy"].filter(items=QUOTED_ROWS.values())
    if len(rivals):
        table["behind_best_baseline"] = rivals.max() - means["accuracy"]
    errors = curves.groupby("penalty")[["md", "true_gap", "error"]].sem()
    errors[["md", "true_gap"]] /= means[["md", "true_gap"]].iloc[0]
    return table.join(errors.rename(columns={"error": "accuracy"}).add_suffix("_se"))


def at_printed_accuracy(notebook: str, curves: pd.DataFrame) -> pd.DataFrame:
    """Read the mean curve where its accuracy is nearest that of the method's printed row."""
    accuracy, _, gap = (float(cell.split()[0]) for cell in TABLES[notebook][PROPOSED])
    means = curves.groupby("penalty")[["accuracy", "md", "true_gap"]].mean()
    ours = means.loc[[(means["accuracy"] - accuracy).abs().round(9).idxmin()]]
    printed = {"paper's ACC": accuracy, "paper's DP/MD": gap}
    return ours.assign(half_true_gap=ours["true_gap"] / 2, **printed)


def _cell(row: pd.Series, column: str) -> str:
    # Rounding twice settles exact ties alike on every processor.
    mean, sd = (round(float(row[name]), 9) for name in (column, f"{column}_sd"))
    if pd.isna(mean):
        return "undefined"
    return f"{mean:.3f}" if pd.isna(sd) else f"{mean:.3f} ± {sd:.3f}"
