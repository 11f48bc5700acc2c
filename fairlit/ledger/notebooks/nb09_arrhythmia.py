"""What section 5 of the paper says about ARRHYTHMIA."""

import pandas as pd

from fairlit.ledger import Behaviour, Claim, Exact, Reading
from fairlit.ledger.real_claims import auc_claims, curve_claims, trend
from fairlit.studies.real_data.printed import AUCS

SELECTED = [5, 91, 179, 199, 224, 279]
PROXY = 199

BLIND = (
    "The columns are selected for the diagnosis, and the screened proxy is distributed almost "
    "alike in the two sexes. Its groups tell them apart about as well as random scores do, so "
    "treating those groups equally does nothing for the sexes."
)
UNTRAINED = (
    "The paper does not give FairWS's related features or settings for this data set. At its "
    "authors' settings the autoencoder takes one step an epoch on so few rows, and learns little."
)


def selects_the_six(roles: pd.DataFrame) -> tuple[bool, str]:
    """The selection is the printed one."""
    ours = roles.loc[roles["selected"], "number"].tolist()
    return ours == SELECTED, ", ".join(map(str, ours))


def finds_the_six(roles: pd.DataFrame) -> tuple[bool, str]:
    """Each printed column is selected or locked out."""
    found = set(SELECTED) & set(roles["number"])
    return len(found) == len(SELECTED), f"{len(found)} of the {len(SELECTED)}, among {len(roles)}"


def usually_chooses_the_proxy(shares: pd.DataFrame) -> tuple[bool, str]:
    """Screening picks the printed proxy in most training splits."""
    share = shares.set_index("number")["chosen as proxy"].get(PROXY, 0.0)
    return share > 0.5, f"in {share:.0%} of training splits"


def chooses_the_proxy(roles: pd.DataFrame) -> tuple[bool, str]:
    """Screening among our selected columns picks the printed proxy."""
    (ours,) = roles.loc[roles["chosen as proxy"], "number"]
    return ours == PROXY, f"column {ours}"


def all_durations(six: pd.DataFrame) -> tuple[bool, str]:
    """Each printed column is a duration or a wave's width."""
    names = six.set_index("number").loc[SELECTED, "column"]
    others = names[~names.str.endswith(("duration", "width"))]
    return others.empty, f"not durations: {', '.join(others)}"


def all_numeric(six: pd.DataFrame) -> tuple[bool, str]:
    """No printed column is a flag."""
    fewest = six.set_index("number").loc[SELECTED, "distinct values"].min()
    return fewest > 2, f"each has {fewest} or more values"


def selection_helps(errors: pd.DataFrame) -> tuple[bool, str]:
    """Selection lowers the test error."""
    error = errors.set_index("predictors")["error"]
    chosen, every = error["selected by SEMMS"], error["all"]
    return chosen < every, f"error {chosen:.3f} with it, {every:.3f} without"


def size(what: str, printed: str) -> Claim:
    """A count in the description of the data."""
    reading = Reading("size", lambda table: table.loc[0, what])
    return Claim("5.1", f"ARRHYTHMIA: {what}", Exact(printed), reading)


CLAIMS = [
    size("rows", "452"),
    size("attributes", "279"),
    size("numerical attributes", "206"),
    Claim(
        "5.1",
        "ARRHYTHMIA: variable selection",
        Behaviour("is needed"),
        Reading("selection_or_not", selection_helps),
    ),
    Claim(
        "5.2",
        "ARRHYTHMIA: the columns that SEMMS selects",
        Behaviour(", ".join(map(str, SELECTED))),
        Reading("roles", selects_the_six),
        Reading("roles", finds_the_six, "selected or locked out"),
        cause="Three of the printed columns are so correlated with two of the others that SEMMS "
        "locks them out, so the list seems to give selected and locked-out columns together. The "
        "weaker members of a selection also depend on the details of the search.",
    ),
    Claim(
        "5.2",
        "ARRHYTHMIA: what the six columns measure",
        Behaviour("QRS durations in different leads"),
        Reading("printed_columns", all_durations),
        cause="By UCI's documentation, three are QRSTA areas and one is an amplitude. All six do "
        "describe the QRS complex.",
    ),
    Claim(
        "5.2",
        "ARRHYTHMIA: the six columns' type",
        Behaviour("all numeric"),
        Reading("printed_columns", all_numeric),
    ),
    Claim(
        "5.2",
        "ARRHYTHMIA: the proxy that screening picks",
        Behaviour(f"column {PROXY}"),
        Reading("stability", usually_chooses_the_proxy),
        Reading("roles", chooses_the_proxy, "on all rows"),
        "The proxy can be picked only in the splits in which it is selected.",
    ),
    *auc_claims(
        "ARRHYTHMIA",
        AUCS["09_arrhythmia"],
        {"FairWS": UNTRAINED, "FairWS+MI": UNTRAINED, "useful": BLIND},
    ),
    Claim(
        "6",
        "ARRHYTHMIA: the disparity between the sexes along λ",
        Behaviour("is reduced"),
        Reading("curve", trend("true_gap", -1)),
        Reading("curve_as_printed", trend("true_gap", -1), "with the printed columns and proxy"),
        BLIND,
    ),
    *curve_claims(
        "ARRHYTHMIA",
        ("curve_of_all_six", "with the printed six as proxies"),
        "The likeliest two-group mixture of one proxy sets a few outliers apart, which leaves the "
        "penalty little to act on. The stated trade-off appears when the mixture is fitted to all "
        "six columns, or when EM stops early. Which of these the figure shows is not known.",
    ),
]
