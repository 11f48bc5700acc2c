"""Less effort may leave a claim undecided. It may not turn its verdict round."""

import ast

import numpy as np
import pytest
from notebook_code import cells_of, run_cells
from scipy import stats

from fairlit.compendium import catalogue
from fairlit.compendium.cells import paper_says, stored_tables
from fairlit.compendium.claims import _chance, _edits, claims_of
from fairlit.compendium.claims.rule import (
    ANOTHER_SETTING,
    INCONCLUSIVE,
    NOT_REPRODUCED,
    NOT_RUN,
    REPRODUCED,
    _results_of,
)

JUDGING = [p for p in catalogue.notebooks() if "show_verdicts(" in p.read_text(encoding="utf-8")]
COUNTS = ["n_replicates", "n_categorical_replicates", "n_check", "n_checks"]
COUNTS += ["n_splits", "n_paired_splits", "n_stability_splits"]
# None of these changes a table that a claim reads, except by leaving its claim out.
QUICK = {
    "n_jobs": 1,
    "baselines": False,
    "fairlearn": False,
    "known_rows": [100],
    "data_sets": ["COMPAS"],
}


def verdicts(path, count, seed):
    """Run only the statements behind the claims, which fails if the tracing has missed one."""
    wanted = QUICK | dict.fromkeys(COUNTS, count) | {"seed": seed}
    taken = catalogue.defaults(path)
    cells = cells_of(path.with_suffix(".py"), {k: v for k, v in wanted.items() if k in taken})
    origins = _edits.origins(cells, taken, bool)
    needed = {key for table in _results_of(path.stem) for key in origins[table]}
    plain, kept = _edits._Plain(bool), []
    for statement, code in _edits._statements(cells, plain):
        is_import = isinstance(statement, ast.Import | ast.ImportFrom)
        if (
            is_import
            or _edits._digest(statement) in needed
            or _edits._names(code)[1] & taken.keys()
        ):
            kept.append(ast.unparse(statement))
    tables, _ = run_cells([*kept, f"show_verdicts({path.stem!r}, parameters=globals())"])
    return paper_says(path.stem, tables)["verdict"]


@pytest.mark.slow
@pytest.mark.parametrize("path", JUDGING, ids=lambda path: path.stem)
@pytest.mark.parametrize(("count", "seed"), [(1, 1), (2, 2), (_chance.FEWEST, 3)])
def test_the_smallest_counts_turn_no_verdict_round(path, count, seed):
    usual, found = (
        paper_says(path.stem, stored_tables(path))["verdict"],
        verdicts(path, count, seed),
    )
    for claim, before, now in zip(claims_of(path.stem), usual, found, strict=True):
        assert {before, now} != {REPRODUCED, NOT_REPRODUCED} and now != ANOTHER_SETTING, claim.what
        if isinstance(claim.reading, _chance.Repeated) and count < claim.reading.fewest:
            assert now in (INCONCLUSIVE, NOT_RUN), claim.what


@pytest.mark.parametrize("runs", [5, 20])
def test_a_mean_of_zero_is_seldom_given_a_sign_and_a_clear_one_is(runs):
    draws = np.random.default_rng(0).normal(size=(2000, runs))
    means, errors = draws.mean(axis=1), stats.sem(draws, axis=1)

    def answers(shift):
        return [_chance.positive(m + shift, e, runs) for m, e in zip(means, errors, strict=True)]

    assert np.mean([answer is None for answer in answers(0)]) == pytest.approx(0.95, abs=0.015)
    assert answers(3).count(True) > 1950 and answers(-3).count(False) > 1950
    assert _chance.positive(1, None, runs) is None is _chance.positive(1, 0.0, 1)


def test_a_share_is_judged_by_its_exact_interval():
    for runs in (5, 10, 50):
        for count in range(runs + 1):
            low, high = stats.binomtest(count, runs).proportion_ci()
            expected = True if low > 0.5 else False if high < 0.5 else None
            assert _chance.often(count, runs, 0.5, rival=0.5) is expected
    always = [
        _chance.often(count, runs, 1, 0.5) for count, runs in [(5, 5), (10, 10), (9, 10), (4, 10)]
    ]
    assert always == [None, True, None, False]
