import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import brentq, minimize_scalar
from surnames import people_of_a_region, people_with_surnames

from fairlit import AnchoredGroups, FairClassifier, audit, load, metrics, save
from fairlit.exceptions import AuditWarning

CASES = {  # the groups' shares; whether the probabilities are BISG's; the predictions
    "ordinary": ([0.5, 0.5], False, lambda rng, g: rng.random(len(g)) < 0.3 + 0.2 * g),
    "rare, small group": ([0.95, 0.05], False, lambda rng, g: rng.random(len(g)) < 0.02 - 0.01 * g),
    "long tail": ([0.9, 0.1], False, lambda rng, g: rng.lognormal(0.3 * g, 1.2)),
    "six groups, by place": (
        [0.4, 0.25, 0.15, 0.1, 0.06, 0.04],
        True,
        lambda rng, g: rng.random(len(g)) < 0.2 + 0.1 * g,
    ),
}


def covered(case, seed, weighted=False):
    table, places, predict = CASES[case]
    X, b, shares, group = people_with_surnames(
        rng := np.random.default_rng(seed), 3000, table, places=places
    )
    f, w = 1.0 * predict(rng, group), rng.lognormal(size=3000) if weighted else np.ones(3000)
    found = audit(f, None, None, memberships=b, shares=shares, row_weight=w)
    means = np.bincount(group, w * f) / np.bincount(group, w)
    first, second = means[np.array(np.triu_indices(len(table), 1))]
    pairs, rates = found.table, found.rates
    return (
        not ((pairs["low"] > second - first) | (pairs["high"] < second - first)).any(),
        not ((pairs["ratio_low"] > second / first) | (pairs["ratio_high"] < second / first)).any(),
        np.mean((rates["low"] <= means) & (means <= rates["high"])),
    )


@pytest.mark.filterwarnings("ignore::fairlit.exceptions.AuditWarning")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.draws
def test_the_intervals_cover_where_the_assumption_holds(case):
    found = [covered(case, seed, weighted=seed % 2) for seed in range(60)]
    assert np.mean(found, axis=0).min() >= 0.93


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    X, b, shares, group = people_with_surnames(rng, 6000)
    return X, b, shares, group, 1.0 * (X["skill"] > 0.5)


def test_the_estimate_is_the_regression_on_the_tables_own_probabilities(rows):
    X, b, shares, group, f = rows
    L = b.to_numpy() / shares
    best = minimize_scalar(lambda s: -np.log(L @ [1 - s, s]).sum(), bounds=(0, 1), method="bounded")
    p = L * [1 - best.x, best.x] / (L @ [1 - best.x, best.x])[:, None]
    peer = sm.OLS(f.to_numpy(), p).fit(cov_type="HC0")
    found = audit(f, X, None, memberships=b, shares=shares)
    assert found.rates["rate"].tolist() == pytest.approx(peer.params, abs=1e-4)
    assert found.table["se"].item() == pytest.approx(peer.t_test([-1, 1]).sd.item(), rel=0.1)
    truth = np.diff(f.groupby(group).mean()).item()
    assert found.low < truth < found.high < found.low + 0.1 and found.groups == ("g0", "g1")
    assert audit(f, X, None, memberships=b).gap < 0.7 * truth


def test_error_rates_blanks_and_exclusions_are_handled(rows):
    X, b, shares, group, f = rows
    y, blank = X["skill"] + X["age"] / 10 > 4.5, b["g1"].mask(X.index % 5 == 0)
    found = audit(f, X, None, y=y, memberships=blank, shares=shares[1], exclude=X.index < 500)
    rates = found.table.loc["true-positive rate"].iloc[0]
    assert rates["low"] < np.diff(f[y].groupby(group[y]).mean()).item() < rates["high"]
    assert found.groups == ("not g1", "g1") and "1,100 rows have no probabilities" in str(found)


def test_known_rows_keep_it_valid_when_the_assumption_fails_and_surnames_narrow_it(rows):
    X, b, shares, group, _ = rows
    rng = np.random.default_rng(0)
    f = 1.0 * (rng.random(6000) < 0.2 + 0.1 * group + 0.5 * (b["g1"] > 0.5))
    truth, found = np.diff(f.groupby(group).mean()).item(), []
    with pytest.warns(AuditWarning, match="contradict the anchoring"):
        assert audit(f, X, None, memberships=b, shares=shares).low > truth
    for _ in range(60):
        known = pd.Series(group).where(rng.permutation(6000) < 300)
        helped, alone = audit(f, X, known, memberships=b, shares=shares), audit(f, X, known)
        found.append(
            [
                helped.low < truth < helped.high,
                (helped.high - helped.low) / (alone.high - alone.low),
            ]
        )
    covers, width = np.mean(found, axis=0)
    assert covers >= 0.9 and width < 0.9


def test_misuses_are_named(rows):
    X, b, shares, _, f = rows
    for options, message in [
        ({"shares": shares}, "so it needs those"),
        ({"memberships": b, "shares": [0.5, 0.2]}, "sum to one"),
        ({"memberships": b * 0 + 0.5, "shares": shares}, "no information"),
        ({"memberships": b * np.nan, "shares": shares}, "No row has"),
        ({"memberships": b, "shares": b[:99]}, "shares must hold one value for each"),
        ({"memberships": b, "shares": b[::-1]}, "different indexes"),
    ]:
        with pytest.raises(ValueError, match=message):
            audit(f, X, None, **options)
    with pytest.warns(AuditWarning, match="unrelated to every column"):
        audit(f, X, None, memberships=b.to_numpy()[::-1], shares=shares)
    y = np.random.default_rng(0).random(6000) < 0.2 + 0.6 * f
    model = FairClassifier(AnchoredGroups(list(b), shares), penalty=0).fit(X.join(b), y)
    with pytest.warns(AuditWarning, match="use its membership columns"):
        audit(model, X.join(b), None, memberships=b, shares=shares)


@pytest.mark.filterwarnings("ignore::fairlit.exceptions.AuditWarning")
@pytest.mark.parametrize("rates", [(0.3, 0.6), (0.03, 0.01)])
@pytest.mark.draws
def test_in_a_region_with_other_names_only_the_tables_own_shares_give_coverage(rates):
    found = []
    for seed in range(60):
        _, b, country, group = people_of_a_region(rng := np.random.default_rng(seed), 6000)
        f = 1.0 * (rng.random(6000) < np.array(rates)[group])
        truth = f[group == 1].mean() - f[group == 0].mean()
        audits = (
            audit(f, None, None, memberships=b, shares=country, own_shares=own)
            for own in (None, group.mean(), 2 * group.mean())
        )
        found.append([one.low <= truth <= one.high for one in audits])
    without, right, wrong = np.mean(found, axis=0)
    assert right >= 0.93 and (rates[0] < 0.1 or max(without, wrong) < 0.5)


@pytest.mark.filterwarnings("ignore::fairlit.exceptions.FairlitWarning")
def test_own_shares_are_raking_in_any_form_and_their_absence_is_said_first(tmp_path):
    X, b, country, group = people_of_a_region(np.random.default_rng(0), 20_000)
    f, own = 1.0 * (X["skill"] > 0.5), group.mean()
    factor = brentq(lambda c: (c * b / (c * b + 1 - b)).mean() - own, 0.01, 100)
    raked = factor * b / (factor * b + 1 - b)
    expected = audit(f, None, None, memberships=raked, shares=own).gap
    table = X.assign(mine=own)
    for form in own, [1 - own, own], {"b": own}, "mine", table["mine"]:
        for shares in country, None:
            found = audit(f, table, None, memberships=b, shares=shares, own_shares=form)
            assert found.gap == pytest.approx(expected, abs=1e-5)
    plain = audit(f, None, None, memberships=b, shares=country)
    assert "fitted shares" in str(plain).splitlines()[1] and "so is the result" in plain.notes[0]
    for options, message in [
        ({"own_shares": [0.5, 0.2]}, "own_shares must give .* sum to one"),
        ({"own_shares": 0.6, "memberships": b * (b > 0.6)}, "cannot average to own_shares"),
    ]:
        with pytest.raises(ValueError, match=message):
            audit(f, None, None, **{"memberships": b} | options)

    gaps, rows = {}, X.assign(b=b)
    for given in None, own:
        model = FairClassifier(AnchoredGroups("b", country, own_shares=given), max_gap=0.05)
        save(model.fit(rows, f + X["age"] / 20 > 2.5), tmp_path / "model.json", overwrite=True)
        gaps[given] = metrics.parity_gap(load(tmp_path / "model.json").predict(rows), group)
        assert ("so is the result" in model._repr_html_()) == (given is None)
    assert gaps[own] < 0.08 < gaps[None] and model.groups_.weights_[1] == pytest.approx(
        own, abs=0.02
    )
