import math

import pandas as pd
import pytest

from fairlit.compendium.claims import Behaviour, Claim, Exact, Random, Reading, rule as claims


@pytest.mark.parametrize(
    ("printed", "ours", "expected"),
    [
        ("4.33", 4.334, (True, "4.334")),
        ("4.33", 4.336, (False, "4.336")),
        ("4.30", 4.33, (False, "4.330")),
        ("4.3", 4.33, (True, "4.33")),
        ("45,221", 45_221, (True, "45,221")),
        ("45,221", 45_222, (False, "45,222")),
        ("-0.5", 0.5, (False, "0.50")),
        ("1", math.nan, (False, "nan")),
        ("1", None, (False, "nan")),
    ],
)
def test_an_exact_number_must_agree_to_its_printed_digits(printed, ours, expected):
    assert Exact(printed).check(ours) == expected


@pytest.mark.parametrize(
    ("paper", "ours", "expected"),
    [
        # Standard deviations of .03 and .04 combine to .05.
        (Random("0.50", "0.03"), (0.600, 0.04), (True, "0.600 ± 0.040")),
        (Random("0.50", "0.03"), (0.601, 0.04), (False, "0.601 ± 0.040")),
        (Random("0.50", "0.03"), (0.399, 0.04), (False, "0.399 ± 0.040")),
        (Random("0.50"), (0.58, 0.04), (True, "0.580 ± 0.040")),
        (Random("0.50"), (0.59, 0.04), (False, "0.590 ± 0.040")),
        (Random("0.50", "0.03"), (0.55, None), (True, "0.550")),
        (Random("1,000"), (990, 6), (True, "990.0 ± 6.0")),
        (Random("0.50", "0.03"), (None, None), (False, "nan")),
    ],
)
def test_a_random_number_must_agree_to_two_combined_deviations(paper, ours, expected):
    assert paper.check(ours) == expected


def cell(column, label=""):
    return Reading("t", lambda table: table.loc[0, column], label)


TABLES = {"t": pd.DataFrame({"full": [0.18], "half": [0.09]})}


@pytest.mark.parametrize(
    ("printed", "other", "expected"),
    [
        ("0.18", cell("half", "halved"), ("0.180", claims.REPRODUCED)),
        ("0.09", cell("half", "halved"), ("0.180; halved: 0.090", claims.OTHER_READING)),
        ("0.05", cell("half", "halved"), ("0.180; halved: 0.090", claims.NOT_REPRODUCED)),
        ("0.09", None, ("0.180", claims.NOT_REPRODUCED)),
    ],
)
def test_the_second_reading_counts_only_when_the_first_fails(printed, other, expected):
    assert Claim("5.3", "gap", Exact(printed), cell("full"), other).judge(TABLES) == expected


def test_a_behaviour_is_its_predicate():
    def verdict(bound):
        reading = Reading("t", lambda table: (table["full"].max() < bound, "evidence"))
        return Claim("5.3", "gap", Behaviour("is small"), reading).judge(TABLES)

    assert verdict(0.2) == ("evidence", claims.REPRODUCED)
    assert verdict(0.1) == ("evidence", claims.NOT_REPRODUCED)


@pytest.mark.parametrize(
    ("ours", "expected"),
    [((0.51, 0.01), True), ((0.51, 0.06), None), ((0.60, 0.01), False), ((0.90, 0.06), False)],
)
def test_agreement_is_inconclusive_when_the_tolerance_reaches_the_median_rival(ours, expected):
    assert Random("0.50", "0.01", ("0.50", "0.60", "0.90")).check(ours)[0] is expected


def test_a_doubt_or_an_undecided_predicate_is_inconclusive_and_a_cause_passes_nothing():
    def says(answer):
        return Reading("t", lambda table: (answer, "why"))

    def verdict(answer, **options):
        return Claim("1", "gap", Behaviour("holds"), says(answer), **options).judge(TABLES)[1]

    assert verdict(None) == verdict(True, doubt=says(True)) == claims.INCONCLUSIVE
    assert verdict(False, doubt=says(True)) == claims.INCONCLUSIVE
    assert verdict(True, doubt=says(False)) == claims.REPRODUCED
    assert verdict(False, cause=claims.Cause("A", "B", says(True))) == claims.NOT_REPRODUCED


def test_a_difference_needs_two_standard_errors():
    assert [claims.exceeds(d, 1.0) for d in (2.1, 1.9, -1.9, -2.1)] == [True, None, None, False]
    assert claims.exceeds(5, None) is None  # one run has no standard error
