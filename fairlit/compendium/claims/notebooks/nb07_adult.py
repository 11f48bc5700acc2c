"""What section 5 of the paper says about Adult."""

import pandas as pd

from fairlit.compendium.claims import (
    Answer,
    Behaviour,
    Cause,
    Claim,
    Exact,
    NotRun,
    Random,
    Reading,
    agreeing,
    exceeds,
    resting_on,
    row,
    rows,
)
from fairlit.compendium.claims._chance import every, positive, runs_in
from fairlit.compendium.claims.real_claims import (
    _over_splits,
    at_equal_accuracy,
    cell,
    curve_claims,
    printed_md,
    recovery_claim,
)
from fairlit.compendium.claims.table_cells import LEADS, by_lead, cell_claims, row_settings
from fairlit.compendium.studies.real_data.comparison import PROPOSED, TUNED
from fairlit.compendium.studies.real_data.printed import AUCS, TABLES

NAME = "07_adult"
SETTING = (
    "other tuning",
    "FairRF's rows fit other tuning",
    "The paper gives no penalties or epochs for the baselines. Our tuning rule picks one point on "
    "a method's trade-off curve. Another point of the same grid reproduces the whole printed row.",
)
LARGER_PENALTY = (
    "a larger λ",
    "The method's row needs a larger λ than the printed one",
    "A multiple of the printed λ reproduces the whole row, so the paper's code may scale the "
    "penalty differently from its formula.",
)
ONE_EPOCH = (
    "one epoch",
    "RemoveR's rows fit a single epoch of training",
    "FairRF's code gives RemoveR only its warm-up epoch. Stopped there, ours gives the printed "
    "row.",
)
UNEXPLAINED = (
    "The row is quoted from the FairRF study, whose code does not include this method. Ruled out: "
    "the convention for the gaps, that study's rows, columns and split, and giving the method the "
    "attribute as a predictor. Our implementation may differ from what was run."
)


def matched_accuracy(notebook: str) -> Cause:
    def read(leads: pd.DataFrame) -> Answer:
        found = row(leads, notebook=notebook)
        paper = Random(AUCS[notebook]["EM"], rivals=(AUCS[notebook]["FairWS"],))
        holds, text = paper.check((found["matched"], found["matched_sd"]))
        return holds, f"matched accuracy {text} for the printed {found['paper']}"

    return Cause(
        "The mixture's printed AUC may be an accuracy",
        "The share of rows that the mixture puts in the right group has the printed value on both "
        "Adult and COMPAS, and its AUC is higher.",
        Reading("auc_leads", read),
        LEADS,
    )


def below_fairws(table: pd.DataFrame) -> Answer:
    """The mixture's AUC is lower than FairWS's, by more than two combined sds."""
    (em, em_sd), (rival, sd) = (cell(table, name, "auc") for name in ("EM", "FairWS"))
    spread = ((em_sd or 0) ** 2 + (sd or 0) ** 2) ** 0.5
    return exceeds(rival - em, spread), f"{em:.3f} against {rival:.3f} ± {sd or 0:.3f}"


def removes(share: float, points: float) -> Reading:
    """Some λ removes this share of the true gap, for less than these points of accuracy."""

    def holds(price: pd.DataFrame) -> Answer:
        if "behind_best_baseline" not in price:
            raise NotRun("baselines")
        cheap = price[100 * price["behind_best_baseline"] < points]
        best = cheap["true_gap_removed"].max() if len(cheap) else 0.0
        runs = runs_in(price)
        each = [
            every(
                positive(at["true_gap_removed"] - share, at.get("removed_se"), runs),
                positive(points / 100 - at["behind_best_baseline"], at.get("behind_se"), runs),
            )
            for at in price.to_dict("records")
        ]
        found = True if True in each else None if None in each else False
        return found, f"the gap falls by at most {best:.0%} for under {points} points"

    return Reading("price", holds)


def tie_at_higher_accuracy(settings: pd.DataFrame) -> Answer:
    """Where ConstrainS has the gap of the method's usual setting, it is the more accurate."""
    ours = rows(settings, method=TUNED).sort_values("chosen", kind="stable").iloc[-1]
    oracle = rows(settings, method="ConstrainS")
    tied = oracle[(oracle["dp_deviation"] - ours["dp_deviation"]).abs() < 0.01]["accuracy"].max()
    evidence = f"equal gaps at accuracy {tied:.3f} and {ours['accuracy']:.3f}"
    return tied > ours["accuracy"] + 0.005, evidence


# The paper's own table has the method 35% below Vanilla's gap, and 2.4 points behind ARL.
PRICE = Cause(
    "The text says more than the Adult table shows",
    "That table shows a gap 35% below Vanilla's, 2.4 points of accuracy behind the best baseline. "
    "Our curve does as well at that loss of accuracy. Halving the gap costs more than one point, "
    "and a gap near zero costs several times as much.",
    removes(0.35, 2.4),
)
UNEQUAL = Cause(
    "The printed tie with ConstrainS is at unequal accuracy",
    "The table gives both methods the same parity gap, but ConstrainS is more accurate. We find "
    "such a tie too. At equal accuracy, knowing the sensitive attribute gives a much smaller gap.",
    Reading("settings", tie_at_higher_accuracy),
)
CAUSES = {
    "EM": matched_accuracy(NAME),
    "ARL": Cause("ARL's row on Adult", UNEXPLAINED),
    "KSMOTE": Cause("KSMOTE's row on Adult", UNEXPLAINED),
    "RemoveR": by_lead(NAME, "RemoveR", *ONE_EPOCH),
    "FairRF (Zhao et al.)": by_lead(NAME, "FairRF (Zhao et al.)", *SETTING),
    "FairRF (replication)": by_lead(NAME, "FairRF (replication)", *SETTING),
    PROPOSED: by_lead(NAME, PROPOSED, *LARGER_PENALTY),
}

SPLITS = {"test_share": 0.3}
MIXTURE = SPLITS | {"proxies": ["age", "relationship", "marital_status"], "n_groups": 2}
CURVE = MIXTURE | {"penalties": [0, 0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 1, 1.2, 1.5, 2, 3]}
NETWORKS = {"tolerance": 0.015, "epochs": [2, 6, 12, 24, 36]}
ADVERSARY = {"steps": [500, 1000, 2500], "adversary_rate": 0.01}
RIVALS = MIXTURE | NETWORKS | {"keep_attribute": False}
RESTS_ON = {
    "curve": CURVE,
    "equal_accuracy": CURVE | RIVALS,
    "price": CURVE | RIVALS | ADVERSARY,
    "auc_numbers": MIXTURE,
    "comparison_numbers": MIXTURE,
}

CLAIMS = [
    at_equal_accuracy("Adult", "FairRF", "true_gap", "adult", tie=False),
    # The table ties the method's EO with FairRF's, and its DP with ConstrainS's.
    at_equal_accuracy("Adult", "FairRF", "true_odds_gap", "adult", tie=True),
    at_equal_accuracy("Adult", "ConstrainS", "true_gap", "", tie=True, cause=UNEQUAL),
    printed_md("Adult", TABLES[NAME][PROPOSED][2]),
    *(
        Claim("5.3", what, Behaviour(paper), removes(share, 1.5), cause=PRICE, headline="price")
        for what, paper, share in [
            (
                "Adult: the price of halving the gap",
                "about 50% less for about 1% of accuracy, against the best baseline",
                0.45,
            ),
            ("Adult: the gap at that price", "near zero", 0.9),
        ]
    ),
    *curve_claims("Adult"),
    recovery_claim("Adult"),
    Claim(
        "5.3",
        "Adult: EM's AUC beside FairWS's",
        Behaviour("lower"),
        Reading("auc_numbers", below_fairws),
        cause=CAUSES["EM"],
    ),
    Claim(
        "5.1",
        "Adult: records",
        Exact("45,221"),
        Reading("size", lambda size: size.loc[0, "rows"]),
        cause=Cause(
            "Adult is counted one row short",
            "UCI's files have no header, and reading the first row as one gives the printed count.",
            Reading("header_lead", agreeing(Exact("45,221"), lambda t: t.loc[0, "complete rows"])),
            LEADS,
        ),
    ),
]
_CELLS = cell_claims(NAME, CAUSES, row_settings(MIXTURE, NETWORKS, ADVERSARY, RIVALS))
CLAIMS = _over_splits(resting_on(RESTS_ON, CLAIMS) + _CELLS)
