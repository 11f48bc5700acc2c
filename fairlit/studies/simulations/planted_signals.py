"""How well SEMMS selects: planted signals beside the lasso, and pure noise."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LassoCV, LogisticRegressionCV

from fairlit.semms import SEMMS

# Rows and size of effect. A binary outcome says less a row, and counts grow exponentially.
DESIGNS = {"gaussian": (200, 1.0), "binomial": (500, 1.0), "poisson": (200, 0.5)}


def planted(
    rng: np.random.Generator, family: str, n: int, p: int, effect: float, n_true: int = 8
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return X (n × p, standard normal), y and β, which is ±`effect` in `n_true` random places.

    The signs alternate. With η = Xβ, y is N(η, 1), Bernoulli(expit η) or Poisson(exp η).
    """
    X, beta = rng.standard_normal((n, p)), np.zeros(p)
    beta[rng.choice(p, n_true, replace=False)] = effect * (-1) ** np.arange(n_true)
    eta = X @ beta
    if family == "gaussian":
        return X, eta + rng.standard_normal(n), beta
    return (
        X,
        rng.binomial(1, expit(eta)) if family == "binomial" else rng.poisson(np.exp(eta)),
        beta,
    )


def lasso_support(family: str, X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Flag the columns that the lasso keeps, at the penalty that three-fold validation prefers.

    scikit-learn has no Poisson lasso, so counts get the least-squares one on √y.
    """
    if family == "binomial":
        logistic = LogisticRegressionCV(cv=3, scoring="neg_log_loss", random_state=0)
        Cs = np.geomspace(5, 80, 7) / len(y)
        if "alphas" in logistic.get_params():  # scikit-learn renamed these in 1.8 and in 1.10
            logistic.set_params(l1_ratios=[1.0], alphas=1 / Cs, solver="newton-cd")
        elif "use_legacy_attributes" in logistic.get_params():
            logistic.set_params(
                l1_ratios=[1.0], Cs=Cs, solver="liblinear", use_legacy_attributes=False
            )
        else:
            logistic.set_params(penalty="l1", Cs=Cs, solver="liblinear")
        return logistic.fit(X, y).coef_[0] != 0
    response = np.sqrt(y) if family == "poisson" else y
    top = np.abs((response - response.mean()) @ X).max() / len(y)  # from here up, nothing is kept
    lasso = LassoCV(alphas=np.geomspace(top, 0.03 * top, 20), cv=3, max_iter=10_000)
    return lasso.fit(X, response).coef_ != 0


def recovery(rng: np.random.Generator, family: str, p: int = 2000) -> pd.DataFrame:
    """Count the planted columns that each method finds, and the others that it selects."""
    n, effect = DESIGNS[family]
    X, y, beta = planted(rng, family, n, p, effect)
    supports = {
        "SEMMS, greedy": SEMMS(family).fit(X, y).support_,
        "SEMMS, random": SEMMS(family, search="random", random_state=0).fit(X, y).support_,
        "lasso": lasso_support(family, X, y),
    }
    return pd.DataFrame(
        {"method": method, "found": kept[beta != 0].sum(), "false": kept[beta == 0].sum()}
        for method, kept in supports.items()
    )


def pure_noise(
    rng: np.random.Generator, family: str, p: int, min_gains: Sequence[float], n: int = 100
) -> pd.DataFrame:
    """Count the columns that SEMMS selects at each `min_gain`, when y depends on none of them."""
    X, y, _ = planted(rng, family, n, p, effect=0.0, n_true=0)
    return pd.DataFrame(
        {"min_gain": gain, "selected": SEMMS(family, min_gain=gain).fit(X, y).support_.sum()}
        for gain in min_gains
    )
