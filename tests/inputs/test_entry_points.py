"""Labels, blanks, weights and other libraries' frames mean the same wherever they come in."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from sklearn.model_selection import GridSearchCV

from fairlit import FairClassifier, GivenGroups, LearnedGroups, audit, gap_scorer, metrics
from fairlit.exceptions import AuditWarning, DataWarning
from fairlit.groups.provenance import rows_used_by

rng = np.random.default_rng(0)
GROUP = rng.random(600) < 0.5
X = pd.DataFrame({"height": rng.normal(GROUP * 2.0), "debt": rng.normal(size=600)})
Y = (GROUP + X["debt"] + rng.logistic(size=600) > 0.5).to_numpy() * 1
SEX, ASKED = np.where(GROUP, "m", "f"), rng.random(600) < 0.4
KNOWN = pd.Series(SEX).where(ASKED)


@pytest.mark.parametrize("labels", [(-1, 1), (-1.0, 1.0), (1, 2), (2, 4), ("no", "yes")])
def test_two_labels_are_no_and_yes(labels):
    coded, rates = np.array(labels)[Y], [Y[~GROUP].mean(), Y[GROUP].mean()]
    assert metrics.parity_gap(coded, SEX) == pytest.approx(np.ptp(rates))
    found = metrics.group_rates(coded, SEX)
    assert found.tolist() == pytest.approx(rates)
    assert found.name == (None if labels[1] == 1 else f"share of {labels[1]!r}")
    assert audit(coded, X, KNOWN).gap == audit(Y, X, KNOWN).gap


def test_amounts_are_not_labels():
    assert metrics.parity_gap([10.0, 30.0], ["a", "b"]) == 20
    assert metrics.sse_ratio([2, 4], [2, 4]) == 0


def test_the_positive_label_can_be_named():
    words, decided = np.array(["reject", "admit"]), (X["debt"].to_numpy() + GROUP > 0) * 1
    gap = metrics.opportunity_gap(words[Y], words[decided], SEX, pos_label="admit")
    assert gap == metrics.opportunity_gap(Y, decided, SEX)
    assert metrics.group_rates(words[Y], SEX, pos_label="admit")["m"] == Y[GROUP].mean()
    with pytest.raises(ValueError, match="pos_label is 'yes'"):
        metrics.group_rates(words[Y], SEX, pos_label="yes")


@pytest.mark.parametrize("blank", ["", "  ", ".", "?", "nan"])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_blank_text_is_no_group(blank, dtype):
    known = KNOWN.fillna(blank).astype(dtype)
    assert audit(Y, X, known).gap == audit(Y, X, KNOWN).gap
    groups = GivenGroups("sex").fit(X.assign(sex=known))
    assert groups.group_names_ == ["f", "m"]
    with pytest.warns(DataWarning, match=f"{(~ASKED).sum()} row.s. lack memberships"):
        groups.predict_proba(X.assign(sex=known))


def test_a_doubtful_group_is_pointed_out():
    with pytest.warns(DataWarning, match="'NA' in known was read as unknown"):
        assert audit(Y, X, KNOWN.fillna("NA")).n_known == ASKED.sum()
    with pytest.warns(DataWarning, match="-99 in known was taken for a group"):
        audit(Y, X, np.where(ASKED, GROUP, -99))


def test_rounded_memberships_are_read_as_given_groups_reads_them():
    shares = pd.DataFrame(np.random.default_rng(0).dirichlet(np.ones(8), 600).round(2))
    given = GivenGroups(list(shares)).fit(shares).predict_proba(shares)
    assert metrics.estimated_gap(Y, shares) == pytest.approx(metrics.estimated_gap(Y, given))
    with pytest.raises(ValueError, match="sum to one"):
        metrics.estimated_gap(Y, shares * 0.9)


def test_polars_rows_are_matched_by_position():
    both = {"sex": SEX, "indebted": X["debt"].to_numpy() > 0}
    shuffled = pd.Series(Y, np.arange(600)[::-1])
    assert metrics.parity_gap(shuffled, pl.DataFrame(both)) == metrics.parity_gap(
        Y, pd.DataFrame(both)
    )
    known = pl.Series(KNOWN.astype(object).where(ASKED, None).tolist(), dtype=pl.Categorical)
    assert abs(audit(shuffled, pl.from_pandas(X), known).gap) == pytest.approx(
        audit(Y, X, KNOWN).gap
    )


@pytest.mark.parametrize("routed", [False, True])
def test_a_search_weights_the_gap_as_it_would_repeated_rows(routed):
    if not routed and sklearn.__version__.startswith("1.6"):
        pytest.skip("this scikit-learn weights no scorer without routing")
    table, weights = X.assign(sex=SEX), 1 + 4 * (Y == GROUP)
    train, test = np.arange(300), np.arange(300, 600)
    with sklearn.config_context(enable_metadata_routing=routed):
        model = FairClassifier(GivenGroups("sex"), penalty=0.0)
        model = model.set_fit_request(sample_weight=True) if routed else model
        settings = {"scoring": {"gap": gap_scorer}, "refit": False, "error_score": "raise"}
        search = GridSearchCV(model, {}, cv=[(train, test)], **settings)
        (score,) = search.fit(table, Y, sample_weight=weights).cv_results_["mean_test_gap"]
    model.fit(table[:300], Y[:300], sample_weight=weights[:300])
    repeated = test.repeat(weights[test])
    assert score == pytest.approx(gap_scorer(model, table.iloc[repeated], Y[repeated]))
    assert score != pytest.approx(gap_scorer(model, table[300:], Y[300:]), abs=0.01)


@pytest.mark.filterwarnings("error")
def test_known_rows_are_recognised_after_renumbering():
    model = FairClassifier(LearnedGroups()).fit(X[:400], Y[:400], known=KNOWN[:400])
    used, order = ASKED & (X.index < 400), np.random.default_rng(1).permutation(600)
    renumbered = X.iloc[order].reset_index(drop=True)
    assert rows_used_by(model, renumbered).tolist() == used[order].tolist()
    assert not rows_used_by(model, X[400:].reset_index(drop=True)).any()
    del model.known_values_  # as in a model of the first release
    assert rows_used_by(model, X).tolist() == used.tolist()
    with pytest.warns(AuditWarning, match="early release"):
        rows_used_by(model, renumbered)


def test_new_rows_that_resemble_known_ones_are_kept_with_a_warning():
    coarse = (X > 0.5) * 1.0
    model = FairClassifier(LearnedGroups()).fit(coarse[200:], Y[200:], known=KNOWN[200:])
    with pytest.warns(AuditWarning, match="perhaps those renumbered"):
        assert not rows_used_by(model, coarse[:200]).any()
