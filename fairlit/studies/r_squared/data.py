"""The data of simulation 4.3."""

import numpy as np
import pandas as pd

from fairlit.studies.recovery.data import Sample
from fairlit.theory.checks import check_count, check_number


def linear_response(
    rng: np.random.Generator,
    n: int,
    mu: float,
    *,
    p: float = 0.7,
    variance: float = 2.0,
    noise_variance: float = 0.25,
) -> Sample:
    """Draw section 4.3's rows: y = 1 + x1 + x2 + x3 + ε, with ε ~ N(0, noise_variance).

    The proxy is x1 = μA + e, with A ~ Bernoulli(p) and e ~ N(0, variance). x2 and x3 are uniform
    on (0, 1).
    """
    groups = (rng.random(check_count(n, "n")) < check_number(p, "p", 0, 1)).astype(int)
    e = rng.normal(scale=np.sqrt(check_number(variance, "variance", low=0)), size=n)
    X = np.column_stack([check_number(mu, "mu") * groups + e, rng.random((n, 2))])
    noise = rng.normal(scale=np.sqrt(check_number(noise_variance, "noise_variance", low=0)), size=n)
    return Sample(pd.DataFrame(X, columns=["x1", "x2", "x3"]), groups, 1 + X.sum(axis=1) + noise)
