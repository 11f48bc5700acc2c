"""The kinds of claim that the three real data sets have in common.

`table_claims`, `auc_claims` and `best_in` keep an earlier release's way of judging the tables, for
programs that call them. fairlit itself judges the tables' cells with `table_cells`.
"""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from functools import partial

import pandas as pd

from fairlit.compendium.claims._chance import (
    FEWEST,
    error_of,
    error_of_change,
    every,
    positive,
    repeated,
    runs_in,
)
from fairlit.compendium.claims.rule import (
    Answer,
    Behaviour,
    Cause,
    Claim,
    NotRun,
    Random,
    Reading,
    below,
    row,
)
from fairlit.compendium.studies.real_data.comparison import PROPOSED
from fairlit.compendium.studies.real_data.summaries import (
    AUC_ROWS,
    COLUMNS,
    HARD_LABELS,
    MEASURES,
    OWN_ROWS,
    QUOTED_ROWS,
)

SECTION = "5.3"
# On COMPAS the paper calls two results "close" whose half-gaps differ by 0.01, so gaps by 0.02.
MARGIN = 0.02
HALF_GAPS = (
    "The text defines a full gap, but the printed figures follow FairRF's code, which reports the "
    "mean absolute deviation of the group rates (half the gap for two groups) and takes EO from "
    "true-positive rates alone."
)
QUOTED = (
    "The row is quoted from the FairRF study, which used other splits and tuned each method in "
    "its own way. We train the networks as that study's public code does, for three epochs, and "
    "tune by one rule, so we may stop at another point of the same curve. Gaps are also printed "
    "in that code's convention, about half of what the text defines."
)
REWRITTEN = (
    "The row is quoted from the FairRF study, whose settings for this method we do not know. Ours "
    "follows the method's own public code, with the departures listed in docs/baselines.md. Gaps "
    "are also printed in FairRF's convention, about half of what the text defines."
)


def cell(table: pd.DataFrame, method: str, column: str) -> tuple[float, float]:
    """Return a method's mean and sd from a recorded `mean_and_sd` table."""
    found = row(table, method=method)
    return found[column], found[f"{column}_sd"]


def table_claims(
    name: str,
    table: Mapping[str, Sequence[str]],
    cause: Callable[[str, str], str],
    rerun: Container[str] = (),
) -> list[Claim]:
    """Return a claim for each cell of a printed comparison; `cause` takes its row and column.

    A cell is read first as the text defines it, with MD as the method's own last column, and then
    in the convention of FairRF's code. That leaves accuracy as it is, except in the rows that were
    `rerun` in FairRF's own set-up.
    """
    claims = []
    for method, cells in table.items():
        for (label, (defined, reported)), printed in zip(COLUMNS.items(), cells, strict=True):
            column = "md" if (method, label) == (PROPOSED, "DP") else defined
            ours = partial(cell, method=(QUOTED_ROWS | OWN_ROWS)[method], column=column)
            theirs = partial(cell, method=method, column=reported)
            where = "in FairRF's set-up" if method in rerun else "in the table's convention"
            other = Reading("convention_numbers", theirs, where)
            claims.append(
                Claim(
                    SECTION,
                    f"{name} table: {method}, {'DP/MD' if label == 'DP' else label}",
                    Random(*printed.partition(" ± ")[::2]),
                    Reading("comparison_numbers", ours),
                    other if label != "ACC" or method in rerun else None,
                    cause(method, label),
                )
            )
    return claims


def auc_claims(name: str, printed: Mapping[str, str], causes: Mapping[str, str]) -> list[Claim]:
    """Return a claim for each of a data set's printed AUCs, and one that EM's is useful."""

    def reading(method: str, label: str = "") -> Reading:
        return Reading("auc_numbers", partial(cell, method=method, column="auc"), label)

    cells = [
        Claim(
            SECTION,
            f"AUC table: {name}, {key}",
            Random(printed[key]),
            reading(method),
            reading(HARD_LABELS, "of hard labels") if key == "EM" else None,
            causes.get(key, ""),
        )
        for key, method in AUC_ROWS.items()
    ]
    return [*cells, recovery_claim(name, causes.get("useful", ""))]


def recovery_claim(name: str, cause: Cause | str = "") -> Claim:
    """Return the claim that the mixture's AUC is better than chance."""
    return Claim(
        SECTION,
        f"{name}: recovery of the attribute",
        Behaviour("useful, though imperfect (read as two sds above ½, and below 1)"),
        Reading("auc_numbers", _better_than_chance),
        cause=cause,
        headline="recovery",
    )


def at_equal_accuracy(
    name: str, rival: str, gap: str, headline: str, *, tie: bool, cause: Cause | str = ""
) -> Claim:
    """Return the claim that the method's true gap is below a rival's, or ties with it.

    The two are compared at a loss of one point of accuracy, as in the paper. The 95% confidence
    interval for the paired difference must lie below zero or, for a tie, below `MARGIN`.
    """

    def holds(table: pd.DataFrame) -> Answer:
        found = row(table, rival=rival, cost=0.01, gap=gap)
        low, high = (math.nan if pd.isna(found[end]) else found[end] for end in ("low", "high"))
        text = f"{found['ours']:.3f} against {found['theirs']:.3f}"
        text += f"; difference {low:+.3f} to {high:+.3f}"
        enough = found.get("pairs", FEWEST) >= FEWEST
        return below(MARGIN if tie else 0, low, high) if enough else None, text.replace("-", "−")

    paper = f"no larger than {rival}'s (to within {MARGIN})" if tie else f"smaller than {rival}'s"
    what = f"{name}: {MEASURES[gap]} beside {rival}'s, at equal accuracy"
    reading = Reading("equal_accuracy", holds)
    return Claim(SECTION, what, Behaviour(paper), reading, cause=cause, headline=headline)


def printed_md(name: str, printed: str) -> Claim:
    """Return the claim that the method's last printed cell is its MD, as the text says."""
    paper = Random(*printed.partition(" ± ")[::2])

    def nearer_as_half_gap(table: pd.DataFrame) -> Answer:
        md, half = (cell(table, PROPOSED, column)[0] for column in ("md", "dp_deviation"))
        holds = abs(half - float(paper.printed)) < abs(md - float(paper.printed)) / 10
        return holds, f"{name}, half the parity gap is {half:.3f} for the printed {paper.printed}"

    cause = Cause(
        "The method's printed MD is several times too small",
        "The text says that the last column holds the method's MD. No other miss in the tables is "
        "as large as those two. Half the parity gap between the true groups, which is what the "
        "other rows print, is more than ten times nearer.",
        Reading("comparison_numbers", nearer_as_half_gap),
    )
    reading = Reading("comparison_numbers", partial(cell, method=PROPOSED, column="md"))
    return Claim(SECTION, f"{name}: the method's printed MD", paper, reading, None, cause, "tables")


def trend(column: str, sign: int) -> Callable[[pd.DataFrame], Answer]:
    """Return the predicate that a curve's mean rises (`sign` 1) or falls (−1) along λ.

    It must move that way by more than one sd from end to end, and never step back by more than one.
    """

    def holds(curve: pd.DataFrame) -> Answer:
        mean, sd = curve[column].astype(float), curve[f"{column}_sd"].astype(float).fillna(0)
        if len(mean) < 2:
            raise NotRun("second value of λ")
        if f"{column}_count" in curve:  # the splits on which the measure is defined
            curve = curve.assign(n_runs=curve[f"{column}_count"].min())
        (first, last), runs = mean.iloc[[0, -1]], runs_in(curve)
        spread = max(sd.iloc[0], sd.iloc[-1])
        errors = error_of_change(curve, column, f"{column}_sd"), error_of(2 * runs, spread)
        moves = positive(sign * (last - first) - spread, error_of(1, *errors), runs)
        slack = sign * mean.diff() + sd  # negative where it steps back by more than one sd
        back = (k for k in range(1, len(mean)) if slack.iloc[k] < 0)
        steady = every(
            *(positive(slack.iloc[k], error_of(runs, *sd.iloc[k - 1 : k + 1]), runs) for k in back)
        )
        return every(moves, steady) if runs >= FEWEST else None, f"from {first:.3f} to {last:.3f}"

    return holds


def _over_splits(claims: Sequence[Claim]) -> list[Claim]:
    """Mark the claims whose tables sum up the splits. A table of pairs has its own count."""
    results = (
        "curve three_races price auc_numbers comparison_numbers printed_cells selection_or_not"
    )
    return repeated(claims, results, "n_splits")


def curve_claims(
    name: str, other: tuple[str, str] | None = None, cause: Cause | str = ""
) -> list[Claim]:
    """Return the two stated behaviours of a data set's figure of error and MD along λ.

    `other` is the name and the label of a second recorded curve to try.
    """
    return [
        Claim(
            SECTION,
            f"{name} figure: {label} along λ",
            Behaviour("rises" if sign > 0 else "falls"),
            Reading("curve", trend(column, sign)),
            Reading(other[0], trend(column, sign), other[1]) if other else None,
            cause,
            "tradeoff",
        )
        for label, column, sign in (("MD", "md", -1), ("error", "error", 1))
    ]


def best_in(method: str, column: str) -> Callable[[pd.DataFrame], tuple[bool, str]]:
    """Return the predicate that `method` is the best of the printed rows, to three digits."""

    def holds(table: pd.DataFrame) -> tuple[bool, str]:
        names = (QUOTED_ROWS | OWN_ROWS).values()
        values = pd.Series({name: row(table, method=name)[column] for name in names}).round(3)
        best = values.idxmax() if column == "accuracy" else values.idxmin()
        if values[best] == values[method]:
            return True, f"{values[method]:.3f}, the best"
        return False, f"{values[method]:.3f}; {best} has {values[best]:.3f}"

    return holds


def _better_than_chance(table: pd.DataFrame) -> Answer:
    (mean, sd), runs = cell(table, "EM", "auc"), runs_in(table)
    sd = 0.0 if pd.isna(sd) else sd
    useful = positive(mean - 0.5 - 2 * sd, error_of(runs, sd, 2**0.5 * sd), runs)  # mean, 2 sds
    return every(useful, mean < 1), f"AUC {mean:.3f} ± {sd:.3f}"
