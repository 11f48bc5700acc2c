"""On many rows the mixture leans on a sample, and must end where it would without one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fairlit import LatentGroups
from fairlit.groups import diagnostics, starts

pytestmark = pytest.mark.filterwarnings("ignore::fairlit.exceptions.GroupsWarning")


def two_groups(n, apart, seed=0):
    rng = np.random.default_rng(seed)
    group = rng.uniform(size=n) < 0.3
    table = pd.DataFrame(rng.normal(apart * group[:, None], 1, (n, 2)), columns=["a", "b"])
    return table, group, rng


@pytest.mark.parametrize("case", ["plain", "holes", "category", "separate", "weights", "overlap"])
def test_a_start_from_a_sample_reaches_the_same_maximum(monkeypatch, case):
    X, group, rng = two_groups(12_000, 1.2 if case == "overlap" else 2)
    if case == "holes":
        X = X.mask(rng.uniform(size=X.shape) < 0.2)
    if case == "category":
        X["c"] = rng.uniform(size=len(X)) < np.where(group, 0.7, 0.4)
    weights = rng.exponential(size=len(X)) if case == "weights" else None
    options = {"shared_covariance": case != "separate", "n_init": 3, "random_state": 0}
    whole = LatentGroups(tol=1e-14, **options).fit(X, sample_weight=weights)
    monkeypatch.setattr(starts, "SAMPLE_ROWS", 2000)
    quick = LatentGroups(**options).fit(X, sample_weight=weights)
    assert quick.converged_
    assert quick.log_likelihood_ == pytest.approx(whole.log_likelihood_, abs=1e-4)
    assert quick.bic(X, weights) == pytest.approx(whole.bic(X, weights), abs=2e-4)
    assert_allclose(quick.predict_proba(X), whole.predict_proba(X), atol=1e-3)


def test_a_part_of_the_rows_never_changes_the_verdict_on_fewer_groups(monkeypatch):
    def verdicts():
        fits = (
            LatentGroups(n_init=2, tol=1e-7, random_state=0).fit(two_groups(6000, apart, seed)[0])
            for apart in (0, 1, 1.5, 3)
            for seed in range(2)
        )
        return ["By BIC" in " ".join(fit.cautions_) for fit in fits]

    on_all = verdicts()
    assert on_all[:2] == [True, True] and on_all[-4:] == [False] * 4
    monkeypatch.setattr(diagnostics, "SAMPLE_ROWS", 600)
    assert verdicts() == on_all
