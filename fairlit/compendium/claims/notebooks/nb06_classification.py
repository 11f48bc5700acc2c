"""MD and screening (section 2.2), the penalty (2.5), and simulations 4.5 and 4.6."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fairlit.compendium.claims import (
    Answer,
    Behaviour,
    Cause,
    Claim,
    Random,
    Reading,
    resting_on,
    row,
    rows,
)
from fairlit.compendium.claims._chance import (
    Repeated,
    error_of,
    error_of_change,
    every,
    often,
    positive,
    repeated,
    runs_in,
)

Predicate = Callable[[pd.DataFrame], tuple[bool, str]]

_DRAWS = "n_categorical_replicates", 20
EXCHANGED = (
    "The rates in 4.6 may have their indices exchanged",
    "With the first index of θ as the group, X1 is only moderately informative, though the text "
    "calls it strongly so. With the indices exchanged it is, and the error rises about as far as "
    "printed.",
)


def ends(values: pd.Series) -> str:
    return f"from {values.iloc[0]:.3f} to {values.iloc[-1]:.3f}"


def change(values: pd.Series) -> float:
    return values.iloc[-1] - values.iloc[0]


def md_falls(column: str) -> Predicate:
    return lambda path: (change(path[column]) < 0, ends(path[column]))


def beats(first: tuple[str, int], second: tuple[str, int], by: float = 0.0) -> Reading:
    """One rule and size of `subset_study` has a higher AUC than another, by more than `by`."""

    def read(table: pd.DataFrame) -> Answer:
        a, b = (row(table, rule=rule, max_size=size) for rule, size in (first, second))
        error = np.hypot(*pd.Series([a["auc_sem"], b["auc_sem"]], dtype=float))
        evidence = f"AUC {a['auc_mean']:.2f} ({first[0]}) against {b['auc_mean']:.2f} ({second[0]})"
        return positive(a["auc_mean"] - b["auc_mean"] - by, error, runs_in(table)), evidence

    return Reading("subset_screening", read)


def md_follows_information(screened: pd.DataFrame) -> Answer:
    least, most = screened.sort_values("md").iloc[[0, -1]].to_dict("records")
    evidence = "MD {md:.2f} at AUC {auc:.2f}"
    holds = least["auc"] < 0.55 and most["auc"] == screened["auc"].max()
    return holds, f"{evidence.format(**least)}, and {evidence.format(**most)}"


def twins_disagree(twins: pd.DataFrame) -> Answer:
    gaps = twins["gap of x1"]
    holds = (twins["change in Pr(x)"] == 0).all() and np.ptp(gaps) > 0.2
    return (
        holds,
        f"mixtures with one distribution give gaps from {gaps.min():.2f} to {gaps.max():.2f}",
    )


def sparse_and_fair(table: pd.DataFrame) -> Answer:
    free, fair = rows(table, model="SEMMS on X").iloc[[0, -1]].to_dict("records")
    runs, errors = runs_in(table), [end.get("md_se") for end in (free, fair)]
    holds = every(
        positive(free["found"] - 2.5, free.get("found_se"), runs),
        positive(1 - free["false"], free.get("false_se"), runs),
        positive(
            free["md"] / 4 - fair["md"], error_of(1, *pd.Series(errors, dtype=float) / [4, 1]), runs
        ),
    )
    kept = f"{free['found']:.1f} of 5 true predictors and {free['false']:.1f} others"
    return holds, f"{kept}; MD on new rows from {free['md']:.3f} to {fair['md']:.3f}"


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


def trades(table: pd.DataFrame, **setting: Any) -> Answer:
    path = curve(table, **setting)
    error, md = path["error_mean"], path["md_mean"]
    # MD is undefined in a run that finds only one group.
    defined = (
        path.assign(n_runs=path["md_count"].min()) if {"md_count", "n_runs"} <= {*path} else path
    )
    holds = every(
        positive(change(error), error_of_change(path, "error", "error_std"), runs_in(path)),
        positive(-change(md), error_of_change(defined, "md", "md_std"), runs_in(defined)),
    )
    return holds, f"error {ends(error)}, MD {ends(md)}"


def less_linear(table: pd.DataFrame) -> Answer:
    found = row(table, model="SEMMS less correct")
    evidence = f"R² of a line in λ differs by {found['mean']:.3f} (se {found['sem'] or 0:.3f})"
    return positive(-found["mean"], found["sem"], runs_in(table)), evidence


def helps_or_hurts(table: pd.DataFrame) -> Answer:
    helps, hurts, runs = table.loc[0, ["helps", "hurts", "runs"]]
    # One case shows that a thing can happen. Its absence counts only if it is then rare.
    holds = every(*(True if count else often(0, runs, 0.05, 0) for count in (helps, hurts)))
    return holds, f"helps in {helps} and hurts in {hurts} of {runs} runs"


def stronger_at_six(table: pd.DataFrame, column: str, way: int) -> Answer:
    both = pd.concat([rows(table, rule="least MD", mu=mu) for mu in (2, 6)])
    two, six = way * both[f"{column}_mean"]
    error = np.hypot(*both[f"{column}_sem"].astype(float))
    evidence = f"by {six:.3f} at μ = 6 and {two:.3f} at μ = 2 (difference's se {error:.3f})"
    return positive(six - two, error, runs_in(table)), evidence


def categorical(
    what: str,
    paper: Behaviour | Random,
    result: str,
    read: Callable[..., Any],
    cause: Cause | None = None,
    headline: str = "",
) -> Claim:
    """A claim of section 4.6, with θ as printed. The default cause is swapped indices of θ."""

    def exchanged(table: pd.DataFrame) -> Answer:
        first, second = (read(table, reading=name) for name in ("as printed", "exchanged"))
        holds, evidence = paper.check(second)
        if isinstance(paper, Random):  # noisy, so ask only that the distance falls by two thirds
            before, after = (abs(mean - float(paper.printed)) for mean, _ in (first, second))
            holds = after < before / 3
        return holds, evidence

    reading = Reading(result, partial(read, reading="as printed"))
    cause = cause or Cause(*EXCHANGED, Reading(result, exchanged))

    def on_the_edge(table: pd.DataFrame) -> Answer:
        mean, sd = pd.Series(reading.read(table), dtype=float)
        rounding, runs = 0.5 * 10 ** -len(paper.printed.partition(".")[2]), runs_in(table)
        room = 2 * sd + rounding - abs(mean - float(paper.printed))
        unsure = positive(room, error_of(runs, sd, 2**0.5 * sd), runs) is None
        return unsure, "too near the edge of the margin to tell"

    doubt = Repeated(result, on_the_edge, "", *_DRAWS) if isinstance(paper, Random) else None
    return Claim("4.6", what, paper, reading, cause=cause, headline=headline, doubt=doubt)


def fair(table: pd.DataFrame, setting: int, reading: str) -> pd.DataFrame:
    return curve(table, setting=setting, reading=reading, model="fair")


def informative(table: pd.DataFrame, reading: str) -> tuple[bool, str]:
    first, second, third = table[reading]
    return min(first, second) > third == 0.5, f"accuracy {first:.2f}, {second:.2f} and {third:.2f}"


def strongly_informative(table: pd.DataFrame, reading: str) -> tuple[bool, str]:
    # We take "strongly" to mean nearer to certainty than to chance.
    accuracy = table.set_index("predictor").loc["X1", reading]
    return accuracy > 0.75, f"accuracy {accuracy:.2f}"


def spread_grows(table: pd.DataFrame, reading: str, column: str) -> Answer:
    path = fair(table, 1, reading).iloc[[0, -1]]
    spread = path[f"{column}_std"].astype(float)
    error = np.hypot(*(spread / np.sqrt(2 * (path[f"{column}_count"] - 1))))
    holds = positive(change(spread), error, path[f"{column}_count"].min())
    return holds, f"sd {ends(spread)} (difference's se {error:.3f})"


def md_varies_more(table: pd.DataFrame, reading: str) -> Answer:
    second, runs = rows(table, setting=2, reading=reading), runs_in(table)
    most, least = (second[name].astype(float) for name in ("error_std", "md_std"))
    most, least = most.max(), least.min()
    holds = positive(least - most, error_of(2 * (runs - 1) or 1, most, least), runs)
    return holds, f"sd of error at most {most:.3f}, of MD at least {least:.3f}"


def cheaper_in_second(table: pd.DataFrame, reading: str) -> Answer:
    paths = [fair(table, setting, reading) for setting in (1, 2)]
    first, second = (change(path["error_mean"]) for path in paths)
    error = error_of(1, *(error_of_change(path, "error", "error_std") for path in paths))
    holds = positive(first - second, error, runs_in(table))
    return holds, f"the error rises by {first:.3f} in setting 1 and {second:.3f} in 2"


def end_of_range(table: pd.DataFrame, reading: str, setting: int, end: str) -> tuple[float, float]:
    found = row(table, setting=setting, reading=reading)
    return found[f"{end}_mean"], found[f"{end}_std"]


def error_stays_low(table: pd.DataFrame, reading: str) -> Answer:
    mean, sd = pd.Series(end_of_range(table, reading, 2, "error_max"), dtype=float)
    error = error_of(runs_in(table), sd, 2**0.5 * sd)  # of the mean, and of two sds
    return positive(0.25 - mean - 2 * sd, error, runs_in(table)), f"{mean:.3f} ± {sd:.3f}"


def md_stays_low(table: pd.DataFrame, reading: str) -> Answer:
    found, runs = row(table, setting=2, reading=reading), runs_in(table)
    highest = found["highest_md"]
    if math.isinf(runs):
        return highest <= 0.5, f"at most {highest:.2f}"
    above = int(found.get("above_half", highest > 0.5))
    return often(runs - above, runs, 1, rival=0.75), f"at most {highest:.2f}"


NOT_IDENTIFIED = Cause(
    "The mixture of 4.6 is not identified",
    "It has only two informative binary predictors, so the estimated groups, and MD with them, "
    "depend on where EM stops.",
    Reading("twins", twins_disagree),
)
LEAST_MD = Cause(
    "Screening by least MD prefers an uninformative proxy",
    "Groups that are unrelated to the outcome receive equal decisions without any penalty, so the "
    "least MD goes to the proxy that protects nobody.",
    Reading("classification_screening", md_follows_information),
)

GAUSSIAN = {"penalties": [0, 0.1, 1, 3, 5, 10]}
SMALL = GAUSSIAN | {"n_small": 100, "k": 2, "screen_at": 0.3}
THETA = {"theta": [[0.1, 0.9, 0.5], [0.4, 0.7, 0.5]]}
BINARY = THETA | {
    "n": 1000,
    "betas": [[-1, 4, -1, -1], [-4, 1, -1, 4]],
    "categorical_penalties": [0, 0.6, 1.2, 1.8, 2.4, 3],
    "em_tolerance": 1e-6,
}
RESTS_ON: dict[str, dict] = {
    "subset_screening": {"n": 1000, "screen_at": 0.3},
    "wide_ends": GAUSSIAN | {"n_wide": 300, "p_wide": 1000},
    "small_curves": SMALL,
    "small_changes": SMALL,
    "small_straightness": SMALL | {"mus": [2, 6]},
    "small_effect": SMALL | {"mus": [2, 6]},
    "informative": THETA,
    "categorical_curves": BINARY,
    "categorical_ranges": BINARY,
    "categorical_groups": BINARY,
}

CLAIMS = [
    Claim(
        "2.2",
        "MD as a measure of a model's fairness",
        Behaviour("falls as λ rises"),
        Reading("penalty_path", md_falls("md_of_y")),
        cause=Cause(
            "MD is written with the outcome",
            "The formula averages the observed outcome, which no model can change. With decisions "
            "in its place MD falls as described, and that is how we read it everywhere else.",
            Reading("penalty_path", md_falls("md_of_decisions")),
        ),
    ),
    Claim(
        "2.2",
        "A few related proxies, beside every column",
        Behaviour("estimate the groups better"),
        beats(("best candidate", 2), ("no screening", 20)),
    ),
    *(
        Claim(
            "2.2",
            f"Screening {what} by {rule}",
            Behaviour("picks related predictors (an AUC within 0.05 of the best candidate's)"),
            beats((rule, size), ("best candidate", size), -0.05),
            cause=LEAST_MD,
            headline="screening",
        )
        for what, rule, size in [
            ("single proxies", "least MD", 1),
            ("single proxies", "least MD of y", 1),
            ("subsets", "least MD", 2),
        ]
    ),
    Claim(
        "2.5",
        "The penalty with SEMMS, for p > n",
        Behaviour("gives a sparse and fair logistic model"),
        Reading("wide_ends", sparse_and_fair),
        headline="selection",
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
            Reading("small_curves", partial(trades, rule="least MD", mu=mu, model=model)),
            headline="tradeoff",
        )
        for mu in (2, 6)
        for model, label in [("correct", "correct model"), ("SEMMS", "SEMMS's model")]
    ),
    Claim(
        "4.5",
        "The trend in λ with selection",
        Behaviour("less linear than for the correct model"),
        Reading("small_straightness", less_linear),
    ),
    Claim(
        "4.5",
        "The effect of selection",
        Behaviour("it can help or hurt"),
        Reading("small_effect", helps_or_hurts),
    ),
    *(
        Claim(
            "4.5",
            f"The {what}, by separation",
            Behaviour(f"{more} at μ = 6 than at μ = 2"),
            Reading("small_changes", partial(stronger_at_six, column=column, way=way)),
        )
        for what, more, column, way in [
            ("fall in MD", "sharper", "md", -1),
            ("rise in error", "larger", "error", 1),
        ]
    ),
    categorical(
        "What the predictors say about A",
        Behaviour("X1 and X2 are informative, and X3 is not"),
        "informative",
        informative,
    ),
    categorical(
        "What X1 says about A",
        Behaviour("strongly informative"),
        "informative",
        strongly_informative,
    ),
    *(
        categorical(
            f"Raising λ in setting {setting}",
            Behaviour("the error rises and MD falls"),
            "categorical_curves",
            partial(trades, setting=setting, model="fair"),
            NOT_IDENTIFIED,
            "tradeoff",
        )
        for setting in (1, 2)
    ),
    *(
        categorical(
            f"Variability of {label} in setting 1",
            Behaviour("greater at larger λ"),
            "categorical_curves",
            partial(spread_grows, column=column),
            NOT_IDENTIFIED,
        )
        for label, column in [("the error", "error"), ("MD", "md")]
    ),
    *(
        categorical(
            f"{label} along λ in setting {setting}",
            Random(printed, rivals=(other_end,)),
            "categorical_ranges",
            partial(end_of_range, setting=setting, end=end),
            cause,
        )
        for setting, label, end, printed, other_end, cause in [
            (1, "Lowest error", "error_min", "0.10", "0.30", None),
            (1, "Highest error", "error_max", "0.30", "0.10", None),
            (1, "Lowest MD", "md_min", "0.5", "0.8", NOT_IDENTIFIED),
            (1, "Highest MD", "md_max", "0.8", "0.5", NOT_IDENTIFIED),
            (2, "Lowest error", "error_min", "0.18", "0.25", None),
        ]
    ),
    categorical(
        "Highest error along λ in setting 2",
        Behaviour("stays below about 0.25"),
        "categorical_ranges",
        error_stays_low,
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
_GAUSSIAN = "wide_ends small_curves small_changes small_straightness small_effect"
_BINARY = "categorical_curves categorical_ranges categorical_groups"
CLAIMS = repeated(resting_on(RESTS_ON, CLAIMS), _GAUSSIAN, "n_replicates", 10)
CLAIMS = repeated(CLAIMS, _BINARY, *_DRAWS)
# These AUCs fall into two humps, and five runs can all land in one of them.
CLAIMS = repeated(CLAIMS, "subset_screening", "n_replicates", 10, 10)
