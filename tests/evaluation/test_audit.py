import warnings

import numpy as np
import pandas as pd
import pytest
from fairlit.studies.true_groups.experiments import audit_draw, look_alike_sample, reveal
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from scipy.special import expit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from fairlit import FairClassifier, LearnedGroups, audit, metrics
from fairlit.compendium.cells.outputs import stored_tables
from fairlit.exceptions import AuditWarning, UndefinedMetricWarning
from fairlit.resources import shipped


@pytest.fixture(scope="module")
def population():
    X, y, group = look_alike_sample(np.random.default_rng(0), 3000, agreement=0.9)
    return X, y, group, 1 * (X["linked"] + X["other"] > 1).to_numpy()


def test_with_every_row_known_the_audit_is_exact(population):
    X, y, group, f = population
    result = audit(f, X, group.map({0: "b", 1: "a"}), y=y)
    gaps = [metrics.parity_gap(f, group, sample_weight=rows) for rows in (None, y, 1 - y)]
    assert_allclose(result.table["gap"], np.negative(gaps))  # later label less earlier
    assert result.low == pytest.approx(result.high) and result.groups == ("a", "b")


def test_regression_predictions_and_intersections(population):
    X, _, group, _ = population
    both = pd.DataFrame({"group": group, "tall": X["other"] > 0})
    f, y = X["linked"] + X["other"], X["proxy_1"]
    result = audit(f, X, both, y=y)
    means, errors = (values.groupby([group, both["tall"]]).mean() for values in (f, f - y))
    assert len(result.table) == 12 and result.groups == ("0 & False", "1 & True")
    assert result.gap == pytest.approx(np.ptp(means))
    assert result.table.loc["mean error", "gap"].abs().max() == pytest.approx(np.ptp(errors))


@pytest.mark.parametrize("useful", [True, False])
@pytest.mark.draws
def test_intervals_cover_and_good_columns_narrow_them(useful, population):
    X, _, group, f = population
    rng = np.random.default_rng(1)
    X = X if useful else rng.normal(size=(len(X), 3))
    draws = pd.DataFrame([audit_draw(rng, f, X, group, 300) for _ in range(200)]).mean()
    assert 0.91 <= draws["covers"] <= 0.99 and abs(draws["error"]) < 0.01
    assert draws["width"] / draws["width_alone"] < (0.7 if useful else 1.05)


def test_sampling_weights_repair_a_biased_sample(population):
    _, _, group, f = population
    rng, chance = np.random.default_rng(2), np.where((group == 1) & (f == 1), 0.3, 0.06)
    noise, truth = rng.normal(size=(len(f), 1)), metrics.parity_gap(f, group)
    samples = [group.where(rng.uniform(size=len(f)) < chance) for _ in range(100)]
    weighted = [audit(f, noise, known, sampling_weight=1 / chance) for known in samples]
    assert np.mean([r.low <= truth <= r.high for r in weighted]) >= 0.89
    assert abs(np.mean([r.gap for r in weighted]) - truth) < 0.015
    with pytest.warns(AuditWarning, match="differ from the rest in 'the predictions'"):
        assert abs(np.mean([audit(f, noise, known).gap for known in samples[:10]]) - truth) > 0.05


@pytest.mark.filterwarnings("error")
def test_sample_weight_is_the_earlier_name_of_sampling_weight(population):
    X, _, group, f = population
    chance = np.where((group == 1) & (f == 1), 0.3, 0.06)
    known = group.where(np.random.default_rng(2).uniform(size=len(f)) < chance)
    new = audit(f, X, known, sampling_weight=1 / chance)
    old = audit(f, X, known, sample_weight=1 / chance)
    assert new.table.equals(old.table) and new.rates.equals(old.rates) and new.notes == old.notes
    with pytest.warns(AuditWarning, match="pass sampling_weight"):
        assert audit(f, X, known).gap != new.gap
    with pytest.raises(ValueError, match="sampling_weight or sample_weight, not both"):
        audit(f, X, known, sampling_weight=1 / chance, sample_weight=1 / chance)


@pytest.mark.parametrize("name", ["sampling_weight", "sample_weight"])
def test_errors_call_the_sampling_weight_by_the_name_that_was_used(name, population):
    X, _, group, f = population
    for weight in (0.0, -1.0, np.nan):
        with pytest.raises(ValueError, match=name):
            audit(f, X, group, **{name: np.r_[weight, np.ones(len(f) - 1)]})
    with pytest.raises(ValueError, match=f"takes no {name}"):
        audit(f, X, None, memberships=np.full(len(f), 0.5), **{name: np.ones(len(f))})


def test_rows_used_in_fitting_are_left_out_or_flagged(population):
    X, y, group, _ = population
    used, fresh = group.where(X.index < 300), group.where(X.index < 600)
    model = make_pipeline(FunctionTransformer(), FairClassifier(LearnedGroups(), max_gap=0.1))
    model.fit(X, y, fairclassifier__known=used)
    with pytest.raises(ValueError, match="300 known rows were used in fitting"):
        audit(model, X, used)
    with pytest.warns(AuditWarning, match="FairClassifier"):
        audit(model.predict(X), X, fresh)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rest = audit(model.predict(X[300:]), X[300:], fresh[300:])
        for result in (
            audit(model, X, fresh),
            audit(model.predict(X), X, fresh, exclude=used.notna()),
        ):
            assert (result.n_known, result.n_excluded) == (300, 300)
            assert_allclose(result.table, rest.table)


def test_each_estimate_from_memberships_is_right_under_its_assumption():
    rng = np.random.default_rng(0)
    b = rng.choice([0.1, 0.5, 0.8], 200_000)
    group = rng.uniform(size=len(b)) < b
    for driver, column in ((b, "gap"), (group, "linear")):
        f = rng.uniform(size=len(b)) < 0.2 + 0.5 * driver
        y = rng.uniform(size=len(b)) < 0.3 + 0.4 * f
        table = audit(f, b[:, None], None, memberships=b, y=y).table
        truth = [metrics.parity_gap(f, group, sample_weight=rows) for rows in (None, y, ~y)]
        assert table[column].iloc[0] == pytest.approx(truth[0], abs=0.01)
        assert table["linear"].iloc[0] - table["gap"].iloc[0] > 0.2
        assert ((table["low"] <= truth) & (table["high"] >= truth)).all()


def test_the_bounds_are_those_of_a_linear_programme():
    rng = np.random.default_rng(0)
    b = rng.choice([0.15, 0.7], 400)
    f = rng.normal(b)
    strata = 1.0 * (b == np.array([[0.15], [0.7]]))
    slope, offset = f / b.sum() + f / (1 - b).sum(), f.sum() / (1 - b).sum()
    low, high = (
        s * linprog(s * slope, A_eq=strata, b_eq=strata @ b, bounds=(0, 1)).fun - offset
        for s in (1, -1)
    )
    result = audit(f, b[:, None], None, memberships=b)
    assert (result.low, result.high) == pytest.approx((low, high))
    assert "calibrated" in result.notes[0]


def test_too_little_to_go_on_is_said_plainly(population):
    X, y, group, f = population
    with pytest.raises(ValueError, match="Too few known rows"):
        audit(f, X, reveal(np.random.default_rng(0), group, 12))
    with pytest.raises(ValueError, match="needs calibrated memberships"):
        audit(f, X, None)
    with pytest.warns(UndefinedMetricWarning, match="true-positive"), pytest.warns(AuditWarning):
        result = audit(f, X, group.where((group == 1) | (y == 0)).map({0: "<i>", 1: "m"}), y=y)
    assert result.table["gap"].isna().tolist() == [False, True, False]
    assert "<i>" not in result._repr_html_()


def test_the_counted_label_is_named_and_can_be_chosen(population):
    _, y, group, f = population
    said, was = (np.where(values, "admit", "reject") for values in (f, y))
    default, chosen = (audit(said, None, group, y=was, pos_label=p) for p in (None, "admit"))
    assert (default.label, chosen.label) == ("reject", "admit") and "'reject' as yes" in repr(
        default
    )
    assert_allclose(chosen.table, audit(f, None, group, y=y).table)
    assert_allclose(audit(2 * f - 1, None, group, y=2 * y - 1).table, chosen.table)
    assert default.gap == pytest.approx(-chosen.gap)
    rates = metrics.group_rates(f, group)
    assert chosen.ratio == pytest.approx(rates[1] / rates[0])
    assert_allclose(chosen.rates.loc["parity", "rate"], rates)
    assert audit(f, None, group, pos_label=0).gap == pytest.approx(default.gap)
    for predictions, label in [(said, "Admit"), (f, "yes"), (np.linspace(0, 9, len(f)), 1)]:
        with pytest.raises(ValueError, match="pos_label"):
            audit(predictions, None, group, pos_label=label)


def test_each_of_several_labels_is_audited(population):
    X, _, group, _ = population
    said = np.array(["low", "mid", "top"])[np.digitize(X["linked"], [0, 2])]
    result = audit(said, None, group)
    truth = pd.crosstab(group, said, normalize="index").diff().iloc[1]
    assert_allclose(result.table["gap"], truth)
    assert abs(result.gap) == pytest.approx(truth.abs().max())
    assert audit(said, None, group, pos_label="mid").gap == pytest.approx(truth["mid"])


@pytest.mark.parametrize("scores", [False, True])
@pytest.mark.draws
def test_row_weights_change_the_population_and_the_intervals_still_cover(population, scores):
    X, y, group, f = population
    f, rng = expit(X["linked"].to_numpy()) if scores else f, np.random.default_rng(0)
    weight = np.where((group == 0) & (X["linked"] > 0.5), 5, 1)
    rates = metrics.group_rates(f, group, sample_weight=weight)
    assert abs(rates[1] - rates[0] - metrics.parity_gap(f, group)) > 0.1
    results = [audit(f, None, reveal(rng, group, 400), row_weight=weight) for _ in range(100)]
    assert np.mean([r.low <= rates[1] - rates[0] <= r.high for r in results]) >= 0.9
    assert np.mean([r.ratio_low <= rates[1] / rates[0] <= r.ratio_high for r in results]) >= 0.9
    each = np.array([r.rates[["low", "high"]] for r in results])
    assert ((each[..., 0] <= rates.values) & (rates.values <= each[..., 1])).mean() >= 0.9

    b, rows = np.where(group, 0.8, 0.3), np.repeat(np.arange(len(f)), weight)
    weighted = audit(f, None, None, memberships=b, y=y, row_weight=weight)
    assert_allclose(
        weighted.table, audit(f[rows], None, None, memberships=b[rows], y=y[rows]).table
    )


def test_a_small_group_gets_a_wide_interval_and_an_absent_one_a_reason(population):
    X, _, group, f = population
    known = group.map({0: "a", 1: "b"}).where(X.index < 400).mask(X.index < 3, "few")
    with pytest.warns(UndefinedMetricWarning, match="undefined for 'none'"):
        result = audit(f, X, known.astype(pd.CategoricalDtype(["a", "b", "few", "none"])))
    rates = result.rates.loc["parity"]
    widths = rates["high"] - rates["low"]
    assert widths["few"] > 0.5 and widths[["a", "b"]].max() < 0.1 and np.isnan(widths["none"])
    assert (
        rates["known"].tolist()[2:] == [3, 0] and 0 <= rates["low"].min() < rates["high"].max() <= 1
    )


def test_known_rows_that_differ_are_flagged_and_random_ones_are_not(population):
    X, _, group, f = population
    rng = np.random.default_rng(1)
    X = X.assign(site=rng.choice(["east", "west"], len(X)))
    with pytest.warns(AuditWarning, match="differ from the rest in 'site'"):
        audit(f, X, group.where((X["site"] == "east") & (X.index < 500)))
    with warnings.catch_warnings(action="error"):
        for _ in range(20):
            assert "no check can see it" in audit(f, X, reveal(rng, group, 200)).notes[0]


def test_the_stored_study_meets_its_goals():
    """nbval ties these stored tables to the code."""
    tables = stored_tables(shipped("notebooks", "10_true_groups.ipynb"))
    blind = (
        tables["no_known_rows"].set_index(["data_set", "method"]).loc["Adult", "boosting, mixture"]
    )
    assert blind["accuracy_mean"] >= 0.85
    assert blind["true_gap_mean"] <= 0.116 and blind["true_odds_gap_mean"] <= 0.03
    informed = tables["known_rows"].set_index(["data_set", "known_rows"]).loc["Adult", 500]
    assert informed["accuracy_mean"] >= 0.845 and informed["true_gap_mean"] <= 0.07
    coverage = tables["coverage"].set_index("case")
    assert coverage["coverage"].between(0.93, 0.97).all() and len(coverage) == 3
    assert coverage.loc["Adult", "width_ratio"] <= 0.7


def test_known_rows_left_out_of_the_attribute_model_still_correct_it(monkeypatch):
    rng, n = np.random.default_rng(0), 4000
    group = rng.choice(3, n, p=[0.6, 0.39, 0.01])
    X, f = rng.normal(group[:, None], 1, (n, 2)), rng.random(n) < 0.3 + 0.2 * group
    known = np.where(rng.random(n) < 0.5, group, np.nan)
    full = audit(f, X, known).table
    monkeypatch.setattr("fairlit.groups.attribute.MOST_TRAINING_ROWS", 200)
    thin = audit(f, X, known).table
    assert (thin["gap"] != full["gap"]).all()
    assert (abs(thin["gap"] - full["gap"]) < full["se"] / 2).all()
    np.testing.assert_allclose(thin["se"], full["se"], rtol=0.1)
