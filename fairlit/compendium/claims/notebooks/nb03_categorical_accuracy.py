"""Theorems 3 and 4, the flowchart of their limits, and simulation 4.2."""

import math

import pandas as pd

from fairlit.compendium.claims import Behaviour, Cause, Claim, NotRun, Reading, rows
from fairlit.compendium.claims._chance import repeated, runs_in
from fairlit.compendium.claims.notebooks.nb02_gaussian_accuracy import _CHECKS, matches_simulation

SEPARABLE = {"theta_1": [0.2, 0.6, 0.2], "theta_2": [0.4, 0.3, 0.5]}
IDENTICAL = {"theta_same": [0.5, 0.6, 0.4]}
SAMPLES = {"n": 10_000}
BY_SHARE = SAMPLES | {"shares": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]}
BY_RATE = SAMPLES | {"p_fixed": 0.5, "rates": [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]}


def matches_enumeration(table: pd.DataFrame) -> tuple[bool, str]:
    points, agree = table.loc[0, ["points", "agree"]]
    return agree == points, f"equals enumeration at {agree:,} of {points:,} points"


def tends_to(target: float, *limits: str) -> Reading:
    def read(regimes: pd.DataFrame) -> tuple[bool, str]:
        accuracy = regimes.set_index("limit").loc[list(limits), "accuracy"]
        evidence = " and ".join(f"{value:.3f}" for value in accuracy)
        return ((accuracy - target).abs() < 0.005).all(), f"{evidence} close to the limit"

    return Reading("regimes", read)


def follows_theory(table: pd.DataFrame) -> tuple[bool, str]:
    # Theorem 3 assumes known parameters, and the text names no fit here, so those decide.
    known, fitted = ((table[f"{how}_mean"] - table["exact"]).abs() for how in ("known", "fitted"))
    evidence = (
        f"within {known.max():.3f} with known parameters, {fitted.max():.3f} with fitted ones"
    )
    # The share that is right is binomial. Allow four standard errors, and the table's rounding.
    variance = table["exact"] * (1 - table["exact"]) / SAMPLES["n"]
    runs = 1 if math.isinf(runs_in(table)) else runs_in(table)
    return (known <= 4 * (variance / runs) ** 0.5 + 0.001).all(), evidence


def falls_back_on_prior(by_share: pd.DataFrame) -> tuple[bool, str]:
    same = rows(by_share, groups="identical")
    return follows_theory(same.assign(exact=0.5 + (same["p"] - 0.5).abs()))


def is_not_linear(curves: pd.DataFrame) -> tuple[bool, str]:
    accuracy = curves.set_index("p")["separable"]
    sag = (accuracy[0.5] + accuracy[1.0]) / 2 - accuracy[0.75]
    return abs(sag) > 0.01, f"{sag:.3f} below the straight line at p = 0.75"


def least_share(curves: pd.DataFrame) -> float:
    return curves.set_index("p")["separable"].idxmin()


def least_tenth(curves: pd.DataFrame) -> float:
    return least_share(curves[curves["p"] == curves["p"].round(1)])


def rises_to_one(curves: pd.DataFrame) -> tuple[bool, str]:
    accuracy, least = curves.set_index("p")["separable"], least_share(curves)
    holds = accuracy.loc[:least].is_monotonic_decreasing
    holds &= accuracy.loc[least:].is_monotonic_increasing
    ends = accuracy[0.01], accuracy[0.99]
    return holds and min(ends) > 0.98, f"{ends[0]:.2f} at p = 0.01 and {ends[1]:.2f} at p = 0.99"


def rises_with_separation(table: pd.DataFrame) -> tuple[bool, str]:
    apart = table.query("difference >= 0")
    if apart.empty:
        raise NotRun("rates that move apart")
    holds = apart["exact"].is_monotonic_increasing and follows_theory(apart)[0]
    known, fitted = (
        f"{apart[column].iloc[0]:.3f} to {apart[column].iloc[-1]:.3f}"
        for column in ("known_mean", "fitted_mean")
    )
    return holds, f"from {known} with known parameters, {fitted} with fitted ones"


def at_the_tie(column: str) -> Reading:
    def read(ties: pd.DataFrame) -> tuple[bool, str]:
        value = ties.set_index("case").loc["identical groups, p = 1/2", column]
        return value == 0.5, f"{value:.3f}"

    return Reading("ties", read)


CLAIMS = [
    Claim(
        "3.2",
        "Theorem 3: the sum over patterns, without ties",
        Behaviour("is the accuracy"),
        Reading("formula_check", matches_simulation),
        headline="theorems",
    ),
    Claim(
        "3.2",
        "Theorem 4: the formula for one binary proxy",
        Behaviour("is the accuracy"),
        Reading("theorem_4", matches_enumeration),
        headline="theorems",
    ),
    Claim(
        "3.2",
        "Flowchart: accuracy as the two rates move to opposite ends",
        Behaviour("tends to 1"),
        tends_to(1, "θ1 − θ2 → 1", "θ2 − θ1 → 1"),
    ),
    Claim(
        "3.2",
        "Flowchart: accuracy as p tends to 0 or 1",
        Behaviour("tends to 1"),
        tends_to(1, "p → 0", "p → 1"),
    ),
    Claim(
        "3.2",
        "Flowchart: accuracy for similar groups of equal size",
        Behaviour("is that of a coin toss"),
        tends_to(0.5, "θ1 − θ2 → 0, p → 1/2"),
    ),
    Claim(
        "4.2",
        "Figure, separable groups: simulated accuracy",
        Behaviour("follows Theorem 3"),
        Reading("by_share", lambda table: follows_theory(rows(table, groups="separable"))),
        rests_on=SEPARABLE | BY_SHARE,
    ),
    Claim(
        "4.2",
        "Figure, separable groups: shape of the curve",
        Behaviour("not linear in the distance of p from 1/2"),
        Reading("share_curves", is_not_linear),
        rests_on=SEPARABLE,
    ),
    Claim(
        "4.2",
        "Figure, separable groups: p at which accuracy is least",
        # Not an Exact: the paper means one half, not a figure rounded to one place.
        Behaviour("0.5"),
        Reading("share_curves", lambda t: (least_share(t) == 0.5, f"{least_share(t):.2f}")),
        cause=Cause(
            "Accuracy in 4.2 is least a little below p = ½",
            "The two groups' rates do not mirror each other, so the curve is not symmetric. A grid "
            "of p in tenths does not show this.",
            Reading(
                "share_curves",
                lambda t: (least_tenth(t) == 0.5, f"least at {least_tenth(t):.1f} on that grid"),
            ),
        ),
        rests_on=SEPARABLE,
    ),
    Claim(
        "4.2",
        "Figure, separable groups: accuracy towards p = 0 and p = 1",
        Behaviour("rises to 1"),
        Reading("share_curves", rises_to_one),
        rests_on=SEPARABLE,
    ),
    Claim(
        "4.2",
        "Figure, identical groups: simulated accuracy",
        Behaviour("linear in the distance of p from 1/2"),
        Reading("by_share", falls_back_on_prior),
        rests_on=IDENTICAL | BY_SHARE,
    ),
    Claim(
        "4.2",
        "Figure, identical groups: Theorem 3 at p = 1/2",
        Behaviour("gives the accuracy, 1/2"),
        at_the_tie("strict inequality"),
        cause=Cause(
            "Theorem 3 excludes ties, and one plotted point is all ties",
            "Its strict inequality credits no pattern there. Summing each pattern's largest joint "
            "probability agrees with the theorem elsewhere, and is right there too.",
            at_the_tie("largest joint probability"),
        ),
        rests_on=IDENTICAL,
    ),
    Claim(
        "4.2",
        "Figure: accuracy as the first proxy's rates move apart",
        Behaviour("rises monotonically"),
        Reading("by_difference", rises_with_separation),
        rests_on=SEPARABLE | BY_RATE,
    ),
]
CLAIMS = repeated(repeated(CLAIMS, *_CHECKS), "by_share by_difference", "n_replicates", 10)
