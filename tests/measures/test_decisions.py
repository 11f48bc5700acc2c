import numpy as np
import pandas as pd
import pytest
from fairlit.studies.certifying import interval_draw
from fairlit.studies.certifying.data import decisions, population
from statsmodels.stats.proportion import proportion_confint

from fairlit import audit
from fairlit.compendium.studies.true_groups import reveal
from fairlit.measures.decisions import KnownRows, Rates, decision_rates, pair_limits


@pytest.mark.parametrize(("hits", "n"), [(0, 30), (3, 40), (250, 500)])
def test_with_every_row_known_a_rate_in_new_rows_has_about_jeffreys_interval(hits, n):
    codes = np.repeat([0, 1], [n, 20_000])
    f = 1.0 * np.r_[np.arange(n) < hits, np.arange(20_000) % 5 == 0]
    ones = np.ones(len(f))
    rates = Rates(f, ones, KnownRows(np.eye(2)[codes], codes, ones), new_rows=True)
    _, *interval = next(decision_rates(rates, 0.95))
    assert interval == pytest.approx(proportion_confint(hits, n, method="jeffreys"), abs=0.006)


def test_a_bound_near_zero_counts_both_signs_and_fine_tails_are_resolved():
    codes, f, ones = np.arange(4000) % 2, 1.0 * (np.arange(4000) % 4 < 2), np.ones(4000)
    rates = Rates(f, ones, KnownRows(np.eye(2)[codes], codes, ones), new_rows=True)
    se = np.sqrt(2 * 0.25 / 2000)
    assert pair_limits(rates, 0.05, False)[:, 0, 1] == pytest.approx([0, 1.96 * se], rel=0.02)
    assert 3.89 * se < pair_limits(rates, 1e-4, False)[1, 0, 1] < 4.3 * se


@pytest.mark.parametrize(
    ("case", "n_known", "selected"),
    [
        ("5% minority", 100, 0.1),
        ("5% minority", 300, 0.01),  # none of the minority is selected
        ("useless proxies", 300, 0.01),
    ],
)
@pytest.mark.draws
def test_intervals_cover_where_the_normal_interval_does_not(case, n_known, selected):
    rng = np.random.default_rng(1)
    draws = pd.DataFrame([interval_draw(rng, case, n_known, selected) for _ in range(100)]).mean()
    assert min(draws["gap"], draws["ratio"]) >= 0.91 and draws["normal"] < 0.85


def test_the_study_measures_the_audits_own_interval():
    data, f = population("COMPAS"), decisions("COMPAS", 0.1)
    result = audit(f, data.X, reveal(np.random.default_rng(0), data.sensitive, 300))
    drawn = interval_draw(np.random.default_rng(0), "COMPAS", 300, 0.1)
    assert drawn["width"] == pytest.approx(result.high - result.low)


@pytest.mark.draws
def test_the_interval_covers_with_2000_known_rows_of_adult_and_one_percent_selected():
    rng = np.random.default_rng(0)
    assert np.mean([interval_draw(rng, "Adult", 2000, 0.01)["gap"] for _ in range(100)]) >= 0.92


@pytest.mark.draws
def test_the_interval_covers_for_scores_with_a_long_tail_and_a_small_group():
    rng, found = np.random.default_rng(0), []
    for _ in range(150):
        group = 1 * (rng.random(5000) < 0.1)
        X = pd.DataFrame(rng.normal(size=(5000, 2)) + 2 * group[:, None])
        scores = np.exp(1.5 * rng.normal(size=5000) + 0.3 * X[0])
        result = audit(scores, X, reveal(rng, pd.Series(group), 300))
        found.append(result.low <= np.diff(scores.groupby(group).mean())[0] <= result.high)
    assert np.mean(found) >= 0.93
