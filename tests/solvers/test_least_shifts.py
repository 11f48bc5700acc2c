from itertools import permutations

import numpy as np
import pytest

from fairlit.solvers.shifts import Constraint, least_shifts


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(3))
def test_constraints_that_cannot_hold_together_leave_finite_shifts(seed):
    rng, n, groups = np.random.default_rng(seed), 600, 18
    effects = rng.dirichlet(np.full(groups, 50), n) * groups  # which say nothing of the groups
    rates = np.eye(groups)[rng.integers(groups, size=n)].T
    rates /= rates.sum(axis=1, keepdims=True)
    pairs = [Constraint(k, m) for k, m in permutations(range(groups), 2)]
    margin = rng.normal(size=n)
    shifts = least_shifts(margin, effects, rates, pairs)
    assert np.abs(shifts).max() < 1e12
    assert np.ptp(rates @ (margin > effects @ shifts)) <= np.ptp(rates @ (margin > 0))
