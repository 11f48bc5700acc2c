"""SEMMS as a scikit-learn selector: tables, weights, options and mistakes."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from fairlit.exceptions import DataWarning
from fairlit.semms import SEMMS

FAMILIES = ["gaussian", "binomial", "poisson"]


def wide(family="gaussian", n=200, p=60):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    eta = X[:, :3] @ [2.0, -2.0, 1.5]
    if family == "gaussian":
        return X, eta + rng.normal(size=n)
    return X, rng.binomial(1, expit(eta)) if family == "binomial" else rng.poisson(np.exp(eta / 4))


@pytest.fixture
def table():
    rng = np.random.default_rng(1)
    X = pd.DataFrame(rng.normal(size=(300, 20))).add_prefix("noise")
    X["town"] = rng.choice(["Ayr", "Bath", "Cork"], 300, p=[0.5, 0.25, 0.25])
    X["plan"] = pd.Categorical(rng.choice(["basic", "plus"], 300))
    X["owner"] = rng.random(300) < 0.5
    X["age"] = pd.array(rng.integers(20, 60, 300), dtype="Int64")
    y = 3 * (X.town == "Cork") - 2 * X.owner + X.age.astype(float) / 10 + rng.normal(size=300)
    return X, y


@pytest.mark.filterwarnings("ignore:SEMMS (selected no|stopped at)")
@estimator_checks.parametrize_with_checks(
    [*(SEMMS(family) for family in FAMILIES), SEMMS(search="random", always_include=0)]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:SEMMS selected no")
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
    ],
)
def test_output_checks(check):
    check("SEMMS", SEMMS(always_include=0))


def test_text_categories_booleans_and_missing_values(table):
    X, y = table
    X.loc[:9, "age"], X.loc[10:14, "town"] = pd.NA, None
    with pytest.warns(DataWarning, match="15 missing"):
        fitted = SEMMS().fit(X, y)
    assert fitted.get_feature_names_out().tolist() == ["town", "owner", "age"]
    assert fitted.signs_[fitted.support_].tolist() == [1, -1, 1]
    assert set(fitted.summary().index) == {"town=Cork", "owner", "age"}
    assert fitted.transform(X).shape == (300, 3)
    shuffled = X.iloc[::-1, ::-1].assign(extra=1)
    kept = fitted.set_output(transform="pandas").transform(shuffled)
    pd.testing.assert_frame_equal(kept, shuffled[["town", "owner", "age"]])
    with pytest.raises(ValueError, match="lacks the column.*'age'"):
        fitted.transform(X.drop(columns="age"))


def test_always_included_columns_are_kept_and_adjusted_for(table):
    X, y = table
    X["age_in_months"] = 12 * X.age
    fitted = SEMMS(always_include=["plan", "age"]).fit(X, y)
    assert fitted.get_feature_names_out().tolist() == ["town", "plan", "owner", "age"]
    assert fitted.inclusion_probabilities_[[21, 23, 24]].tolist() == [1, 1, 0]
    assert SEMMS(always_include=list(X)).fit(X, y).support_.all()


@pytest.mark.parametrize("family", FAMILIES)
def test_constant_duplicated_and_correlated_columns(family):
    X, y = wide(family)
    X[:, 10], X[:, 11] = 0.0, 0.1
    X[:, 59], X[:, 13], X[:, 14] = X[:, 0], -3 * X[:, 1], X[:, 2] + 0.8 * X[:, 14]
    fitted = SEMMS(family).fit(X, y)
    assert fitted.get_support(indices=True).tolist() == [0, 1, 2]
    assert fitted.locked_out_ == {59: 0, 13: 1, 14: 2}
    assert fitted.summary().locks_out.to_dict() == {"x0": "x59", "x1": "x13", "x2": "x14"}
    assert fitted.inclusion_probabilities_[[10, 11]].tolist() == [0, 0]
    assert 14 not in SEMMS(family, max_correlation=0.95).fit(X, y).locked_out_


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("kind", [np.asarray, lambda X: pd.DataFrame(X).astype("Float64")])
def test_whole_weights_equal_repeated_rows(family, kind):
    X, y = wide(family)
    counts = np.random.default_rng(2).integers(0, 4, len(y))
    weighted = SEMMS(family, always_include=5).fit(kind(X), y, sample_weight=counts)
    repeated = SEMMS(family, always_include=5).fit(X.repeat(counts, axis=0), y.repeat(counts))
    pd.testing.assert_frame_equal(weighted.summary(), repeated.summary(), rtol=1e-4)
    assert weighted.gain_ == pytest.approx(repeated.gain_)
    assert weighted.gain_ > 1.2 * SEMMS(family, always_include=5).fit(X, y).gain_


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("scale", "offset"), [(1e-6, 0), (1e6, 5e8), (1, 1e10)])
def test_units_and_offsets_change_nothing(family, scale, offset):
    X, y = wide(family)
    moved = SEMMS(family).fit(X * scale + offset, y).summary().sort_index()
    expected = SEMMS(family).fit(X, y).summary().sort_index()
    pd.testing.assert_frame_equal(moved, expected, rtol=1e-3)


def test_units_of_y_change_nothing():
    X, y = wide()
    assert SEMMS().fit(X, 1e-3 * y + 1e9).gain_ == pytest.approx(SEMMS().fit(X, y).gain_, rel=1e-4)


def test_labels_may_be_text():
    X, y = wide("binomial")
    assert SEMMS("binomial").fit(X, np.where(y, "yes", "no")).signs_[:4].tolist() == [1, -1, 1, 0]


@pytest.mark.parametrize("effects", [[1, 0, 0], [1, -1, 1], [100, 1, -0.1]])
def test_exact_fit_takes_no_further_column(effects):
    X, _ = wide()
    signs = SEMMS().fit(X, X[:, :3] @ effects).signs_
    assert signs.tolist() == [*np.sign(effects), *[0] * 57]


def test_a_column_that_separates_the_classes_is_selected():
    X, _ = wide()
    assert SEMMS("binomial").fit(X, X[:, 7] > 0).get_support(indices=True).tolist() == [7]


@pytest.mark.parametrize("constant", ["X", "text", "y"])
def test_nothing_to_select(constant):
    X, y = wide()
    X = {"X": np.ones_like(X), "text": pd.DataFrame({"a": ["same"] * 200}), "y": X}[constant]
    fitted = SEMMS().fit(X, np.full(200, 0.1) if constant == "y" else y)
    assert fitted.summary().empty
    assert not fitted.inclusion_probabilities_.any()
    with pytest.warns(DataWarning, match="selected no column"):
        assert fitted.transform(X).shape == (200, 0)


def test_limits_on_size():
    X, y = wide()
    assert SEMMS(max_selected=2).fit(X, y).get_support(indices=True).tolist() == [0, 1]
    with pytest.warns(ConvergenceWarning, match="stopped at 2 column"):
        assert SEMMS().fit(X[:5, :6], X[:5, :3] @ [1e4, 100, 1]).support_.sum() == 2


def test_weights_that_sum_to_one_are_pointed_out():
    X, y = wide()
    with pytest.warns(ConvergenceWarning), pytest.warns(DataWarning, match="sums to 1"):
        SEMMS().fit(X, y, sample_weight=np.full(200, 1 / 200))


def test_in_a_pipeline():
    X, y = wide(p=1000)
    assert cross_val_score(make_pipeline(SEMMS(), LinearRegression()), X, y, cv=3).min() > 0.85


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({"family": "normal"}, None, "family must be one of"),
        ({"search": "best"}, None, "search must be one of"),
        ({"min_gain": -1}, None, "min_gain must be"),
        ({"max_correlation": 2}, None, "max_correlation must be"),
        ({"max_selected": 0}, None, "max_selected must be"),
        ({"always_include": "agee"}, None, "nearest name is 'age'"),
        ({"family": "poisson"}, lambda y: y - 5, "negative in"),
        ({"family": "poisson"}, lambda y: 0 * y, "all zeros"),
        ({"family": "binomial"}, lambda y: y > 100, "one class"),
        ({}, lambda y: np.where(y > 4, "yes", "no"), 'use family="binomial"'),
        ({}, lambda y: y.where(y.index > 1), "missing .* in 2 of"),
    ],
)
def test_mistakes_are_named(table, options, change, message):
    X, y = table
    with pytest.raises(ValueError, match=message):
        SEMMS(**options).fit(X, change(y) if change else y)


def test_infinity_is_named():
    X, y = wide()
    X[3, 17] = np.inf
    with pytest.raises(ValueError, match="17 hold infinity"):
        SEMMS().fit(X, y)


def test_a_fit_displays_as_a_table_with_names_as_text():
    X, y = wide()
    page = SEMMS().fit(pd.DataFrame(X).add_prefix("<b>"), y)._repr_html_()
    assert "3 of 60 columns" in page
    assert "&lt;b&gt;2" in page
    assert "<b>" not in page
