import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture

import fairlit
from fairlit import FairClassifier, LatentGroups, metrics
from fairlit.exceptions import GroupsWarning
from fairlit.groups import em
from fairlit.groups.mixture import is_degenerate
from fairlit.groups.rows import Rows


def unequal(n=600, seed=0):
    """A wide, tilted group and a narrow one."""
    rng = np.random.default_rng(seed)
    group = rng.random(n) < 0.35
    wide = rng.standard_normal((n, 2)) @ [[2.0, 1.0], [0.0, 1.5]]
    x = np.where(group[:, None], 3 + 0.5 * rng.standard_normal((n, 2)), wide)
    return pd.DataFrame(x * [1, 100], columns=["a", "b"]), group


def separate(**options):
    return LatentGroups(shared_covariance=False, random_state=0, **options)


@pytest.mark.parametrize(("shape", "theirs"), [("full", "full"), ("diagonal", "diag")])
def test_the_fit_is_scikit_learns(shape, theirs):
    X, _ = unequal()
    ours = separate(covariance=shape).fit(X)
    peer = GaussianMixture(2, covariance_type=theirs, tol=1e-12, reg_covar=0, max_iter=5000)
    peer.set_params(n_init=3, random_state=0).fit(X)
    order = np.argsort(-peer.weights_)
    assert ours.log_likelihood_ == pytest.approx(peer.score(X) * len(X))
    assert ours.bic(X) == pytest.approx(peer.bic(X))
    assert ours.bic(X) < LatentGroups(covariance=shape, random_state=0).fit(X).bic(X) - 100
    assert np.allclose(ours.predict_proba(X), peer.predict_proba(X)[:, order], atol=1e-4)
    for name, own in zip(ours.group_names_, peer.covariances_[order], strict=True):
        expected = own if shape == "full" else np.diag(own)
        assert np.allclose(ours.covariance_.loc[name], expected, rtol=1e-3)


def test_groups_that_differ_only_in_spread_are_found():
    rng = np.random.default_rng(0)
    group = rng.random(1000) < 0.5
    X = rng.standard_normal((1000, 3)) * np.where(group, 5, 1)[:, None]
    assert metrics.matched_accuracy(group, separate().fit(X).predict_proba(X)) > 0.9


@pytest.mark.filterwarnings("ignore:By BIC")
@pytest.mark.parametrize("n_levels", [3, 40])  # dense and sparse indicators
def test_missing_values_and_categories_reach_a_maximum_of_the_naive_density(n_levels):
    X, group = unequal(200)
    rng = np.random.default_rng(1)
    X = X.mask(rng.random(X.shape) < 0.2)
    X["c"] = (rng.integers(n_levels - 1, size=len(X)) + group).astype(str)
    fit = separate(covariance="full", n_init=3).fit(X)

    def naive(stretch=1.0):
        total = np.zeros(len(X))
        for weight, name in zip(fit.weights_, fit.group_names_, strict=True):
            mean, spread = fit.means_.loc[name].to_numpy(), fit.covariance_.loc[name].to_numpy()
            density = weight * fit.tables_["c"].loc[name, X["c"]].to_numpy()
            for i, x in enumerate(X[["a", "b"]].to_numpy()):
                if (seen := ~np.isnan(x)).any():
                    own = stretch * spread[np.ix_(seen, seen)]
                    density[i] *= multivariate_normal.pdf(x[seen], mean[seen], own)
            total += density
        return np.log(total)

    assert np.allclose(fit.score_samples(X), naive())
    assert fit.log_likelihood_ == pytest.approx(naive().sum())
    assert fit.log_likelihood_ > max(naive(0.98).sum(), naive(1.02).sum())


def test_a_weight_counts_as_that_many_rows():
    X, _ = unequal(200)
    weights = np.random.default_rng(0).integers(4, size=len(X))
    weighted, repeated = (
        separate().fit(X, None, weights),
        separate().fit(X.loc[X.index.repeat(weights)]),
    )
    assert np.allclose(weighted.covariance_, repeated.covariance_, rtol=1e-3)


def test_a_collapsed_start_loses_though_it_is_likelier():
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(-1, 0.4, 150), rng.normal(1, 0.2, 150), np.full(40, -1.0)]
    data = Rows(x[None], np.empty((0, len(x)), int), [], np.ones(len(x)), False, True)
    means, variances = np.array([[0, -1.0], [-1, 1]]), np.array([[1, 1e-5], [1, 1]])
    starts = em.Mixture(
        np.full((2, 2), 0.5), means[..., None], variances[..., None, None], np.empty((2, 2, 0))
    )
    # Tie enough rows, and the spike on them outscores the two real groups.
    data = data.take(np.arange(len(x)), np.where(x == -1, 2.0, 1.0))
    spike, best = em.climb(data, starts[:1], 1e-9, 200), em.climb(data, starts, 1e-9, 200)
    assert is_degenerate(spike.mixture, data)
    assert spike.log_likelihood > best.log_likelihood
    assert np.allclose(best.mixture.means[:, 0], [-1, 1], atol=0.1)


def test_when_every_start_collapses_the_covariance_is_shared_with_a_warning():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"gain": np.where(rng.random(500) < 0.7, 0, rng.normal(5, 1, 500))})
    with pytest.warns(GroupsWarning, match="every start collapsed"):
        fit = separate().fit(X)
    shared = LatentGroups(random_state=0).fit(X)
    assert fit.bic(X) == pytest.approx(shared.bic(X))
    assert np.allclose(fit.covariance_.loc["group 1"], shared.covariance_)


def test_a_repeated_column_is_no_collapse_and_the_model_is_saved_whole(tmp_path):
    X, group = unequal()
    X["again"] = 2 * X["a"]
    model = FairClassifier(separate()).fit(X, group)
    assert model.groups_.mixture_.separate
    fairlit.save(model, tmp_path / "m.json")
    assert np.array_equal(
        fairlit.load(tmp_path / "m.json").predict_proba(X), model.predict_proba(X)
    )
    with pytest.raises(ValueError, match="True or False"):
        LatentGroups(shared_covariance="no").fit(X)
