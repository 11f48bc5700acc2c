"""Selection that is guided by fairness (section 2.4)."""

import pandas as pd

from fairlit.compendium.claims import Behaviour, Claim, Reading


def guides_selection(table: pd.DataFrame) -> tuple[bool, str]:
    means = table.groupby("select_on")[["found", "group_r2"]].mean()
    plain, guided = means.loc["features"], means.loc["residuals"]
    holds = guided["group_r2"] < plain["group_r2"] and guided["found"] >= plain["found"] - 0.5
    return holds, (
        f"selecting on residuals: R² on the groups {guided['group_r2']:.2f} against "
        f"{plain['group_r2']:.2f}, with {guided['found']:.1f} true predictors against "
        f"{plain['found']:.1f}"
    )


CLAIMS = [
    Claim(
        "2.4",
        "Selection guided by fairness",
        Behaviour("favours predictive columns that say less about the groups"),
        Reading("wide_selection", guides_selection),
        headline="selection",
        rests_on={"n_wide": 200, "p_wide": 5000, "distances": [2, 5], "draw_wide": "code b3259c48"},
    ),
]
