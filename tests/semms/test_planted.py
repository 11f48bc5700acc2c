"""What SEMMS finds: planted signals beside its peers, noise, ARRHYTHMIA, and very wide tables."""

import tracemalloc

import abess
import numpy as np
import pandas as pd
import pytest
from fairlit.studies.simulations.planted_signals import DESIGNS, lasso_support, planted, pure_noise

from fairlit.exceptions import DataWarning
from fairlit.io.datasets import load_arrhythmia
from fairlit.semms import SEMMS

PEERS = {
    "gaussian": abess.LinearRegression,
    "binomial": abess.LogisticRegression,
    "poisson": abess.PoissonRegression,
}


@pytest.mark.parametrize("family", DESIGNS)
def test_planted_signals_with_false_selections_beside_abess_and_the_lasso(family):
    n, effect = DESIGNS[family]
    false = {"semms": 0, "abess": 0, "lasso": 0}
    for seed in range(3):
        X, y, beta = planted(np.random.default_rng(seed), family, n, 2000, effect)
        fitted = SEMMS(family).fit(X, y)
        np.testing.assert_array_equal(fitted.signs_[beta != 0], np.sign(beta[beta != 0]))
        assert fitted.inclusion_probabilities_[beta != 0].min() > 0.5
        peer = PEERS[family](support_size=range(16)).fit(X, y)
        false["semms"] += fitted.support_[beta == 0].sum()
        false["abess"] += np.count_nonzero(peer.coef_[beta == 0])
        false["lasso"] += lasso_support(family, X, y)[beta == 0].sum()
    assert false["semms"] == 0, false
    assert false["semms"] <= false["abess"] < false["lasso"], false


def test_small_effects_are_found_beside_many_equal_large_ones():
    # Equal effects drive σ_r² to zero, where no small effect gains without a refit.
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2000))
    y = X[:, :10] @ [*[2] * 8, 0.7, -0.7] + rng.normal(size=200)
    assert SEMMS().fit(X, y).get_support(indices=True).tolist() == list(range(10))


def test_random_search_is_seeded_and_takes_different_paths():
    X, y, _ = planted(np.random.default_rng(0), "gaussian", 80, 300, 0.6, n_true=12)

    def supports():
        fits = (SEMMS(search="random", random_state=seed).fit(X, y) for seed in range(8))
        return [tuple(fitted.get_support(indices=True)) for fitted in fits]

    assert supports() == supports()
    assert len(set(supports())) > 1


@pytest.mark.draws
def test_pure_noise_is_seldom_selected_and_less_so_at_a_higher_min_gain():
    runs = [pure_noise(np.random.default_rng(s), "gaussian", 100, [0, 1, 4]) for s in range(100)]
    rate = pd.concat(runs).groupby("min_gain").selected.agg(lambda count: (count > 0).mean())
    assert rate[0] > rate[1] > rate[4]
    assert rate[1] < 0.15


def test_arrhythmia_has_the_columns_on_which_the_paper_and_the_r_package_agree():
    data = load_arrhythmia()
    with pytest.warns(DataWarning, match="408 missing"):
        fitted = SEMMS("binomial").fit(data.X, data.y)
    name = data.uci_columns
    assert {name[5], name[91], name[199]} <= set(fitted.get_feature_names_out())
    assert fitted.support_.sum() < 10
    rivals = [fitted.locked_out_[name[number]] for number in (179, 224, 279)]
    assert rivals == [name[199], name[91], name[199]]


@pytest.mark.parametrize(
    ("family", "missing", "allowed"),
    [("gaussian", False, 0.5), ("poisson", False, 0.5), ("gaussian", True, 2.0)],
)
@pytest.mark.filterwarnings("ignore::fairlit.exceptions.DataWarning")
def test_memory_at_a_hundred_thousand_columns(family, missing, allowed):
    rng = np.random.default_rng(0)
    X, y, beta = planted(rng, family, 150, 100_000, DESIGNS[family][1] * 1.5, n_true=3)
    if missing:
        X[0, 0] = np.nan
    X.flags.writeable = False
    tracemalloc.start()
    try:
        fitted = SEMMS(family).fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < allowed * X.nbytes
    np.testing.assert_array_equal(fitted.signs_, np.sign(beta))
