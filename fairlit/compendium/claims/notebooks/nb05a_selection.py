"""Selection that is guided by fairness (section 2.4)."""

import pandas as pd

from fairlit.compendium.claims import Answer, Behaviour, Cause, Claim, Reading, row, rows
from fairlit.compendium.claims._chance import every, positive, repeated, runs_in


def guides_selection(table: pd.DataFrame) -> Answer:
    means = table.groupby("select_on")[["found", "group_r2"]].mean()
    plain, guided = means.loc["features"], means.loc["residuals"]
    # The distances share their random numbers, so take the mean of their errors, which is safe.
    errors = rows(table, select_on="residuals").filter(like="_change_se").astype(float).mean()
    lost, runs = plain - guided, runs_in(table)
    holds = every(
        positive(lost["group_r2"], errors.get("group_r2_change_se"), runs),
        positive(0.5 - lost["found"], errors.get("found_change_se"), runs),
    )
    return holds, (
        f"selecting on residuals: R² on the groups {guided['group_r2']:.2f} against "
        f"{plain['group_r2']:.2f}, with {guided['found']:.1f} true predictors against "
        f"{plain['found']:.1f}"
    )


def steers(distance: int) -> Reading:
    """The tightest constraint drops half a stand-in or more, and under half a true predictor."""

    def read(table: pd.DataFrame) -> Answer:
        free, tight = (row(table, distance=distance, epsilon=epsilon) for epsilon in (1, 0))
        dropped, runs = free - tight, runs_in(table)
        holds = every(
            positive(dropped["stand_ins"] - 0.5, tight.get("stand_ins_change_se"), runs),
            positive(0.5 - dropped["found"], tight.get("found_change_se"), runs),
        )
        return holds, (
            f"from ε = 1 to 0, {free['stand_ins']:.1f} to {tight['stand_ins']:.1f} stand-ins and "
            f"{free['found']:.1f} to {tight['found']:.1f} true predictors"
        )

    return Reading("guided", read)


SAME_ORDER = Cause(
    "The R² constraint shortens the selection, but cannot reorder it",
    "Once the predictors are residualised, the constrained error depends on a list of columns only "
    "through how much its residuals explain. So they enter in the same order at every ε, and a "
    "tight constraint drops the last to enter, whatever they say about the groups.",
    Reading("guided", lambda t: (t["new"].max() == 0, f"{t['new'].max():g} new columns at any ε")),
)
WIDE = {"n_wide": 200, "p_wide": 5000, "distances": [2, 5]}

CLAIMS = [
    Claim(
        "2.4",
        "Selection on the residuals",
        Behaviour("favours predictive columns that say less about the groups"),
        Reading("wide_selection", guides_selection),
        headline="selection",
        rests_on=WIDE,
    ),
    *(
        Claim(
            "2.4",
            f"Selection guided by the constraint, with groups {how} separated",
            Behaviour("favours predictive columns that say less about the groups"),
            steers(distance),
            cause=SAME_ORDER,
            headline="selection",
            rests_on=WIDE,
        )
        for how, distance in (("poorly", 2), ("well", 5))
    ),
]
CLAIMS = repeated(CLAIMS, "wide_selection guided", "n_replicates", 10)
