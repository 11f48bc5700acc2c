"""``threshold=`` on `FairClassifier`: everything is about the decisions at that threshold."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn import metrics as sk
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer, StandardScaler

import fairlit
from fairlit import FairClassifier, GivenGroups, LatentGroups, LearnedGroups, metrics
from fairlit.exceptions import GapWarning, GroupsWarning

pytestmark = pytest.mark.filterwarnings("error")


def loans(seed, n):
    """A tenth of the rows have the outcome, and hardly any has a chance of a half."""
    rng = np.random.default_rng(seed)
    group = 1 * (rng.random(n) < 0.4)
    X = pd.DataFrame(
        {"debt": rng.normal(group), "hint": rng.normal(3 * group), "age": rng.normal(size=n)}
    )
    return X, 1 * (rng.random(n) < expit(0.55 * X["debt"] - 0.3 * X["age"] - 2.6)), pd.Series(group)


X, Y, GROUP = loans(0, 6000)
NAMED, GIVEN = X.assign(group=GROUP), GivenGroups("group")


def test_a_penalised_fit_is_the_same_and_only_its_decisions_move(tmp_path):
    model = FairClassifier(GIVEN, penalty=0, threshold=0.15).fit(NAMED, Y)
    with pytest.warns(GapWarning, match="almost nobody.* Set threshold="):
        at_half = FairClassifier(GIVEN, penalty=0).fit(NAMED, Y)
    chosen = at_half.predict_proba(NAMED)[:, 1] > 0.15
    np.testing.assert_array_equal(model.predict_proba(NAMED), at_half.predict_proba(NAMED))
    fairlit.save(model, tmp_path / "model.json")
    for same in model, fairlit.load(tmp_path / "model.json"):
        assert (same.predict(NAMED) == chosen).all()
        assert ((same.decision_function(NAMED) > 0) == chosen).all()
    gap = metrics.parity_gap(chosen, GROUP)
    assert model.estimated_gap_ == pytest.approx(gap) and gap > 0.15 > 0.01 > at_half.estimated_gap_
    assert fairlit.audit(model, NAMED, GROUP).gap == pytest.approx(gap)
    assert fairlit.gap_scorer(model, NAMED, Y) == pytest.approx(-gap)


@pytest.mark.parametrize(
    "options",
    [{}, {"blind": True}, {"criterion": "opportunity"}, {"lasso": 1e-3}, {"min_ratio": 0.9}],
    ids=str,
)
def test_a_tolerance_is_met_at_the_threshold_and_people_are_still_selected(options):
    goal = options if "min_ratio" in options else options | {"max_gap": 0.03}
    model = FairClassifier(GIVEN, threshold=0.15, **goal).fit(NAMED, Y)
    chosen, among = model.predict(NAMED), Y if "criterion" in options else None
    rates = metrics.group_rates(chosen, GROUP, sample_weight=among)
    reached = rates.min() / rates.max() if "min_ratio" in options else np.ptp(rates)
    assert model.bound_.met and model.bound_.reached == pytest.approx(reached)
    assert sk.recall_score(Y, chosen) > 1.4 * chosen.mean() > 0.1


@pytest.mark.parametrize("groups", [LearnedGroups(), LearnedGroups(["hint"])], ids=str)
def test_a_certificate_is_about_its_threshold_and_says_what_it_cost(groups):
    model = FairClassifier(groups, max_gap=0.1, confidence=0.95, threshold=0.15)
    bound = model.fit(X, Y, known=GROUP.where(X.index < 1500)).bound_
    new, y, group = loans(1, 100_000)
    plain = FairClassifier(GIVEN, penalty=0, blind=True, threshold=0.15).fit(NAMED, Y)
    after, before = model.predict(new), plain.predict(new)
    assert bound.certified and 0.03 < metrics.parity_gap(after, group) <= 0.1
    found = bound.recall, bound.selection_rate, bound.recall_before, bound.selection_rate_before
    expected = sk.recall_score(y, after), after.mean(), sk.recall_score(y, before), before.mean()
    assert found == pytest.approx(expected, abs=0.06)
    for words in "threshold=0.15, and holds at no other", "took recall from", "share selected from":
        assert words in str(bound)
    assert "commonest label" not in str(bound)


def test_only_a_model_that_decides_alike_for_nearly_all_warns():
    scorer = FairClassifier(GIVEN, penalty=0, blind=True)
    cut = fairlit.FairThreshold(scorer, GivenGroups("other"), threshold=0.15, cv=2)
    cut.fit(rows := NAMED.assign(other=GROUP), Y)
    with pytest.warns(GapWarning, match="almost nobody"):
        cut.set_params(threshold=0.5).fit(rows, Y)
    cut.set_params(top=0.01).fit(rows, Y)
    with pytest.warns(GapWarning, match="almost everybody"):
        scorer.fit(NAMED, 1 - Y)
    for y, threshold, message in (Y, 15, "must be a number"), (Y + GROUP, 0.2, "two labels"):
        with pytest.raises(ValueError, match=message):
            FairClassifier(GIVEN, threshold=threshold).fit(NAMED, y)


def test_a_curve_has_the_auc_the_recall_and_the_share_selected():
    rows, weights = NAMED.round(), 1 + X.index % 3  # rounded, so that scores tie
    model = FairClassifier(GIVEN, threshold=0.15)
    curve = fairlit.tradeoff(model, rows, Y, [0, 0.2], sample_weight=weights)
    for k, fit in enumerate(model.fit_path(rows, Y, [0, 0.2], sample_weight=weights)):
        chosen, scores = fit.predict(rows), fit.predict_proba(rows)[:, 1].round(12)
        expected = [
            sk.roc_auc_score(Y, scores, sample_weight=weights),
            sk.recall_score(Y, chosen, sample_weight=weights),
            np.average(chosen, weights=weights),
        ]
        assert curve.loc[k, ["auc", "recall", "selection_rate"]].tolist() == pytest.approx(expected)


def test_curves_and_bands_take_a_pipeline_whose_steps_never_see_the_test_rows():
    new, y, _ = loans(2, 1000)
    model = FairClassifier(LatentGroups([1], n_init=1, random_state=0), threshold=0.15)
    pipeline, test = make_pipeline(StandardScaler(), model), {"X_test": new + 1, "y_test": y}
    curve = fairlit.tradeoff(pipeline, X, Y, [0, 0.2], **test)
    for penalty, recall in zip([0, 0.2], curve["recall"], strict=True):
        fit = clone(pipeline).set_params(fairclassifier__penalty=penalty).fit(X, Y)
        assert recall == pytest.approx(sk.recall_score(y, fit.predict(new + 1)))
    bands = fairlit.bootstrap(pipeline, X, Y, [0, 0.2], **test, n_boot=8).curve
    pd.testing.assert_frame_equal(bands[curve.columns], curve)
    assert (bands["recall_low"] < bands["recall_high"]).all() and not hasattr(pipeline[0], "mean_")
    with pytest.raises(TypeError, match="not StandardScaler"):
        fairlit.tradeoff(pipeline[:1], X, Y, [0])


def test_the_remedy_for_a_group_of_outliers_works():
    amounts, groups = np.exp(1.5 * X[["hint"]]), LatentGroups(random_state=0)
    with pytest.warns(GroupsWarning, match="nearly empty.*tail of 'hint'.*QuantileTransformer"):
        groups.fit(amounts)
    for remedy in np.log(amounts), QuantileTransformer().fit_transform(amounts):
        with warnings.catch_warnings(action="error"):
            assert abs(np.corrcoef(groups.fit(remedy).predict(remedy), GROUP)[0, 1]) > 0.7
