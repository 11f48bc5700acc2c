import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from fairlit.studies.certifying import certificate_draw
from fairlit.studies.true_groups.experiments import look_alike_sample, reveal
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression

import fairlit
from fairlit import (
    FairClassifier,
    FairThreshold,
    LatentGroups,
    LearnedGroups,
    metrics,
    plots,
    tradeoff,
)
from fairlit.exceptions import GapWarning

MODELS = {
    "classifier": lambda **options: FairClassifier(LearnedGroups(), **options),
    "threshold": lambda **options: FairThreshold(
        LogisticRegression(), LearnedGroups(), cv=2, **options
    ),
}
each_model = pytest.mark.parametrize("make", MODELS.values(), ids=list(MODELS))


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    X, y, group = look_alike_sample(rng, 6000, 0.7)
    return X, y, group, reveal(rng, group, 1200)


@pytest.fixture(scope="module")
def new():
    return look_alike_sample(np.random.default_rng(1), 100_000, 0.7)


@pytest.mark.parametrize("options", [{}, {"threshold": 0.5}], ids=list(MODELS))
@pytest.mark.draws
def test_an_estimate_is_often_wrong_and_a_certificate_seldom_even_with_useless_proxies(options):
    def draws(n, confidence):
        rng, goal = np.random.default_rng(0), {"max_gap": 0.1, "confidence": confidence, **options}
        return pd.DataFrame(
            [certificate_draw(rng, "useless proxies", 600, **goal) for _ in range(n)]
        ).mean()

    certified = draws(40, 0.95)
    assert certified["wrong"] <= 0.1 and certified["claimed"] > 0.8
    assert draws(16, None)["wrong"] > 0.25


@each_model
@pytest.mark.parametrize("options", [{}, {"criterion": "opportunity"}, {"blind": True}], ids=str)
def test_a_certified_gap_holds_in_new_rows_with_little_to_spare(make, options, rows, new):
    X, y, _, known = rows
    model = make(max_gap=0.1, confidence=0.95, **options).fit(X, y, known=known)
    bound, among = model.bound_, new[1] if "criterion" in options else None
    assert bound.certified and bound.met and bound.reached < 0.09 < bound.high <= 0.1
    # One certificate in twenty may be wrong, by a little. Other tests count how often.
    assert metrics.parity_gap(model.predict(new[0]), new[2], sample_weight=among) < 0.11
    assert str(bound).startswith("Certified for max_gap=0.1: with 95% confidence")


@each_model
@pytest.mark.parametrize("confidence", [None, 0.95])
def test_the_ratio_is_bounded_for_intersections(make, confidence, rows, new):
    def both(X, group):
        return pd.DataFrame({"group": group, "tall": X["proxy_2"] > 1.5})

    X, y, _, known = rows
    model = make(min_ratio=0.7, confidence=confidence).fit(X, y, known=both(X, known))
    rates = metrics.group_rates(model.predict(new[0]), both(new[0], new[2]))
    assert model.bound_.met and model.bound_.certified == (confidence is not None)
    assert model.bound_.measure == "ratio" and (model.bound_.low >= 0.7) == (confidence is not None)
    assert (0.7 if confidence else 0.6) < rates.min() / rates.max() < 0.92


@each_model
def test_without_confidence_nothing_is_certified_and_the_interval_straddles_the_bound(make, rows):
    X, y, _, known = rows
    bound = make(max_gap=0.1).fit(X, y, known=known).bound_
    assert bound.met and not bound.certified and bound.low < 0.1 < bound.high
    assert "can lie on either side" in str(bound)


@each_model
def test_too_few_rows_give_no_certificate_but_the_number_that_would(make, rows):
    X, y, group, _ = rows
    rng, model = np.random.default_rng(0), make(max_gap=0.05, confidence=0.95)
    with pytest.warns(
        GapWarning, match=r"Not certified.*passed at 0\.\d+.*About [\d,]+ known rows"
    ):
        bound = model.fit(X, y, known=reveal(rng, group, 150)).bound_
    assert not bound.certified and not bound.met and bound.high > 0.05 and bound.rows_needed > 300
    with warnings.catch_warnings(action="ignore", category=GapWarning):
        again = [
            model.fit(X, y, known=reveal(rng, group, bound.rows_needed)).bound_ for _ in range(5)
        ]
    assert sum(b.certified for b in again) >= 3
    with pytest.warns(GapWarning, match="would not be enough"):
        assert model.set_params(max_gap=0.002).fit(X, y, known=group).bound_.rows_needed is None


def test_no_certificate_for_a_useless_model_or_from_unfit_rows(rows):
    X, y, group, known = rows
    rare = 1 * (np.random.default_rng(0).uniform(size=len(y)) < 0.05)
    frozen = FrozenEstimator(LearnedGroups().fit(X, known=known))
    for groups, target, answers, reason in [
        (LearnedGroups(), rare, known, "same decision to 100% of the rows"),
        (LearnedGroups(), y, known.where(X["other"] > 0), "differ from the rest in 'other'"),
        (frozen, y, known, "same known rows"),
    ]:
        with pytest.warns(GapWarning, match=f"Not certified.*{reason}"):
            model = FairClassifier(groups, max_gap=0.2, confidence=0.95).fit(
                X, target, known=answers
            )
        assert model.bound_.high <= 0.2 and not model.bound_.certified


def test_the_curve_and_its_plot_show_the_range(rows):
    X, y, group, known = rows
    model = MODELS["classifier"](max_gap=0.1, confidence=0.95)
    with pytest.warns(GapWarning):
        curve = tradeoff(model, X, y, [0.3, 0.1, 0.01], known=known, sensitive=group)
    assert (
        curve["certified"].tolist()
        == [True, True, False]
        == list(curve["high"] <= curve["max_gap"])
    )
    along = tradeoff(model, X, y, [0, 1], known=known, sensitive=group, parameter="penalty")
    assert ((along["low"] < along["true_gap"]) & (along["true_gap"] < along["high"])).all()
    ratios = tradeoff(model, X, y, [0.5, 0.8], known=known, sensitive=group, parameter="min_ratio")
    assert (ratios["true_ratio"] > ratios["min_ratio"]).all()
    for table, column, side, measure in (
        (curve, "high", "upper", "gap"),
        (along, "high", "upper", "gap"),
        (ratios, "low", "lower", "ratio"),
    ):
        lines = {
            line.get_label(): line.get_ydata() for line in plots.plot_tradeoff(table).axes[1].lines
        }
        assert sorted(lines[f"{side} end of the true {measure}'s range"]) == sorted(table[column])


def test_a_certificate_is_saved_and_a_ratio_survives_every_copy(rows, tmp_path):
    X, y, _, known = rows
    scorer = FairClassifier(LatentGroups(["proxy_1"], random_state=0), penalty=0)
    model = FairThreshold(scorer, LearnedGroups(), min_ratio=0.8, confidence=0.9, cv=2)
    fairlit.save(model.fit(X, y, known=known), tmp_path / "model.json")
    loaded = fairlit.load(tmp_path / "model.json")
    assert loaded.bound_ == model.bound_ and loaded.bound_.certified
    for copy in (loaded, clone(model), pickle.loads(pickle.dumps(model))):
        assert copy.fit(X, y, known=known).bound_ == model.bound_


@pytest.mark.parametrize("given", [{}, {"max_gap": 0.05}, {"max_gap": None}, {"max_gap": 0.1}])
def test_every_copy_of_a_threshold_treats_max_gap_beside_min_ratio_alike(given, rows, tmp_path):
    X, y, _, _ = rows
    groups = LatentGroups(["proxy_1"], random_state=0)
    model = FairThreshold(FairClassifier(groups, penalty=0), groups, min_ratio=0.8, cv=2, **given)
    fairlit.save(model, tmp_path / "model.json")
    sent_to_a_worker = pickle.loads(pickle.dumps(model.get_params(deep=False)))
    copies = [
        model,
        clone(model),
        pickle.loads(pickle.dumps(model)),
        fairlit.load(tmp_path / "model.json"),
        FairThreshold(**sent_to_a_worker),
        clone(model).set_params(**sent_to_a_worker),
    ]
    for copy in copies:
        if given == {"max_gap": 0.1}:
            with pytest.raises(ValueError, match="max_gap or min_ratio, not both"):
                copy.fit(X[:1000], y[:1000])
        else:
            bound = copy.fit(X[:1000], y[:1000]).bound_
            assert (bound.measure, bound.requested) == ("ratio", 0.8) and bound == model.bound_


@each_model
def test_contradictory_options_are_named(make, rows):
    X, y, _, known = rows
    for options, message in [
        ({"max_gap": 0.1, "min_ratio": 0.8}, "max_gap or min_ratio, not both"),
        ({"max_gap": 0.1, "confidence": 95}, "confidence must be a number from"),
        ({"min_ratio": 80}, "min_ratio must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            make(**options).fit(X, y, known=known)
    with pytest.raises(ValueError, match="confidence= needs known="):
        make(max_gap=0.1, confidence=0.95).fit(X, y)
