import pickle

import cvxpy as cp
import jax
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, recall_score, roc_auc_score, silhouette_samples
from sklearn.neighbors import NearestNeighbors

from fairlit.compendium.studies.baselines import (
    ARL,
    KSMOTE,
    ConstrainS,
    FairRF,
    FairWS,
    Reduction,
    RemoveR,
    Vanilla,
    ksmote,
    networks,
    penalised,
)
from fairlit.compendium.studies.baselines.encoding import OneHot
from fairlit.compendium.studies.baselines.fairws import information
from fairlit.exceptions import DataWarning

RELATED = ["proxy", "second"]


@pytest.fixture(scope="module")
def table():
    """Two proxies reveal a group that also raises the outcome; merit is unrelated to the group."""
    rng = np.random.default_rng(0)
    n = 6400
    group = rng.random(n) < 0.5
    X = pd.DataFrame(rng.standard_normal((n, 4)), columns=[*RELATED, "merit", "noise"])
    X[RELATED] += np.outer(group, [4, 2])
    y = (X["merit"] + 1.5 * (group - 0.5) + 0.3 * rng.standard_normal(n) > 0).to_numpy(int)
    return X, y, group


def gap(model, X, group):
    decisions = model.predict(X)
    return abs(decisions[group].mean() - decisions[~group].mean())


def test_vanilla_learns_what_no_linear_model_can(table):
    X = table[0]
    y = X["merit"] * X["noise"] > 0
    assert LogisticRegression().fit(X, y).score(X, y) < 0.6
    assert Vanilla(epochs=15, random_state=0).fit(X, y).score(X, y) > 0.9


def test_remover_ignores_the_related_features(table):
    X, y, group = table
    model = RemoveR(RELATED, random_state=0).fit(X, y)
    assert np.array_equal(model.predict_proba(X), model.predict_proba(X.assign(proxy=9.0)))
    assert gap(model, X, group) < 0.05
    assert model.score(X, y) > 0.7


def test_constrains_closes_the_true_gap(table):
    X, y, group = table
    free, fair = ConstrainS(epochs=8, random_state=0).path(X, y, [0, 0.3], group)
    assert gap(free, X, group) > 0.45
    assert gap(fair, X, group) < 0.1
    assert fair.score(X, y) > 0.7
    assert fair.visible_gap(X, y, group) == pytest.approx(gap(fair, X, group))


def test_no_penalty_is_vanilla_and_a_path_is_separate_fits(table):
    X, y, _ = table
    free, fair = FairRF(RELATED, random_state=0).path(X, y, [0, 1])
    alone = FairRF(RELATED, penalty=1, random_state=0).fit(X, y)
    assert np.allclose(free.predict_proba(X), Vanilla(random_state=0).fit(X, y).predict_proba(X))
    assert np.array_equal(fair.predict_proba(X), alone.predict_proba(X))
    assert not np.allclose(fair.predict_proba(X), free.predict_proba(X), atol=0.01)


def test_fairrf_closes_the_gap_through_the_related_features(table):
    X, y, group = table
    free, fair = FairRF(RELATED, epochs=8, random_state=0).path(X, y, [0, 1])
    assert gap(fair, X, group) < gap(free, X, group) / 4
    assert fair.visible_gap(X, y) < free.visible_gap(X, y) / 4
    assert fair.score(X, y) > 0.7


def test_fairrf_moves_weight_off_the_feature_that_costs_most(table):
    X, y, _ = table
    model = FairRF(["merit", "noise"], penalty=0.01, random_state=0).fit(X, y)
    merit, noise = model.solution_.shares
    assert merit < 0.3
    assert merit + noise == pytest.approx(1)


@pytest.mark.parametrize("seed", range(5))
def test_simplex_weights_solve_their_programme(seed):
    rng = np.random.default_rng(seed)
    losses, beta = rng.exponential(size=5), rng.uniform(0.1, 2)
    shares = cp.Variable(5, nonneg=True)
    objective = cp.Minimize(losses @ shares + beta * cp.sum_squares(shares))
    cp.Problem(objective, [cp.sum(shares) == 1]).solve()
    assert np.allclose(penalised.simplex_weights(losses, beta), shares.value, atol=1e-4)


@pytest.mark.parametrize("beta", [None, 0.02])
def test_the_written_gradient_trains_as_automatic_differentiation_does(beta):
    rng = np.random.default_rng(0)
    x = np.c_[rng.normal(size=(700, 2)), 3 * (rng.random((700, 4)) < [0.1, 0.3, 0.8, 1]) - 1]
    y, u = (x[:, 0] + x[:, 3] > 0).astype(int), x[:, 1:4]
    blocks, penalty = np.array([[1.0, 0, 0], [0, 1, 1]]), 0.7
    arguments = x, y, u.__getitem__, blocks, [penalty]
    (found,) = penalised.train(np.random.default_rng(1), *arguments, width=3, epochs=2, beta=beta)

    def gaps(layers, rows, masks):
        return blocks @ penalised.covariances(u[rows], networks.forward(layers, x[rows], masks))

    @jax.jit
    def step(state, rows, masks, weights):
        def loss(layers):
            logits = networks.forward(layers, jax.numpy.asarray(x)[rows], masks)
            sizes = blocks @ penalised.covariances(jax.numpy.asarray(u)[rows], logits)
            return networks.cross_entropy(logits, jax.numpy.asarray(y)[rows]) + weights @ sizes

        return networks.descend(networks.ADAM, state, jax.grad(loss)(state[0]))

    rng, shares = np.random.default_rng(1), np.full(2, 0.5)
    state = networks.start(networks.ADAM, networks.network(rng, 6, 6, 3, 2))
    for weight in 0, penalty, penalty:
        batches = networks.shuffled_batches(rng, len(x))
        kept = [(rng.random((*batches.shape, h), np.float32) >= 0.2) / 0.8 for h in (6, 3)]
        for rows, *masks in zip(batches, *kept, strict=True):
            with jax.enable_x64(True):
                state = jax.tree.map(np.asarray, step(state, rows, masks, weight * shares))
            if weight and beta:
                shares = penalised.simplex_weights(gaps(state[0], rows, masks), beta)
    for ours, theirs in zip(jax.tree.leaves(found.layers), jax.tree.leaves(state[0]), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-10)
    np.testing.assert_allclose(found.shares, shares, atol=1e-10)
    assert (shares[0] != 0.5) == bool(beta)


def test_losses_match_numpy_and_scikit_learn():
    rng = np.random.default_rng(0)
    u, logits, y = rng.normal(size=(50, 3)), rng.normal(size=(50, 2)), rng.integers(2, size=50)
    expected = np.abs(np.cov(u.T, logits.T, ddof=0)[:3, 3:]).sum(axis=1)
    assert np.allclose(penalised.covariances(u, logits), expected)
    softmax = np.exp(logits) / np.exp(logits).sum(axis=1, keepdims=True)
    with jax.enable_x64(True):
        assert float(networks.cross_entropy(logits, y)) == pytest.approx(log_loss(y, softmax))


def test_fairws_finds_the_attribute_and_avoids_it(table):
    X, y, group = table
    model = FairWS(RELATED, width=32, autoencoder_epochs=60, random_state=0)
    free, fair = model.path(X, y, [0, 0.1])
    auc = roc_auc_score(group, free.attribute_score(X, y))
    assert max(auc, 1 - auc) > 0.75
    assert gap(fair, X, group) < gap(free, X, group) / 2
    assert fair.visible_gap(X, y) < free.visible_gap(X, y) / 2


def test_mutual_information_term_pulls_the_latents_apart():
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((3200, 1))  # it drives every column, so both a and z want it
    X, y = factor + 0.3 * rng.standard_normal((3200, 14)), factor[:, 0] > 0

    def gaussian_information(gamma):
        model = FairWS([0, 1], gamma=gamma, epochs=1, autoencoder_epochs=100, random_state=0)
        a, z = (rng.normal(mean, sd) for mean, sd in model.fit(X, y).latents(X, y))
        volumes = [np.linalg.slogdet(np.cov(v.T))[1] for v in (a, z, np.hstack([a, z]))]
        return (volumes[0] + volumes[1] - volumes[2]) / 2

    assert gaussian_information(1.0) < 0.1 < 0.3 < gaussian_information(0.0)


def climb(state, batch, _):
    gradient = jax.grad(lambda critic: -information(critic, *batch))(state[0])
    return networks.descend(networks.ADAM, state, gradient)


@pytest.mark.parametrize("rho", [0.0, 0.8])
def test_critic_reaches_the_gaussian_mutual_information(rho):
    rng = np.random.default_rng(0)
    a, noise = rng.standard_normal((2, 1500, 320, 1))
    z = rho * a + np.sqrt(1 - rho**2) * noise
    state = networks.start(networks.ADAM, networks.network(rng, 2, 32, 1))
    critic, _ = networks.run(climb, state, (a, z), None)
    estimate = information(critic, a[:100].reshape(-1, 1), z[:100].reshape(-1, 1))
    assert estimate == pytest.approx(-np.log(1 - rho**2) / 2, abs=0.05)


def test_arl_weights_the_hard_minority_and_serves_it_better():
    rng = np.random.default_rng(0)
    minority = rng.random(4096) < 0.1
    X = pd.DataFrame({"x": rng.standard_normal(4096), "region": minority.astype(float)})
    y = ((X["x"] > 0) != minority).to_numpy(int)  # the rule is reversed in the minority
    playing, idle = (
        ARL(adversary_rate=rate, steps=450, random_state=0).fit(X, y) for rate in (0.1, 0)
    )
    weights = playing.row_weights(X, y)
    assert weights.mean() == pytest.approx(2)
    assert weights[minority].mean() > 2 * weights[~minority].mean()
    losses = [log_loss(y[minority], m.predict_proba(X[minority])) for m in (playing, idle)]
    assert losses[0] < 0.8 * losses[1]


def test_ksmote_finds_the_clusters_and_balances_each():
    rng = np.random.default_rng(0)
    town = rng.choice(["a", "b", "c"], 1500)
    X = pd.DataFrame({"x": rng.standard_normal(1500), "town": town})
    y = (X["x"] + 0.7 * rng.standard_normal(1500) > 1.1).to_numpy(int)
    model = KSMOTE(random_state=0).fit(X, y)
    counts = model.counts_
    assert model.n_clusters_ == 3
    assert counts[["label 0", "label 1"]].sum().sum() == 1125
    assert (counts["label 1"] + counts["synthetic"] == counts["label 0"]).all()
    plain = LogisticRegression().fit(X[["x"]], y).predict(X[["x"]])
    assert recall_score(y, model.predict(X)) > recall_score(y, plain) + 0.2


def test_silhouettes_and_neighbours_match_scikit_learn():
    rng = np.random.default_rng(0)
    x, clusterings = rng.normal(size=(600, 3)), [rng.integers(k, size=600) for k in (2, 5)]
    ours = ksmote.silhouettes(x, clusterings, rng.permutation(600))
    assert np.allclose(ours, [silhouette_samples(x, labels) for labels in clusterings])
    theirs = NearestNeighbors(n_neighbors=5).fit(x).kneighbors(x, return_distance=False)
    assert np.array_equal(ksmote.nearest(x, x, 5), theirs)
    assert ksmote.nearest(np.ones((1, 1)), np.ones((40, 1)), 3).tolist() == [[0, 1, 2]]


def test_smote_interpolates_numbers_and_votes_on_categories():
    numbers = np.r_[np.arange(6.0), 100 + np.arange(6.0)]
    levels = np.eye(2)[[0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 0]]
    pool, categories = np.column_stack([numbers, levels]), np.array([[False, True, True]])
    new = ksmote.smote(np.random.default_rng(0), pool, categories, 200)
    far = new[:, 0] > 50
    assert np.all((new[:, 0] % 100 > 0) & (new[:, 0] % 100 < 5))
    assert np.array_equal(new[:, 1:], np.eye(2)[far.astype(int)])


def test_reduction_meets_its_bound(table):
    X, y, group = (part[:1500] for part in table)
    free, fair = Reduction(random_state=0).path(X, y, [1, 0.02], group)
    chance = fair.predict_proba(X)[:, 1]
    assert gap(free, X, group) > 0.45
    assert max(abs(chance[g].mean() - chance.mean()) for g in (group, ~group)) < 0.021
    assert fair.score(X, y) > 0.7


def test_encoding_keeps_every_level_and_reports_what_it_fills():
    encoder = OneHot(pd.DataFrame({"c": ["a", "b", "b"], "x": [1.0, np.nan, 3.0]}))
    with pytest.warns(DataWarning) as said:
        raw = encoder.raw(pd.DataFrame({"c": ["b", "new"], "x": [np.nan, 5.0]}))
    assert raw.tolist() == [[2, 0, 1], [5, 0, 0]]
    assert len(said) == 2


def test_methods_follow_scikit_learn(table):
    X, y, _ = table
    labels = np.array(["no", "yes"])[y]
    model = clone(FairRF(RELATED, random_state=0)).fit(X, labels)
    again = pickle.loads(pickle.dumps(model))
    assert again.score(X[X.columns[::-1]], labels) == model.score(X, labels) > 0.7
    assert model.solution_.layers[0][0].dtype == np.float64
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize(
    ("model", "attribute", "message"),
    [
        (ConstrainS(), False, "requires sensitive"),
        (Vanilla(), True, "works without the true attribute"),
        (FairRF(["proxi"]), False, "nearest name is 'proxy'"),
        (FairRF([]), False, "At least one related feature"),
        (FairRF(RELATED, penalty=-1), False, "penalty must be a number of at least 0"),
        (RemoveR([*RELATED, "merit", "noise"]), False, "Every column is a related feature"),
    ],
)
def test_misuse_is_named(table, model, attribute, message):
    X, y, group = table
    with pytest.raises(ValueError, match=message):
        model.fit(X, y, group if attribute else None)


@pytest.mark.parametrize(
    ("model", "long", "short"),
    [(FairRF(RELATED), 3, 1), (FairWS(RELATED, autoencoder_epochs=1), 2, 1), (ARL(), 600, 500)],
)
def test_a_checkpoint_is_the_shorter_training(table, model, long, short):
    X, y, _ = table
    longer, shorter = (
        clone(model).set_params(random_state=0, **{model.duration: n}).fit(X, y)
        for n in (long, short)
    )
    assert np.array_equal(longer.stopped_at(short).predict_proba(X), shorter.predict_proba(X))
    assert not np.allclose(longer.predict_proba(X), shorter.predict_proba(X))
    with pytest.raises(ValueError, match=model.duration):
        shorter.stopped_at(long)
