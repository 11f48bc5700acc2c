import numpy as np
import pandas as pd
import pytest
from fairlit.studies.certifying import plan_draw

from fairlit import plan_sample

SELECTED = np.arange(2000) < 100


def test_each_row_is_asked_with_the_chance_that_its_weight_undoes():
    plans = [plan_sample(SELECTED, None, 300, random_state=seed) for seed in range(300)]
    asked, chance = np.mean([p.ask for p in plans], axis=0), 1 / plans[0].weight
    assert {p.ask.sum() for p in plans} == {300} and chance.max() == 1 and chance.min() > 0
    for rows in (SELECTED, ~SELECTED):
        assert asked[rows].mean() == pytest.approx(chance[rows].mean(), abs=0.003)
    assert np.abs(asked - chance).max() < 0.09


def test_a_pilot_is_not_asked_again_and_the_weights_count_every_row_once():
    rng = np.random.default_rng(0)
    known = pd.Series(rng.choice(["a", "b", "c"], 2000)).where(rng.uniform(size=2000) < 0.1)
    result = plan_sample(SELECTED, None, 200, known=known)
    assert result.ask.sum() == 200 and not result.ask[known.notna()].any()
    assert result.weight[result.ask | known.notna()].sum() == pytest.approx(2000, rel=0.05)


@pytest.mark.parametrize("n_pilot", [0, 130])
@pytest.mark.draws
def test_planned_answers_cover_and_do_the_work_of_three(n_pilot):
    rng = np.random.default_rng(0)
    draws = [plan_draw(rng, "useless proxies", 0.05, n=400, n_pilot=n_pilot) for _ in range(60)]
    mean = pd.DataFrame(draws).mean()
    assert mean["covers"] >= 0.88 and (mean["random_width"] / mean["width"]) ** 2 > 3
    assert mean["expected_width"] == pytest.approx(mean["width"], rel=0.2)


def test_it_says_when_planning_gains_nothing():
    even, rare = (plan_sample(np.arange(2000) < k, None, 200) for k in (1000, 100))
    assert "next to nothing" in repr(even) and even.width == pytest.approx(even.random_width)
    assert rare.worthwhile and not even.worthwhile and "does the work" in repr(rare)


@pytest.mark.parametrize(
    ("predictions", "n", "known", "message"),
    [
        (SELECTED, 2001, None, "n must be a whole number from 1 to 2000"),
        (SELECTED * 0, 10, None, "same prediction"),
        (SELECTED, 10, ["a"] * 5 + [None] * 1995, "fewer than two groups"),
    ],
)
def test_mistakes_are_named(predictions, n, known, message):
    with pytest.raises(ValueError, match=message):
        plan_sample(predictions, None, n, known=known)
