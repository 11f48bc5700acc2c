"""Simulated people with surnames, for which the anchoring's assumption holds."""

import numpy as np
import pandas as pd


def people_with_surnames(rng, n, table=(0.5, 0.5), country=None, places=False):
    """Return predictors, surname probabilities, the country's shares, and each row's group.

    With `places`, the probabilities are BISG's and the shares are each row's own place's.
    """
    size = len(table)
    country = (
        0.5 ** np.arange(size) / (0.5 ** np.arange(size)).sum() if country is None else country
    )
    names = np.random.default_rng(size).dirichlet(np.full(300, 0.4), size)  # P(name | group)
    local = np.random.default_rng(0).dirichlet(4 * np.asarray(table), 20)[rng.integers(20, size=n)]
    chances = local if places else np.tile(table, (n, 1))
    group = (rng.random((n, 1)) > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
    name = (rng.random((n, 1)) > names.cumsum(axis=1)[group, :-1]).sum(axis=1)
    shares = local if places else np.asarray(country)
    joint = names.T[name] * shares
    b = pd.DataFrame(joint / joint.sum(axis=1, keepdims=True)).add_prefix("g")
    X = pd.DataFrame({"skill": rng.normal(group % 2), "age": rng.normal(40 - 3 * group, 8)})
    X["town"] = np.where(rng.random(n) < 0.3 + 0.3 * (group == 0), "north", "south")
    return X, b, shares, group


def people_of_a_region(rng, n, tilt=0.5):
    """Return the same, for a region whose names lean to the second group, though its people do not.

    Each name's odds are the country's times one constant, but the names are not the country's.
    """
    b = np.random.default_rng(0).beta(0.4, 2, 500)  # the country's names, all equally common
    common = (b + 0.01) ** tilt
    country, b = b.mean(), rng.choice(b, n, p=common / common.sum())
    chance = 0.35 * b / (0.35 * b + 1 - b)
    group = 1 * (rng.random(n) < chance)
    X = pd.DataFrame({"skill": rng.normal(group), "age": rng.normal(40 - 3 * group, 8)})
    return X, pd.Series(b, name="b"), country, group
