"""What section 5 of the paper says about Adult."""

import pandas as pd

from fairlit.ledger import Behaviour, Claim, Exact, NotRun, Reading
from fairlit.ledger.real_claims import (
    HALF_GAPS,
    QUOTED,
    REWRITTEN,
    auc_claims,
    best_in,
    cell,
    curve_claims,
    table_claims,
)
from fairlit.studies.real_data.comparison import FAIRWS_MI, PROPOSED
from fairlit.studies.real_data.printed import AUCS, TABLES

LARGER_PENALTY = (
    "The printed figure fits half the gap between the sexes, not MD, and at the printed accuracy "
    "our curve gives it. But we reach that point at a larger λ than the printed one, for a reason "
    "that is not known."
)
UNEQUAL_TUNING = (
    "The printed rows stand at different points of their methods' curves, and come from two "
    "studies. Under one tuning rule on the same splits the order changes, and at the printed λ "
    "the method has hardly left the unconstrained model."
)
VANISHING = (
    "Most memberships are all but 0 or 1, so the ranking rests on ratios of vanishing "
    "probabilities, and the AUC moves with the point at which EM stops. The paper does not say "
    "how it ranked the rows. FairWS's AUC varies widely from seed to seed."
)
PRICE = (
    "A gap that is halved is not near zero. MD can be all but removed, but at several times that "
    "price in accuracy. The paper's own table shows a gap about a third smaller than Vanilla's."
)


def cause(row: str, column: str) -> str:
    """Say why a cell of the table may differ."""
    if row == PROPOSED:
        return LARGER_PENALTY if column == "DP" else HALF_GAPS
    if row in ("ARL", "KSMOTE"):
        return REWRITTEN
    if row == "FairRF (replication)" or (row == "Vanilla" and column != "ACC"):
        return HALF_GAPS
    return QUOTED


def below_fairws(table: pd.DataFrame) -> tuple[bool, str]:
    """The mixture's AUC is lower than both FairWS's, by less than 0.1."""
    em, plain, mi = (cell(table, name, "auc")[0] for name in ("EM", "FairWS", FAIRWS_MI))
    holds = all(0 < rival - em < 0.1 for rival in (plain, mi))
    return holds, f"{em:.3f} against {plain:.3f} and {mi:.3f}"


def costs(price: pd.DataFrame, cost: str) -> pd.Series:
    """The accuracy given up at each λ; that against the baselines needs them to have been run."""
    if cost == "behind_best_baseline" and cost not in price:
        raise NotRun("baselines")
    return price[cost]


def half_for_a_point(cost: str) -> Reading:
    """Some λ removes about half of MD (45% or more) for what rounds to one point of accuracy."""

    def holds(price: pd.DataFrame) -> tuple[bool, str]:
        halved = costs(price, cost)[price["md_removed"] >= 0.45]
        best = price.loc[halved.idxmin()] if len(halved) else price.iloc[-1]
        evidence = f"{best['md_removed']:.0%} for {100 * best[cost]:.1f} points"
        return len(halved) > 0 and best[cost] < 0.015, f"{evidence}, at λ = {best['penalty']:g}"

    return Reading("price", holds, "against λ = 0")


def near_zero(price: pd.DataFrame) -> tuple[bool, str]:
    """Some λ removes nine tenths of MD for what rounds to one point of accuracy."""
    cheap = price[costs(price, "behind_best_baseline") < 0.015]
    return cheap["md_removed"].max() >= 0.9, f"at most {cheap['md_removed'].max():.0%} of MD goes"


CLAIMS = [
    Claim(
        "5.1",
        "Adult: records",
        Exact("45,221"),
        Reading("size", lambda size: size.loc[0, "rows"]),
        cause="UCI's two files hold one more complete row, as its documentation also says. The "
        "cause is not known; reading a first row as a header would explain it.",
    ),
    *auc_claims("Adult", AUCS["07_adult"], {"EM": VANISHING}),
    Claim(
        "5.3",
        "Adult: EM's AUC beside FairWS's",
        Behaviour("in the same range, but lower"),
        Reading("auc_numbers", below_fairws),
        cause=VANISHING,
    ),
    *table_claims("Adult", TABLES["07_adult"], cause),
    *(
        Claim(
            "5.3",
            f"Adult table: best {label}",
            Behaviour(f"{method} is the best, alone or tied"),
            Reading("comparison_numbers", best_in(method, column)),
            cause=why,
        )
        for label, method, column, why in [
            ("ACC", "ARL", "accuracy", REWRITTEN),
            ("EO", PROPOSED, "true_odds_gap", UNEQUAL_TUNING),
            ("DP", PROPOSED, "true_gap", UNEQUAL_TUNING),
        ]
    ),
    Claim(
        "5.3",
        "Adult: the price of halving the gap",
        Behaviour("about 50% less DP/MD for about 1% of accuracy, against the best baseline"),
        half_for_a_point("behind_best_baseline"),
        half_for_a_point("accuracy_lost"),
        cause=PRICE,
    ),
    Claim(
        "5.3",
        "Adult: the gap at that price",
        Behaviour("near zero"),
        Reading("price", near_zero),
        cause=PRICE,
    ),
    *curve_claims("Adult"),
]
