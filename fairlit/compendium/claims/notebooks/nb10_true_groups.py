"""Claims of the introduction and conclusion about disparities, judged on the true groups."""

import pandas as pd

from fairlit.compendium.claims import (
    Answer,
    Behaviour,
    Cause,
    Claim,
    Reading,
    resting_on,
    row,
    rows,
)
from fairlit.compendium.claims._chance import (
    error_of,
    error_of_change,
    every,
    positive,
    repeated,
    runs_in,
)


def trade(data_set: str) -> Reading:
    """The logistic model's true gap falls by a third, and its accuracy by at most 0.02."""

    def read(table: pd.DataFrame) -> Answer:
        both = rows(table, data_set=data_set)
        plain, fair = row(both, method="logistic"), row(both, method="logistic, mixture")
        gained = 1 - fair["true_gap_mean"] / plain["true_gap_mean"]
        lost = plain["accuracy_mean"] - fair["accuracy_mean"]
        runs = runs_in(table)
        beyond = plain["true_gap_mean"] * (gained - 1 / 3)
        sds = pd.Series([plain["true_gap_std"], fair["true_gap_std"]], dtype=float) * [2 / 3, 1]
        paired = error_of_change(pd.DataFrame([plain, fair]), "accuracy", "accuracy_std")
        holds = every(
            positive(beyond, error_of(runs, *sds), runs), positive(0.02 - lost, paired, runs)
        )
        return holds, f"true gap falls by {gained:.0%}, accuracy by {lost:.3f}"

    return Reading("no_known_rows", read)


def limited_protection(table: pd.DataFrame) -> Answer:
    ends = pd.DataFrame([row(table, method="mixture", agreement=value) for value in (0.5, 1.0)])
    wrong, right = ends["true_gap"]
    errors = ends.reindex(columns=["true_gap_se"]).astype(float)["true_gap_se"] * [1, 2]
    return (
        positive(wrong - 2 * right, error_of(1, *errors), runs_in(table)),
        f"true gap {wrong:.2f} with the wrong groups, {right:.2f} with the right",
    )


def gap_outlasts_md(curve: pd.DataFrame) -> Answer:
    md, gap = curve[["md", "true_gap"]].iloc[-1]
    holds = md < curve.loc[0, "md"] / 10 and gap > curve.loc[0, "true_gap"] / 2
    return holds, f"at the largest λ, MD {md:.3f} and a true gap of {gap:.3f}"


OTHER_GROUPS = Cause(
    "COMPAS's estimated groups are not the races",
    "The penalty acts on the estimated groups, which are people with low and with high risk "
    "scores. When their gap is gone, most of the gap between the races remains, and the "
    "penalty cannot reduce it.",
    Reading("curve", gap_outlasts_md),
    "08_compas",
)

RESTS_ON: dict[str, dict] = {
    "no_known_rows": {"blind_max_gap": 0.2},
    "look_alike": {"max_gap": 0.05},
}

CLAIMS = [
    *(
        Claim(
            "1.3",
            f"Disparity against accuracy, true groups of {name}",
            Behaviour("it falls substantially (by a third) for a modest loss (at most 0.02)"),
            trade(name),
            cause=OTHER_GROUPS,
            headline="true_groups",
        )
        for name in ("Adult", "COMPAS")
    ),
    Claim(
        "6",
        "A misspecified mixture",
        Behaviour("it can limit the protection of the true groups"),
        Reading("look_alike", limited_protection),
    ),
]
CLAIMS = repeated(resting_on(RESTS_ON, CLAIMS), "no_known_rows", "n_splits")
CLAIMS = repeated(CLAIMS, "look_alike", "n_replicates", 10)
