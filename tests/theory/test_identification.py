from itertools import product
from math import prod

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from fairlit import theory
from fairlit.compendium.studies.recovery.data import binary_proxies
from fairlit.theory.rank import generic_rank

seeded = settings(derandomize=True, deadline=None, max_examples=60, database=None)
seeds = st.integers(0, 2**32 - 1)


def random_mixture(seed, k, levels):
    rng = np.random.default_rng(seed)
    return rng.dirichlet(np.full(k, 5)), [rng.dirichlet(np.full(m, 2), size=k) for m in levels]


def joint_table(p, tables):
    return theory.joint_probabilities(p, tables).sum(axis=0)


@pytest.mark.parametrize(
    ("k", "levels", "status", "test", "n_parameters", "n_free", "rank"),
    [
        (1, [5], "identified", "one group", 4, 4, 4),
        (2, [2], "not identified", "count", 3, 1, None),
        (2, [1, 1], "not identified", "count", 1, 0, None),
        (2, [3, 3], "not identified", "count", 9, 8, None),
        (2, [4, 4], "not identified", "rank", 13, 15, 11),
        (2, [4, 1, 4], "not identified", "rank", 13, 15, 11),
        (3, [2, 2, 2, 2], "not identified", "rank", 14, 15, 13),
        (2, [2, 2, 2], "identified", "Kruskal", 7, 7, 7),
        (2, [10, 3, 3, 2, 2], "identified", "Kruskal", 31, 359, 31),
        (6, [10, 3, 2, 2], "identified", "Kruskal", 83, 119, 83),
        (5, [2] * 5, "undecided", "rank", 29, 31, 29),
        (60, [2] * 10, "undecided", "size", 659, 1023, None),
        (2, [5000, 5000], "not identified", "rank", 19_997, 24_999_999, 19_995),
    ],
)
def test_known_cases(k, levels, status, test, n_parameters, n_free, rank):
    v = theory.identifiability(k, levels)
    assert (v.status, v.test, v.rank) == (status, test, rank)
    assert (v.n_parameters, v.n_free, v.passes_count) == (n_parameters, n_free, test != "count")


@seeded
@given(seeds, st.integers(1, 5), st.lists(st.integers(2, 5), min_size=1, max_size=4))
def test_the_verdict_agrees_with_a_numerical_jacobian(seed, k, levels):
    mixture = random_mixture(seed, k, levels)
    rank, verdict = theory.jacobian_rank(*mixture), theory.identifiability(k, levels)
    assert theory.jacobian(*mixture).shape == (verdict.n_free + 1, verdict.n_parameters)
    assert generic_rank(k, levels) == rank
    assert verdict.rank in (None, rank)
    assert (verdict.status == "not identified") == (rank < verdict.n_parameters)


@seeded
@given(st.integers(2, 20), st.lists(st.integers(2, 7), min_size=1, max_size=6))
def test_kruskal_search_finds_the_best_split(k, levels):
    best = max(
        sum(min(k, prod(m for m, b in zip(levels, split, strict=True) if b == i)) for i in range(3))
        for split in product(range(3), repeat=len(levels))
    )
    assert sum(theory.kruskal_blocks(k, levels)) == best


def test_jacobian_matches_finite_differences():
    p, tables = random_mixture(0, 3, [2, 4, 3])

    def table_at(change):
        steps, moved = iter(change[2:]), [table.copy() for table in tables]
        for k, table in product(range(3), moved):
            step = [next(steps) for _ in table[k, 1:]]
            table[k] += [-sum(step), *step]
        return joint_table(p + [-change[:2].sum(), *change[:2]], moved)

    expected = [(table_at(h) - table_at(-h)) / 2e-6 for h in 1e-6 * np.eye(20)]
    np.testing.assert_allclose(theory.jacobian(p, tables), np.transpose(expected), atol=1e-8)


def test_an_uninformative_proxy_lowers_the_rank():
    assert theory.jacobian_rank(*binary_proxies(0.5, [0.1, 0.9, 0.5], [0.4, 0.7, 0.5])) == 5
    assert theory.jacobian_rank(*binary_proxies(0.5, [0.1, 0.9, 0.5], [0.4, 0.7, 0.6])) == 7


@pytest.mark.parametrize("shift", [-0.02, 0.02])
@pytest.mark.parametrize("k", [2, 3])
def test_a_twin_differs_but_has_the_same_table(k, shift):
    p, tables = random_mixture(3, k, [4, 5])
    twin = theory.twin_mixture(p, tables, shift)
    assert twin[0][0] == pytest.approx(p[0] / (1 + shift))
    np.testing.assert_allclose(joint_table(*twin), joint_table(p, tables))


def test_huge_problems_get_a_printable_verdict():
    assert "Kruskal" in repr(theory.identifiability(2, [2] * 20_000))
    assert theory.identifiability(10**6, [2, 3, 5, 7] * 5).status == "undecided"
    with pytest.raises(ValueError, match="without forming it"):
        theory.jacobian(*random_mixture(0, 2, [2] * 40))


def test_order_and_integer_type_do_not_matter():
    levels = np.array([2, 200, 3], dtype=np.uint8)
    assert theory.identifiability(np.int64(3), levels) == theory.identifiability(3, [200, 3, 2])


@pytest.mark.parametrize(
    ("k", "levels", "message"),
    [
        (0, [2], "n_groups"),
        (2.5, [2], "n_groups"),
        (2, [], "empty"),
        (2, [0], "levels"),
        (2, 3, "list"),
    ],
)
def test_bad_sizes_are_refused(k, levels, message):
    with pytest.raises(ValueError, match=message):
        theory.identifiability(k, levels)


@pytest.mark.parametrize(
    ("levels", "shift", "message"),
    [([4, 4], 50, "negative"), ([4, 4], -1, "negative"), ([2] * 3, 0.1, "two")],
)
def test_impossible_twins_are_refused(levels, shift, message):
    with pytest.raises(ValueError, match=message):
        theory.twin_mixture(*random_mixture(0, 2, levels), shift)
