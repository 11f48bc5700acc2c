"""The interval for a change in the gap, by its coverage of a population's counted change."""

import numpy as np
import pytest

from fairlit.measures.decisions import KnownRows
from fairlit.measures.paired import Comparison, gap_change, largest_gap

SIZE = 200_000
# Each group's share; its rate (or mean) before and after; how much its proxy reveals.
CASES = {
    "narrower": ([0.5, 0.5], [0.2, 0.4], [0.27, 0.33], 2.0),
    "closed": ([0.5, 0.5], [0.2, 0.4], [0.3, 0.3], 2.0),
    "wider": ([0.6, 0.4], [0.3, 0.3], [0.2, 0.45], 1.0),
    "rare": ([0.5, 0.5], [0.005, 0.03], [0.012, 0.018], 1.0),
    "small group": ([0.95, 0.05], [0.35, 0.1], [0.33, 0.25], 1.0),
    "useless proxies": ([0.5, 0.5], [0.2, 0.4], [0.25, 0.35], 0.0),
    "four groups": ([0.4, 0.3, 0.2, 0.1], [0.4, 0.3, 0.2, 0.2], [0.3, 0.35, 0.25, 0.3], 1.5),
    "null: no gap": ([0.5, 0.5], [0.3, 0.3], [0.2, 0.2], 1.0),
    "null: same gap": ([0.7, 0.3], [0.2, 0.4], [0.3, 0.5], 0.0),
    "null: sign flips": ([0.5, 0.5], [0.25, 0.35], [0.35, 0.25], 2.0),
    "null: other pair": ([0.4, 0.3, 0.3], [0.2, 0.3, 0.4], [0.3, 0.4, 0.2], 1.0),
}


def population(case, scores):
    shares, old, new, strength = CASES[case]
    rng = np.random.default_rng(1)
    group = rng.choice(len(shares), SIZE, p=shares)
    clue = strength * np.eye(len(shares))[group] + rng.normal(size=(SIZE, len(shares)))
    odds = shares * np.exp(0.7 * strength * clue)  # a little miscalibrated
    luck = rng.random(SIZE)
    again = np.where(rng.random(SIZE) < 0.1, rng.random(SIZE), luck)
    if scores:  # skewed, as amounts are
        values = -np.log(luck) * np.take(old, group), -np.log(again) * np.take(new, group)
    else:
        values = 1.0 * (luck < np.take(old, group)), 1.0 * (again < np.take(new, group))
    gaps = [np.ptp(np.bincount(group, f) / np.bincount(group)) for f in values]
    return group, odds / odds.sum(axis=1, keepdims=True), values, gaps


def trials(case, count, scores=False, n=1500, n_known=300):
    """Return the true gaps, and each draw's change and gap afterwards with their intervals."""
    group, guesses, values, gaps = population(case, scores)
    rng, found, everyone = np.random.default_rng(2), [], range(guesses.shape[1])
    for _ in range(count):
        rows = rng.integers(SIZE, size=n)
        codes = np.where(np.arange(n) < n_known, group[rows], -1)
        sample = KnownRows(guesses[rows], codes, np.full(n, n / n_known))
        before, after = ([Comparison(f[rows], np.ones(n), sample)] for f in values)
        found.append([gap_change(before, after, everyone), largest_gap(after, everyone)])
    return gaps, *np.array(found).transpose(1, 2, 0)


def covered(truth, found):
    return np.mean(
        (found[1] - 0.003 * (truth < 0.003) * (truth > 0) <= truth) & (truth <= found[2])
    )


@pytest.mark.parametrize("case", CASES)
@pytest.mark.draws
def test_the_change_in_decisions_is_covered(case):
    (old, new), change, after = trials(case, 80)
    assert covered(new - old, change) >= 0.9
    assert covered(new, after) >= 0.9
    directional = np.mean(change[2] < 0), np.mean(change[1] > 0)
    if case.startswith("null"):
        assert sum(directional) <= 0.075
    if case in ("narrower", "closed", "wider"):
        assert directional[case == "wider"] > 0.6 and directional[case != "wider"] == 0


@pytest.mark.parametrize("case", ["narrower", "small group", "null: no gap", "null: sign flips"])
@pytest.mark.draws
def test_the_change_in_scores_is_covered(case):
    (old, new), change, after = trials(case, 100, scores=True)
    assert covered(new - old, change) >= 0.9
    assert covered(new, after) >= 0.88


def test_pairing_narrows_the_interval_and_knowing_every_row_does_not_close_it():
    rng, n = np.random.default_rng(0), 4000
    group, luck = rng.integers(2, size=n), rng.random(n)
    sample = KnownRows(np.eye(2)[group], group, np.ones(n))
    old, new = 1.0 * (luck < 0.2 + 0.3 * group), 1.0 * (luck < 0.22 + 0.26 * group)
    before, after = ([Comparison(f, np.ones(n), sample)] for f in (old, new))
    change, moved = gap_change(before, after, [0, 1]), new - old
    parts = moved[group == 1], moved[group == 0]
    assert change.value == pytest.approx(parts[0].mean() - parts[1].mean())
    paired = 2 * 1.96 * np.sqrt(sum(part.var() / len(part) for part in parts))
    assert change.high - change.low == pytest.approx(paired, rel=0.1)
    assert np.ptp(largest_gap(after, [0, 1])[1:]) > 2 * paired


def test_a_weight_counts_as_copies_and_an_unseen_group_is_passed_over():
    rng, n = np.random.default_rng(0), 300
    group, f, weights = rng.integers(2, size=n), rng.random(n), rng.integers(1, 4, n)
    sample = KnownRows(np.eye(3)[group], group, np.ones(n))
    for values in f, f.round():
        part = [Comparison(values, 1.0 * weights, sample)]
        means = [values.repeat(weights)[group.repeat(weights) == k].mean() for k in (0, 1)]
        assert largest_gap(part, [0, 1, 2]).value == pytest.approx(np.ptp(means))
        least = largest_gap(part, [0, 1, 2], of_ratio=True)
        assert least.low < least.value == pytest.approx(min(means) / max(means))
        assert np.isnan(gap_change(part, part, [0, 2]).value)
