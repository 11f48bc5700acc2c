import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from fairlit import FairClassifier, LearnedGroups, audit, metrics
from fairlit.exceptions import AuditWarning, UndefinedMetricWarning
from fairlit.notebook.outputs import stored_tables
from fairlit.resources import shipped
from fairlit.studies.true_groups.experiments import audit_draw, look_alike_sample, reveal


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
    weighted = [audit(f, noise, known, sample_weight=1 / chance) for known in samples]
    assert np.mean([r.low <= truth <= r.high for r in weighted]) >= 0.89
    assert abs(np.mean([r.gap for r in weighted]) - truth) < 0.015
    assert abs(np.mean([audit(f, noise, known).gap for known in samples[:10]]) - truth) > 0.05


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
    with pytest.warns(UndefinedMetricWarning, match="true-positive"):
        result = audit(f, X, group.where((group == 1) | (y == 0)).map({0: "<i>", 1: "m"}), y=y)
    assert result.table["gap"].isna().tolist() == [False, True, False]
    assert "<i>" not in result._repr_html_()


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
