import numpy as np
from scipy.stats import beta

from fairlit.measures.one_sided import _beta_quantiles


def test_the_quick_beta_quantiles_are_scipys_to_a_fiftieth_of_a_standard_error():
    rng = np.random.default_rng(0)
    a, b = 10 ** rng.uniform(-0.3, 6, (2, 5000))
    tails = 10 ** rng.uniform(-5, -1, 5000)
    for levels in tails, 1 - tails:
        error = _beta_quantiles(a, b, levels) - beta.ppf(levels, a, b)
        assert np.abs(error / beta.std(a, b)).max() < 0.02
