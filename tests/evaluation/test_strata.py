"""``audit(within=, reference=)``."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from statsmodels.stats.multitest import multipletests

from fairlit import audit
from fairlit.exceptions import AuditWarning, DataWarning


def staff(n=4000, strata=6, base=-0.5, share=0.0, seed=0):
    """Men are commoner in the departments that hire more, and are favoured a little in each."""
    rng = np.random.default_rng(seed)
    place = np.linspace(-1, 1, strata)[unit := rng.integers(strata, size=n)]
    man = rng.random(n) < expit(1.2 * place + share)
    score = base + 1.5 * place + 0.4 * man
    table = pd.DataFrame({"unit": [f"u{k:02d}" for k in unit], "sex": np.where(man, "m", "f")})
    table["hired"] = 1 * (rng.random(n) < expit(score))
    return table.assign(
        pay=np.exp(score / 2 + rng.normal(0, 0.4, n)), hint=man + rng.normal(size=n)
    )


def by_hand(table, column, weight=None):
    """Return each unit's gap, and their average over the units that have both sexes."""
    w = pd.Series(1.0, table.index) if weight is None else weight
    cells = [table["unit"], table["sex"]]
    means = ((table[column] * w).groupby(cells).sum() / w.groupby(cells).sum()).unstack()
    gaps = (means["m"] - means["f"]).dropna()
    return gaps, np.average(gaps, weights=w.groupby(table["unit"]).sum()[gaps.index])


@pytest.mark.parametrize("column", ["hired", "pay"])
def test_with_everyone_known_it_is_the_weighted_average_of_the_cells(column):
    table = staff()
    weight = pd.Series(np.random.default_rng(1).integers(1, 5, len(table)))
    found = audit(table[column], table[["unit"]], table["sex"], within="unit", row_weight=weight)
    gaps, mean = by_hand(table, column, weight)
    np.testing.assert_allclose(found.strata["gap"], gaps)
    assert [found.within_low, found.within_gap, found.within_high] == pytest.approx([mean] * 3)
    assert found.gap > 2 * found.within_gap > 0
    assert "clears nobody" in repr(found)


def test_a_stratum_that_lacks_a_group_is_counted_named_and_left_out():
    table = staff()
    table.loc[table["unit"] == "u05", "sex"] = "m"
    found = audit(table["hired"], None, table["sex"], within=table["unit"])
    assert found.within_gap == pytest.approx(by_hand(table, "hired")[1])
    assert found.table["within_share"].item() == pytest.approx((table["unit"] != "u05").mean())
    assert any("1 of the 6 strata" in note and "unit: u05" in note for note in found.notes)
    alone = audit(table["hired"], None, table["sex"], within=table["sex"])
    assert np.isnan(alone.within_gap) and alone.table["within_share"].item() == 0


def test_numbers_are_cut_at_their_quartiles_and_blanks_are_a_stratum():
    table = staff(1010).assign(age=[*np.arange(1000) % 40 + 20.0, *[np.nan] * 10], grade=1.0)
    found = audit(table["hired"], None, table["sex"], within=table[["age", "grade"]])
    rows = found.strata["rows"].droplevel([0, 1]).to_dict()
    bands = {f"age: {low} to {low + 9}, grade: 1": 250 for low in (20, 30, 40, 50)}
    assert rows == bands | {"age is blank, grade: 1": 10}
    assert any("quartiles" in note and "20 to 29" in note for note in found.notes)


@pytest.mark.parametrize(
    ("within", "message"),
    [("unti", "not a column"), ([], "no column"), (np.arange(4000).astype(str), "4,000 strata")],
)
def test_bad_strata_are_refused(within, message):
    table = staff()
    with pytest.raises(ValueError, match=message):
        audit(table["hired"], table[["unit"]], table["sex"], within=within)


SETTINGS = {
    "ordinary": ({}, "hired", 400),
    "many small strata": ({"strata": 40}, "hired", 300),
    "a rare outcome": ({"base": -3.5}, "hired", 400),
    "a small group": ({"share": 2.2}, "hired", 400),
    "scores": ({}, "pay", 400),
    "scores in small strata": ({"strata": 20}, "pay", 300),
}


def coverage(setting, helped, draws):
    options, column, asked = SETTINGS[setting]
    table, rng, hits, own = staff(**options), np.random.default_rng(1), [], []
    for _ in range(draws):
        known = table["sex"].where(rng.permutation(len(table)) < asked)
        X = table[["hint"]] if helped else None
        found = audit(table[column], X, known, within=table["unit"])
        cells = found.strata.dropna(subset="gap")
        units = cells.index.get_level_values("stratum").str[-3:]
        gaps, mean = by_hand(table[table["unit"].isin(units)], column)
        hits.append(found.within_low <= mean <= found.within_high)
        own += list((cells["low"] - 1e-9 <= gaps.array) & (gaps.array <= cells["high"] + 1e-9))
    return np.mean(hits), np.mean(own)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fairlit.exceptions.AuditWarning")
@pytest.mark.parametrize("helped", [False, True])
@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.draws
def test_the_intervals_cover_when_some_rows_are_known(setting, helped):
    average, each = coverage(setting, helped, 100)
    assert average >= 0.9 and each >= 0.92


def surnames(seed):
    table, rng = staff(seed=seed), np.random.default_rng(seed + 1000)
    clue = rng.normal(size=len(table)) + 2 * (table["sex"] == "m")
    return table.assign(p=expit(2 * clue - 2))


@pytest.mark.filterwarnings("ignore::fairlit.exceptions.AuditWarning")
@pytest.mark.draws
def test_anchored_strata_cover():
    hits = []
    for table in map(surnames, range(40)):
        given = {"memberships": table["p"], "shares": [0.5, 0.5], "within": table["unit"]}
        found = audit(table["hired"], None, None, **given)
        hits.append(found.within_low <= by_hand(table, "hired")[1] <= found.within_high)
    assert np.mean(hits) >= 0.9 and found.within_high < found.gap


def test_bounds_from_memberships_are_averaged_and_not_narrowed():
    table = surnames(0)
    found = audit(table["hired"], None, None, memberships=table["p"], within=table["unit"])
    assert found.within_low == pytest.approx(found.strata["low"] @ found.strata["share"])
    assert any("inside every stratum" in note for note in found.notes)


@pytest.mark.parametrize("column", ["hired", "pay"])
def test_a_reference_corrects_for_its_own_pairs_only(column):
    table = staff()
    known = table["unit"].where(table.index % 5 == 0)
    found = audit(table[column], None, known, reference="u03")
    assert found.table.index.get_level_values(1).tolist() == [
        f"u0{k} − u03" for k in (0, 1, 2, 4, 5)
    ]
    assert found.groups[0] == "u03"
    # All 15 pairs at this level have the same share of the error each as 5 pairs at 95%.
    level = 1 - 15 * multipletests(np.ones(5), 0.05, "bonferroni")[3]
    every = audit(table[column], None, known, level=level).table.droplevel(0)
    ours = found.table.droplevel(0)
    pd.testing.assert_series_equal(ours.loc["u05 − u03"], every.loc["u05 − u03"])
    assert ours.loc["u00 − u03", "gap"] == pytest.approx(-every.loc["u03 − u00", "gap"])
    with pytest.raises(ValueError, match="'u9' is not among the groups, 'u00'"):
        audit(table[column], None, known, reference="u9")


def test_what_may_be_misread_is_warned_of():
    table = staff(400)
    with pytest.warns(AuditWarning, match="taken for labels"):
        assert abs(audit(500 * table["hired"], None, table["sex"]).gap) < 1
    assert audit(500.0 * table["hired"], None, table["sex"]).gap > 1
    with pytest.warns(AuditWarning, match="only the rows that were asked"):
        audit(table["hired"], None, table["sex"], sampling_weight=1 + table["hired"])
    with pytest.warns(DataWarning, match="'Prefer not to say' in known was taken for a group"):
        audit(table["hired"], None, table["sex"].mask(table.index < 30, "Prefer not to say"))
