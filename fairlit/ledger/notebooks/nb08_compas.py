"""What section 5 of the paper says about COMPAS."""

import math

import pandas as pd

from fairlit.ledger import Behaviour, Claim, Exact, Reading, row
from fairlit.ledger.real_claims import (
    HALF_GAPS,
    auc_claims,
    best_in,
    cell,
    curve_claims,
    table_claims,
)
from fairlit.studies.real_data.comparison import PROPOSED
from fairlit.studies.real_data.printed import AUCS, TABLES
from fairlit.studies.real_data.summaries import QUOTED_ROWS

OTHER_SET_UP = (
    "The row is quoted from the FairRF study, which predicts another outcome from other columns, "
    "and reports the mean absolute deviation of six races' rates. Two of those races have a "
    "handful of test rows, so the figures vary widely and agreement says little."
)
MD_OR_HALF = (
    "The column is headed DP/MD, but the method's figure fits half the gap between the races, "
    "in the convention of FairRF's code. MD is several times larger."
)
NOT_COMPARABLE = (
    "The printed ranking sets rows with six races and one outcome against rows with two races and "
    "another. We rank all methods on the same splits, outcome and groups, and the order changes."
)
RANKING = (
    "The paper does not say how it ranked the rows, or which column it calls the crime rate. Its "
    "figure lies between ours for the memberships and for the hard labels."
)


def cause(row: str, column: str) -> str:
    """Say why a cell of the table may differ."""
    if row in QUOTED_ROWS:
        return OTHER_SET_UP
    return MD_OR_HALF if (row, column) == (PROPOSED, "DP") else HALF_GAPS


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


def close_to_oracle(table: pd.DataFrame) -> tuple[bool, str]:
    """The method's parity gap is within two combined sds of ConstrainS's."""
    (ours, sd), (oracle, oracle_sd) = (cell(table, m, "true_gap") for m in (PROPOSED, "ConstrainS"))
    close = abs(ours - oracle) <= 2 * math.hypot(sd or 0, oracle_sd or 0)
    return close, f"{ours:.3f} against {oracle:.3f}"


def keeps_accuracy(table: pd.DataFrame) -> tuple[bool, str]:
    """The method's accuracy is within 0.003 of the best printed row's."""
    names = [*QUOTED_ROWS.values(), PROPOSED]
    accuracy = pd.Series({name: row(table, method=name)["accuracy"] for name in names})
    behind = accuracy.max() - accuracy[PROPOSED]
    return behind < 0.0035, f"{behind:.3f} behind {accuracy.idxmax()}"


CLAIMS = [
    Claim(
        "5.1",
        "COMPAS: records",
        Exact("11,750"),
        Reading("size", lambda size: size.loc[0, "rows"]),
        cause="The printed count is close to that of ProPublica's file of all scored defendants. "
        "FairRF, whose set-up and figures the paper adopts, runs on the filtered two-year file, "
        "and so do we.",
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
        cause="A further proxy multiplies the cells and only adds to the parameters, so the count "
        "gets easier. Dropping score text is still right: the decile determines it, which breaks "
        "the mixture's independence within groups.",
    ),
    Claim(
        "5.2",
        "COMPAS: six race groups",
        Behaviour("fail the counting rule, hence two groups"),
        fails_the_count("six groups"),
        cause="The four proxies have enough cells for six groups. The count may have been made "
        "with fewer proxies; this is not known.",
    ),
    *auc_claims("COMPAS", AUCS["08_compas"], {"EM": RANKING}),
    *table_claims("COMPAS", TABLES["08_compas"], cause, rerun=QUOTED_ROWS),
    *(
        Claim(
            "5.3",
            f"COMPAS table: best {label}",
            Behaviour(f"{method} is the best, alone or tied"),
            Reading("comparison_numbers", best_in(method, column)),
            cause=NOT_COMPARABLE,
        )
        for label, method, column in [
            ("ACC", "Vanilla", "accuracy"),
            ("EO", PROPOSED, "true_odds_gap"),
            ("DP", "ConstrainS", "true_gap"),
        ]
    ),
    Claim(
        "5.3",
        "COMPAS: the method's parity gap",
        Behaviour("close to that of ConstrainS"),
        Reading("comparison_numbers", close_to_oracle),
    ),
    Claim(
        "5.3",
        "COMPAS: the method's accuracy",
        Behaviour("within 0.003 of the best"),
        Reading("comparison_numbers", keeps_accuracy),
        cause=NOT_COMPARABLE,
    ),
    *curve_claims("COMPAS"),
]
