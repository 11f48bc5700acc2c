"""What section 5 of the paper says about COMPAS."""

import pandas as pd

from fairlit.compendium.claims import (
    Answer,
    Behaviour,
    Cause,
    Claim,
    Exact,
    Reading,
    below,
    resting_on,
    row,
)
from fairlit.compendium.claims._chance import FEWEST
from fairlit.compendium.claims.notebooks.nb07_adult import (
    LARGER_PENALTY,
    ONE_EPOCH,
    SETTING,
    SPLITS,
    matched_accuracy,
)
from fairlit.compendium.claims.real_claims import (
    _over_splits,
    at_equal_accuracy,
    curve_claims,
    printed_md,
    recovery_claim,
    trend,
)
from fairlit.compendium.claims.table_cells import by_lead, cell_claims, row_settings
from fairlit.compendium.studies.real_data.comparison import PROPOSED
from fairlit.compendium.studies.real_data.printed import TABLES
from fairlit.compendium.studies.real_data.summaries import QUOTED_ROWS

NAME = "08_compas"
TWO_RACES = (
    "two races",
    "Two of COMPAS's quoted rows fit a gap between two races",
    "ARL's and KSMOTE's rows do not match the mean absolute deviation over six races, but do match "
    "the gap between the two largest. So the table may mix two measures, but its figures are too "
    "noisy to be sure.",
)
CAUSES = {
    "EM": matched_accuracy(NAME),
    "ARL": by_lead(NAME, "ARL", *TWO_RACES),
    "KSMOTE": by_lead(NAME, "KSMOTE", *TWO_RACES),
    "RemoveR": by_lead(NAME, "RemoveR", *ONE_EPOCH),
    "FairRF (Zhao et al.)": by_lead(NAME, "FairRF (Zhao et al.)", *SETTING),
    PROPOSED: by_lead(NAME, PROPOSED, *LARGER_PENALTY),
}


def fails_the_count(model: str) -> Reading:
    """The model has more parameters than its proxies have free cells."""

    def holds(counts: pd.DataFrame) -> tuple[bool, str]:
        parameters, cells = row(counts, model=model)[["parameters", "free cells"]]
        return parameters > cells, f"{parameters} parameters for {cells} free cells"

    return Reading("counting_rule", holds)


def text_follows_decile(table: pd.DataFrame) -> tuple[bool, str]:
    """Each decile occurs with one score text."""
    most = (table.set_index("score_text") > 0).sum().max()
    return most == 1, f"at most {most} text for a decile"


def keeps_accuracy(deficits: pd.DataFrame) -> Answer:
    """No printed baseline is more than 0.003 ahead of the method, by the paired intervals."""
    rivals = pd.DataFrame({name: row(deficits, rival=name) for name in QUOTED_ROWS.values()}).T
    rivals = rivals.astype(float)
    best = rivals["difference"].idxmax()
    text = "{difference:.3f} behind {best} ({low:+.3f} to {high:+.3f})".format(
        best=best, **rivals.loc[best]
    )
    holds = below(0.003, rivals["low"].max(), rivals["high"].max())
    return holds if rivals["pairs"].min() >= FEWEST else None, text.replace("-", "−")


def count_of_three(groups: int) -> Cause:
    def fails(counts: pd.DataFrame) -> Answer:
        parameters, cells = row(counts, groups=groups)
        return (
            parameters > cells,
            f"{parameters} parameters for {cells} free cells with K = {groups}",
        )

    return Cause(
        "COMPAS's proxies pass the counting rule",
        "The paper's four proxies have enough cells, with the score text or with six groups. "
        "FairRF's three related features do fail, counting the patterns that occur, and may be "
        "what is meant. Dropping the text is right in any case, since the decile determines it.",
        Reading("count_of_three", fails),
    )


MIXTURE = SPLITS | {"proxies": ["decile_score", "age_cat", "c_charge_degree", "sex"], "n_groups": 2}
CURVE = MIXTURE | {"penalties": [0, 0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2]}
NETWORKS = {"tolerance": 0.015, "epochs": [2, 6, 12, 30, 60]}
ADVERSARY = {"steps": [500, 1000, 2500], "adversary_rate": 0.001}
RIVALS = MIXTURE | NETWORKS
RESTS_ON = {
    "curve": CURVE,
    "equal_accuracy": CURVE | RIVALS,
    "accuracy_deficits": RIVALS | ADVERSARY,
    "auc_numbers": MIXTURE,
    "comparison_numbers": MIXTURE,
    "three_races": SPLITS | {"proxies": MIXTURE["proxies"]},
}

CLAIMS = [
    at_equal_accuracy("COMPAS", "FairRF", "true_gap", "compas", tie=True),
    at_equal_accuracy("COMPAS", "FairRF", "true_odds_gap", "compas", tie=True),
    Claim(
        "5.3",
        "COMPAS: the method's accuracy",
        Behaviour("within 0.003 of the best"),
        Reading("accuracy_deficits", keeps_accuracy),
        headline="compas",
    ),
    at_equal_accuracy("COMPAS", "ConstrainS", "true_gap", "oracle", tie=True),
    printed_md("COMPAS", TABLES[NAME][PROPOSED][2]),
    *curve_claims("COMPAS"),
    *(
        Claim(
            "1.3",
            f"COMPAS with three races and K = 3: {what} along λ",
            Behaviour("falls"),
            Reading("three_races", trend(column, -1)),
            headline=headline,
        )
        for what, column, headline in [
            ("MD", "md", "tradeoff"),
            ("the true gap", "true_gap", "true_groups"),
        ]
    ),
    recovery_claim("COMPAS"),
    Claim(
        "5.1",
        "COMPAS: records",
        Exact("11,750"),
        Reading("size", lambda size: size.loc[0, "rows"]),
        cause=Cause(
            "The count of COMPAS's records",
            "Ruled out: ProPublica's two-year file, which FairRF's set-up and ours both use, and "
            "which is far smaller even before its filter. The count is near the size of "
            "ProPublica's file of all scored defendants, which we do not ship and have not run.",
        ),
    ),
    Claim(
        "5.2",
        "COMPAS: score text and decile score",
        Behaviour("the text adds nothing to the decile"),
        Reading("score_text", text_follows_decile),
    ),
    Claim(
        "5.2",
        "COMPAS: proxies with score text added",
        Behaviour("fail the counting rule"),
        fails_the_count("with score text"),
        cause=count_of_three(2),
    ),
    Claim(
        "5.2",
        "COMPAS: six race groups",
        Behaviour("fail the counting rule, hence two groups"),
        fails_the_count("six groups"),
        cause=count_of_three(6),
    ),
]
_CELLS = cell_claims(NAME, CAUSES, row_settings(MIXTURE, NETWORKS, ADVERSARY, RIVALS))
CLAIMS = _over_splits(resting_on(RESTS_ON, CLAIMS) + _CELLS)
