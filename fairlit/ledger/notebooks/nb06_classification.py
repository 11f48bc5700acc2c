"""MD and screening (section 2.2), the penalty (2.5), and simulations 4.5 and 4.6."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fairlit.ledger import Behaviour, Claim, Random, Reading, row, rows

Predicate = Callable[[pd.DataFrame], tuple[bool, str]]

NOT_IDENTIFIED = (
    "With only two informative binary predictors the mixture is not identified, so the estimated "
    "groups, and MD with them, depend on where EM stops."
)
EXCHANGED = (
    "With the first index of θ as the group, X1 is only moderately informative, though the text "
    "calls it strongly so; the rates may have been meant with the indices exchanged."
)
SAME_MODEL = (
    "At the sample size that we assume, SEMMS finds the correct model, so the two have one curve. "
    "The section states no sample size, and with fewer rows selection would err more often."
)


def ends(values: pd.Series) -> str:
    return f"from {values.iloc[0]:.3f} to {values.iloc[-1]:.3f}"


def change(values: pd.Series) -> float:
    return values.iloc[-1] - values.iloc[0]


def md_falls(column: str) -> Predicate:
    return lambda path: (change(path[column]) < 0, ends(path[column]))


def finds_the_groups(screened: pd.DataFrame) -> tuple[bool, str]:
    winner, best = screened.iloc[0], screened["auc"].max()
    return winner[
        "auc"
    ] >= best - 0.05, f"the winner's AUC is {winner['auc']:.2f}; the best, {best:.2f}"


def same_objective(penalty: float) -> Reading:
    def read(checks: pd.DataFrame) -> tuple[bool, str]:
        peer, theirs, ours = row(checks, penalty=penalty)
        return abs(theirs - ours) < 0.05, f"objective {ours:.2f}; by {peer}, {theirs:.2f}"

    return Reading("solver_checks", read)


def dependence_vanishes(path: pd.DataFrame) -> tuple[bool, str]:
    left = path["covariance"]
    holds = left.is_monotonic_decreasing and left.iloc[-1] < 0.01 * left.iloc[0]
    evidence = f"from {left.iloc[0]:.1f} to {left.iloc[-1]:.1f}; error {ends(path['error'])}"
    return holds and change(path["error"]) > 0, evidence


def curve(table: pd.DataFrame, **setting: Any) -> pd.DataFrame:
    """The rows of one curve, indexed by λ."""
    return rows(table, **setting).set_index("penalty").sort_index()


def trades(table: pd.DataFrame, **setting: Any) -> tuple[bool, str]:
    path = curve(table, **setting)
    error, md = path["error_mean"], path["md_mean"]
    return change(error) > 0 > change(md), f"error {ends(error)}, MD {ends(md)}"


def less_linear(table: pd.DataFrame, model: str) -> tuple[bool, str]:
    def straightness(name: str) -> float:
        curves = [curve(table, rule="least MD", mu=mu, model=name) for mu in (2, 6)]
        pairs = [(c.index, c[column]) for c in curves for column in ("error_mean", "md_mean")]
        return float(np.mean([np.corrcoef(*pair)[0, 1] ** 2 for pair in pairs]))

    selected, correct = straightness(model), straightness("correct")
    return selected < correct - 0.01, f"R² of a line in λ: {selected:.2f} against {correct:.2f}"


def helps_or_hurts(table: pd.DataFrame, model: str) -> tuple[bool, str]:
    helps, hurts, runs = table.set_index("model").loc[model]
    return helps > 0 and hurts > 0, f"helps in {helps} and hurts in {hurts} of {runs} runs"


def stronger_at_six(table: pd.DataFrame, rule: str, column: str, way: int) -> tuple[bool, str]:
    both = pd.concat([rows(table, rule=rule, mu=mu) for mu in (2, 6)])
    two, six = way * both[f"{column}_mean"]
    error = np.hypot(*both[f"{column}_sem"].astype(float))
    evidence = f"by {six:.3f} at μ = 6 and {two:.3f} at μ = 2 (difference's se {error:.3f})"
    return six - two > 2 * error, evidence


def separation_claim(what: str, paper: str, column: str, way: int, cause: str) -> Claim:
    read = partial(stronger_at_six, column=column, way=way)
    return Claim(
        "4.5",
        what,
        Behaviour(paper),
        Reading("gaussian_changes", partial(read, rule="least MD")),
        Reading("gaussian_changes", partial(read, rule="Z1"), "with Z1 as the proxy"),
        cause,
    )


def categorical(
    what: str, paper: Behaviour | Random, result: str, read: Callable[..., Any], cause: str
) -> Claim:
    """A claim of section 4.6, tried with θ as printed and then with its indices exchanged."""
    return Claim(
        "4.6",
        what,
        paper,
        Reading(result, partial(read, reading="as printed")),
        Reading(result, partial(read, reading="exchanged"), "θ's indices exchanged"),
        cause,
    )


def fair(table: pd.DataFrame, setting: int, reading: str) -> pd.DataFrame:
    return curve(table, setting=setting, reading=reading, model="fair")


def informative(table: pd.DataFrame, reading: str) -> tuple[bool, str]:
    first, second, third = table[reading]
    return min(first, second) > third == 0.5, f"accuracy {first:.2f}, {second:.2f} and {third:.2f}"


def strongly_informative(table: pd.DataFrame, reading: str) -> tuple[bool, str]:
    # We take "strongly" to mean nearer to certainty than to chance.
    accuracy = table.set_index("predictor").loc["X1", reading]
    return accuracy > 0.75, f"accuracy {accuracy:.2f}"


def spread_grows(table: pd.DataFrame, reading: str, column: str) -> tuple[bool, str]:
    path = fair(table, 1, reading).iloc[[0, -1]]
    spread = path[f"{column}_std"].astype(float)
    error = np.hypot(*(spread / np.sqrt(2 * (path[f"{column}_count"] - 1))))
    return change(spread) > 2 * error, f"sd {ends(spread)} (difference's se {error:.3f})"


def md_varies_more(table: pd.DataFrame, reading: str) -> tuple[bool, str]:
    second = rows(table, setting=2, reading=reading)
    evidence = f"sd of error at most {second['error_std'].max():.3f}, of MD at least "
    return second["error_std"].max() < second[
        "md_std"
    ].min(), f"{evidence}{second['md_std'].min():.3f}"


def cheaper_in_second(table: pd.DataFrame, reading: str) -> tuple[bool, str]:
    first, second = (change(fair(table, setting, reading)["error_mean"]) for setting in (1, 2))
    return second < first, f"the error rises by {first:.3f} in setting 1 and {second:.3f} in 2"


def end_of_range(table: pd.DataFrame, reading: str, setting: int, end: str) -> tuple[float, float]:
    found = row(table, setting=setting, reading=reading)
    return found[f"{end}_mean"], found[f"{end}_std"]


def error_stays_low(table: pd.DataFrame, reading: str) -> tuple[bool, str]:
    mean, sd = end_of_range(table, reading, 2, "error_max")
    return mean + 2 * sd <= 0.25, f"{mean:.3f} ± {sd:.3f}"


def md_stays_low(table: pd.DataFrame, reading: str) -> tuple[bool, str]:
    highest = row(table, setting=2, reading=reading)["highest_md"]
    return highest <= 0.5, f"at most {highest:.2f}"


CLAIMS = [
    Claim(
        "2.2",
        "MD as a measure of a model's fairness",
        Behaviour("falls as λ rises"),
        Reading("penalty_path", md_falls("md_of_y")),
        Reading("penalty_path", md_falls("md_of_decisions"), "with decisions in place of y"),
        "The formula averages the observed outcome, which no model can change. The figures need "
        "predictions in its place.",
    ),
    Claim(
        "2.2",
        "Screening by least MD",
        Behaviour("picks out predictors that are related to the attribute"),
        Reading("classification_screening", finds_the_groups),
        cause="Groups that are unrelated to the outcome receive equal decisions without any "
        "penalty, so the least MD goes to an uninformative proxy.",
    ),
    Claim("2.5", "The fit at λ = 0", Behaviour("logistic regression"), same_objective(0)),
    Claim(
        "2.5",
        "Raising λ",
        Behaviour("drives the dependence on Â to zero, at a cost in error"),
        Reading("penalty_path", dependence_vanishes),
    ),
    Claim(
        "2.5",
        "The smoothed objective",
        Behaviour("a gradient method minimises it"),
        same_objective(1),
    ),
    *(
        Claim(
            "4.5",
            f"Raising λ at μ = {mu}, {label}",
            Behaviour("the error rises and MD falls"),
            Reading("gaussian_curves", partial(trades, rule="least MD", mu=mu, model=model)),
        )
        for mu in (2, 6)
        for model, label in [("correct", "correct model"), ("SEMMS", "SEMMS's model")]
    ),
    Claim(
        "4.5",
        "The trend in λ with selection",
        Behaviour("less linear than for the correct model"),
        Reading("gaussian_curves", partial(less_linear, model="SEMMS")),
        Reading(
            "gaussian_curves",
            partial(less_linear, model="SEMMS + locked out"),
            "locked-out columns counted",
        ),
        SAME_MODEL,
    ),
    Claim(
        "4.5",
        "The effect of selection",
        Behaviour("it can help or hurt"),
        Reading("selection_effect", partial(helps_or_hurts, model="SEMMS")),
        Reading(
            "selection_effect",
            partial(helps_or_hurts, model="SEMMS + locked out"),
            "locked-out columns counted",
        ),
        SAME_MODEL,
    ),
    separation_claim(
        "The fall in MD, by separation",
        "sharper at μ = 6 than at μ = 2",
        "md",
        -1,
        "MD ends near zero at both separations, so its fall is its starting value. At the smaller "
        "one that overstates the true gap, since MD weights the rows with the most extreme proxy. "
        "With Z1 as the proxy, the true gap does fall further at the larger separation. Why the "
        "paper's MD does so is not known.",
    ),
    separation_claim(
        "The rise in error, by separation",
        "larger at μ = 6 than at μ = 2",
        "error",
        1,
        "Screening by least MD passes over Z1, so the penalty does not act on the groups that μ "
        "separates. The section does not say how its proxy was chosen. With Z1 the difference "
        "points the paper's way, but is within the noise of so few runs.",
    ),
    categorical(
        "What the predictors say about A",
        Behaviour("X1 and X2 are informative, and X3 is not"),
        "informative",
        informative,
        EXCHANGED,
    ),
    categorical(
        "What X1 says about A",
        Behaviour("strongly informative"),
        "informative",
        strongly_informative,
        EXCHANGED,
    ),
    *(
        categorical(
            f"Raising λ in setting {setting}",
            Behaviour("the error rises and MD falls"),
            "categorical_curves",
            partial(trades, setting=setting, model="fair"),
            NOT_IDENTIFIED,
        )
        for setting in (1, 2)
    ),
    *(
        categorical(
            f"Variability of {label} in setting 1",
            Behaviour("greater at larger λ"),
            "categorical_curves",
            partial(spread_grows, column=column),
            f"{NOT_IDENTIFIED} That spread is there without any penalty.",
        )
        for label, column in [("the error", "error"), ("MD", "md")]
    ),
    *(
        categorical(
            f"{label} along λ in setting {setting}",
            Random(printed),
            "categorical_ranges",
            partial(end_of_range, setting=setting, end=end),
            cause,
        )
        for setting, label, end, printed, cause in [
            (1, "Lowest error", "error_min", "0.10", EXCHANGED),
            (1, "Highest error", "error_max", "0.30", EXCHANGED),
            (1, "Lowest MD", "md_min", "0.5", NOT_IDENTIFIED),
            (1, "Highest MD", "md_max", "0.8", NOT_IDENTIFIED),
            (2, "Lowest error", "error_min", "0.18", EXCHANGED),
        ]
    ),
    categorical(
        "Highest error along λ in setting 2",
        Behaviour("stays below about 0.25"),
        "categorical_ranges",
        error_stays_low,
        EXCHANGED,
    ),
    categorical(
        "MD in setting 2",
        Behaviour("never above 0.5"),
        "categorical_groups",
        md_stays_low,
        NOT_IDENTIFIED,
    ),
    categorical(
        "Variability in setting 2",
        Behaviour("small for the error and larger for MD, without a penalty too"),
        "categorical_curves",
        md_varies_more,
        NOT_IDENTIFIED,
    ),
    categorical(
        "The cost of fairness",
        Behaviour("smaller in setting 2, where the main predictor is unrelated to the groups"),
        "categorical_curves",
        cheaper_in_second,
        NOT_IDENTIFIED,
    ),
]
