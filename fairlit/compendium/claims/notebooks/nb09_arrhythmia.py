"""What section 5 of the paper says about ARRHYTHMIA."""

import pandas as pd

from fairlit.compendium.claims import (
    Answer,
    Behaviour,
    Cause,
    Claim,
    Exact,
    Random,
    Reading,
    agreeing,
    resting_on,
    rows,
)
from fairlit.compendium.claims._chance import error_of_change, often, positive, repeated, runs_in
from fairlit.compendium.claims.real_claims import (
    _over_splits,
    cell,
    curve_claims,
    recovery_claim,
    trend,
)
from fairlit.compendium.claims.table_cells import LEADS, cell_claims

SELECTED = [5, 91, 179, 199, 224, 279]
PROXY = 199


def selects_the_six(roles: pd.DataFrame) -> tuple[bool, str]:
    """The selection is the printed one."""
    ours = roles.loc[roles["selected"], "number"].tolist()
    return ours == SELECTED, ", ".join(map(str, ours))


def finds_the_six(roles: pd.DataFrame) -> tuple[bool, str]:
    """Each printed column is selected or locked out."""
    found = set(SELECTED) & set(roles["number"])
    return len(found) == len(SELECTED), f"{len(found)} of the {len(SELECTED)}, among {len(roles)}"


def usually_chooses_the_proxy(shares: pd.DataFrame) -> Answer:
    """Screening picks the printed proxy in most training splits."""
    share = shares.set_index("number")["chosen as proxy"].get(PROXY, 0.0)
    runs = int(min(runs_in(shares), 10**6))
    return often(round(share * runs), runs, 0.5, rival=0.5), f"in {share:.0%} of training splits"


def height_reaches_the_sexes(table: pd.DataFrame) -> Answer:
    """With a proxy that is related to sex, the same penalty narrows the true gap by a quarter."""
    auc, (before, after) = table.loc[0, "auc"], table["true_gap"].iloc[[0, -1]]
    evidence = (
        f"with height as the proxy, AUC {auc:.2f} and a true gap from {before:.2f} to {after:.2f}"
    )
    return auc > 0.75 and after < 0.75 * before, evidence


def trades_when_stopped_early(table: pd.DataFrame) -> Answer:
    """With EM's loosest tolerance, MD halves and the error rises."""
    (md, less), (error, more) = (rows(table, tol="1e-1")[name] for name in ("md", "error"))
    evidence = (
        f"stopped early, MD from {md:.2f} to {less:.2f} and error from {error:.2f} to {more:.2f}"
    )
    return less < md / 2 and more > error, evidence


def all_durations(six: pd.DataFrame) -> tuple[bool, str]:
    """Each printed column is a duration or a wave's width."""
    names = six.set_index("number").loc[SELECTED, "column"]
    others = names[~names.str.endswith(("duration", "width"))]
    return others.empty, f"not durations: {', '.join(others)}"


def describe_the_complex(six: pd.DataFrame) -> Answer:
    """Each printed column describes the QRS complex, or its R′ wave."""
    found = six["column"].str.contains("qrs|r_prime")
    return found.all(), f"{found.sum()} of {len(six)} describe the complex"


def all_numeric(six: pd.DataFrame) -> tuple[bool, str]:
    """No printed column is a flag."""
    fewest = six.set_index("number").loc[SELECTED, "distinct values"].min()
    return fewest > 2, f"each has {fewest} or more values"


def selection_helps(errors: pd.DataFrame) -> Answer:
    """Selection lowers the test error."""
    error = errors.set_index("predictors")["error"]
    selected, every = error["selected by SEMMS"], error["all"]
    holds = positive(
        every - selected, error_of_change(errors, "error", "error_sd"), runs_in(errors)
    )
    return holds, f"error {selected:.3f} with it, {every:.3f} without"


def size(what: str, printed: str) -> Claim:
    """A count in the description of the data."""
    reading = Reading("size", lambda table: table.loc[0, what])
    return Claim("5.1", f"ARRHYTHMIA: {what}", Exact(printed), reading)


BLIND = Cause(
    "ARRHYTHMIA's proxy says nothing about sex",
    "The columns are selected for the diagnosis, and the screened proxy tells the sexes apart "
    "about as well as random scores do. A proxy that is related to sex does narrow the true gap.",
    Reading("height_as_proxy", height_reaches_the_sexes),
)
OUTLIERS = Cause(
    "ARRHYTHMIA's mixture only sets outliers apart",
    "Run to convergence, EM puts a few rows in one group, which leaves the penalty little to act "
    "on. The stated trade-off appears when EM stops early.",
    Reading("stopped_early", trades_when_stopped_early),
)
UNTRAINED = Cause(
    "FairWS is barely trained on ARRHYTHMIA",
    "At its authors' settings the autoencoder takes one step an epoch on so few rows. Trained for "
    "longer, it agrees with the printed AUC to within two standard deviations.",
    Reading(
        "longer_autoencoder",
        agreeing(Random("0.63", rivals=("0.57",)), lambda t: cell(t, "FairWS", "auc")),
    ),
    LEADS,
)

SELECTION = {"min_gain": 1}
SELECTED_ON_SPLITS = SELECTION | {"test_share": 0.3}
SCREENED = SELECTED_ON_SPLITS | {"proxies": "selected", "n_groups": 2}
RESTS_ON: dict[str, dict] = {
    "roles": SELECTION,
    "stability": SCREENED,
    "selection_or_not": SCREENED,
    "auc_numbers": SCREENED,
    "curve": SCREENED | {"penalties": [0, 0.3, 1, 2, 5, 10, 20, 50]},
}

CLAIMS = [
    size("rows", "452"),
    size("attributes", "279"),
    size("numerical attributes", "206"),
    Claim(
        "5.1",
        "ARRHYTHMIA: variable selection",
        Behaviour("is needed"),
        Reading("selection_or_not", selection_helps),
        headline="selection",
    ),
    Claim(
        "5.2",
        "ARRHYTHMIA: the columns that SEMMS selects",
        Behaviour(", ".join(map(str, SELECTED))),
        Reading("roles", selects_the_six),
        cause=Cause(
            "ARRHYTHMIA's six columns include locked-out ones",
            "Three of the printed columns are so correlated with two of the others that SEMMS "
            "locks them out, so the list seems to give selected and locked-out columns together.",
            Reading("roles", finds_the_six),
        ),
    ),
    Claim(
        "5.2",
        "ARRHYTHMIA: what the six columns measure",
        Behaviour("QRS durations in different leads"),
        Reading("printed_columns", all_durations),
        cause=Cause(
            "Four of ARRHYTHMIA's six columns are not durations",
            "By UCI's documentation they are areas or amplitudes, though of the QRS complex.",
            Reading("printed_columns", describe_the_complex),
        ),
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
    ),
    recovery_claim("ARRHYTHMIA", BLIND),
    Claim(
        "6",
        "ARRHYTHMIA: the disparity between the sexes along λ",
        Behaviour("is reduced"),
        Reading("curve", trend("true_gap", -1)),
        cause=BLIND,
        headline="true_groups",
    ),
    *curve_claims("ARRHYTHMIA", cause=OUTLIERS),
    *cell_claims(
        "09_arrhythmia",
        {"FairWS": UNTRAINED, "FairWS+MI": UNTRAINED},
        {"FairWS": SELECTED_ON_SPLITS, "FairWS+MI": SELECTED_ON_SPLITS},
    ),
]
CLAIMS = repeated(_over_splits(resting_on(RESTS_ON, CLAIMS)), "stability", "n_stability_splits", 50)
