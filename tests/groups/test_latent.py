import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture
from stepmix import StepMix

from fairlit import LatentGroups
from fairlit.exceptions import GroupsWarning
from fairlit.groups import em
from fairlit.groups.rows import Rows
from fairlit.groups.starts import random_starts

pytestmark = pytest.mark.filterwarnings("error::fairlit.exceptions.FairlitWarning")


def gaussians(n, n_groups=3, d=2, apart=4.0, seed=0):
    rng = np.random.default_rng(seed)
    sizes = np.arange(1, n_groups + 1)
    group = rng.choice(n_groups, n, p=sizes / sizes.sum())
    return (
        rng.normal(size=(n, d)) @ np.linalg.cholesky(0.4 + 0.6 * np.eye(d)).T
        + apart * group[:, None]
    )


def categories(n, levels, seed=0):
    rng = np.random.default_rng(seed)
    group = rng.uniform(size=n) < 0.35
    usual = [np.where(group, m - 1, 0) for m in levels]
    codes = [
        np.where(rng.uniform(size=n) < 0.6, u, rng.integers(m, size=n))
        for u, m in zip(usual, levels, strict=True)
    ]
    return pd.DataFrame(np.array(codes).T).add_prefix("c").astype("category")


def naive_log_likelihood(model, X):
    total = 0.0
    for _, row in X.iterrows():
        joint = model.mixture_.weights.copy()
        seen = [name for name in model.numeric_ if pd.notna(row[name])]
        for k in range(len(joint) * bool(seen)):
            normal = multivariate_normal(
                model.means_[seen].iloc[k], model.covariance_.loc[seen, seen]
            )
            joint[k] *= normal.pdf(row[seen].to_numpy(float))
        for name, table in model.tables_.items():
            joint *= table[row[name]].to_numpy() if pd.notna(row[name]) else 1
        total += np.log(joint.sum())
    return total


def test_the_reference_log_likelihoods(adult, compas):
    for data, expected in ((adult, -272851.894), (compas, -25986.458)):
        model = LatentGroups(data.proxies, categorical=data.categorical, random_state=0)
        assert model.fit(data.X).log_likelihood_ == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("n", [800, 60_000])  # the second starts on a sample and works in chunks
def test_gaussian_mixture_agrees_with_scikit_learn(n):
    X = gaussians(n)
    ours = LatentGroups(n_groups=3, n_init=3, random_state=0).fit(X)
    theirs = GaussianMixture(
        3, covariance_type="tied", tol=1e-10, reg_covar=0, max_iter=999, random_state=0
    ).fit(X)
    order = np.argsort(-theirs.weights_)
    assert ours.log_likelihood_ == pytest.approx(theirs.score(X) * n, abs=1e-3)
    assert ours.bic(X) == pytest.approx(theirs.bic(X), abs=1e-2)
    assert_allclose(ours.means_, theirs.means_[order], atol=1e-3)
    assert_allclose(ours.covariance_, theirs.covariances_, atol=1e-3)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X)[:, order], atol=1e-3)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("holes", [0.0, 0.15])
def test_categorical_mixture_agrees_with_stepmix(holes):
    X = categories(1500, [3, 4, 2, 3])
    X = X.mask(np.random.default_rng(1).uniform(size=X.shape) < holes)
    ours = LatentGroups(random_state=0).fit(X)
    theirs = StepMix(
        2, measurement="categorical_nan", abs_tol=1e-12, random_state=0, progress_bar=0
    )
    theirs.fit(X.to_numpy(float))
    assert ours.log_likelihood_ == pytest.approx(theirs.score(X.to_numpy(float)) * len(X), abs=1e-3)
    assert ours.n_parameters_ == theirs.n_parameters == 17


@pytest.mark.parametrize("covariance", ["full", "diagonal"])
def test_mixed_proxies_with_holes_match_a_naive_density(covariance, people):
    X = people["X"][["height", "skill", "club"]][:200]
    X = X.mask(np.random.default_rng(0).uniform(size=X.shape) < 0.2)
    model = LatentGroups(covariance=covariance, random_state=0).fit(X)
    assert model.log_likelihood_ == pytest.approx(naive_log_likelihood(model, X))
    assert model.score_samples(X).sum() == pytest.approx(model.log_likelihood_)
    assert (model.covariance_.iloc[0, 1] == 0) == (covariance == "diagonal")


def test_em_with_holes_reaches_the_maximum_of_a_general_optimiser():
    X = gaussians(300, n_groups=2)
    X[:60, 0], X[60:100, 1] = np.nan, np.nan

    def loss(v):
        root = np.array([[v[5], 0], [v[6], v[7]]])
        total = 0.0
        for rows, seen in ((slice(60), [1]), (slice(60, 100), [0]), (slice(100, None), [0, 1])):
            covariance = (root @ root.T)[np.ix_(seen, seen)]
            a, b = (
                multivariate_normal(m[seen], covariance).pdf(X[rows, seen])
                for m in (v[1:3], v[3:5])
            )
            total -= np.log(expit(v[0]) * a + expit(-v[0]) * b).sum()
        return total

    best = minimize(loss, [0, 0, 0, 4, 4, 1, 0, 1])
    assert LatentGroups(random_state=0).fit(X).log_likelihood_ == pytest.approx(-best.fun, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_more_cycles_never_lower_the_likelihood(seed):
    x = gaussians(200, apart=1.0, seed=seed).T
    codes = np.random.default_rng(seed).integers(40, size=(1, 200))  # many levels: the sparse path
    data = Rows(x, codes, [39], np.ones(200), diagonal=False)
    start = random_starts(data, 3, 1, np.random.RandomState(seed))
    climbed = [em.climb(data, start, 0, cycles).log_likelihood for cycles in range(1, 15)]
    assert np.diff(climbed).min() > -1e-7
    assert climbed[-1] > climbed[0] + 1


def test_seeds_agree_on_order_and_memberships():
    X = gaussians(500)
    first, *others = (LatentGroups(n_groups=3, random_state=seed).fit(X) for seed in range(4))
    assert (np.diff(first.weights_) < 0).all()
    for other in others:
        assert_allclose(other.predict_proba(X), first.predict_proba(X), atol=1e-4)


def test_too_many_groups_warn_with_their_sizes():
    with pytest.warns(GroupsWarning) as said:
        LatentGroups(n_groups=3, random_state=0).fit(gaussians(600, n_groups=2))
    assert any("effective group sizes are" in str(warning.message) for warning in said)


def test_a_group_of_outliers_warns():
    X = np.r_[np.random.default_rng(0).normal(size=999), 50][:, None]
    with pytest.warns(GroupsWarning, match="nearly empty.*999, 1"):
        LatentGroups(random_state=0).fit(X)


def test_poor_separation_warns():
    rng = np.random.default_rng(0)
    group = rng.uniform(size=(200_000, 1)) < 0.5
    X = rng.uniform(size=(200_000, 3)) < np.where(group, 0.58, 0.42)
    with pytest.warns(GroupsWarning, match="poorly separated"):
        assert LatentGroups(random_state=0).fit(X).separation_ < 0.15


def test_the_counting_rule_refuses_or_warns():
    X = categories(300, [2, 2])
    with pytest.raises(ValueError, match="not identified"):
        LatentGroups().fit(X)
    with pytest.warns(GroupsWarning) as said:
        LatentGroups(on_unidentified="warn", random_state=0).fit(X)
    assert "not identified" in str(said[0].message)


def test_passing_the_count_is_not_enough():
    with pytest.warns(GroupsWarning, match="not identified"):
        LatentGroups(random_state=0).fit(categories(2000, [4, 4]))


def test_a_proxy_that_says_nothing_does_not_count_towards_identifiability():
    X = categories(5000, [2, 2, 2])
    assert LatentGroups(random_state=0).fit(X).identifiability_.startswith("identified")
    with pytest.warns(GroupsWarning) as said:
        LatentGroups(random_state=0).fit(X.assign(c2=np.arange(5000) % 2))
    assert "may not be identified. No other proxy is clearly related to 'c2'" in str(
        said[0].message
    )


def test_an_impossible_row_has_finite_memberships():
    X = pd.DataFrame(
        [["a", "a", "a", 0.1 * k] for k in range(30)]
        + [["b", "b", "b", 90.0 + k] for k in range(20)]
    )
    model = LatentGroups(random_state=0).fit(X)
    odd = model.predict_proba(pd.DataFrame([["a", "b", "a", 1e150], ["a", "b", None, None]]))
    assert_allclose(odd.sum(axis=1), 1)


def test_kinds_of_proxy_and_the_summary(people):
    X = people["X"].assign(two=people["group"] * 7.5, grade=np.arange(600) % 4)
    model = LatentGroups(
        ["height", "two", "member", "grade"], categorical=["grade"], random_state=0
    )
    summary = model.fit(X).summary()
    assert (model.numeric_, list(model.tables_)) == (["height"], ["two", "member", "grade"])
    means = X["height"].groupby(people["group"]).mean()
    assert_allclose(summary.loc["height", "mean"], means, atol=1e-3)
    assert_allclose(summary.loc["two", "7.5"], [0, 1])


@pytest.mark.parametrize("option", [{"n_groups": 0}, {"n_init": 1.5}, {"covariance": "tied"}])
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        LatentGroups(**option).fit(gaussians(50))
