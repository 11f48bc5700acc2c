"""The cross-validated lasso that SEMMS is compared with, on any version of scikit-learn."""

import numpy as np
from sklearn.linear_model import LassoCV, LogisticRegressionCV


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
