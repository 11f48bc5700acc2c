"""Bootstrap errors, for fits with no sandwich: a tolerance, or groups that are learned."""

import warnings
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import has_fit_parameter

from fairlit import inputs
from fairlit.exceptions import FairlitWarning
from fairlit.groups.protocol import learns_from_known, memberships_of
from fairlit.inputs.frames import rows_of
from fairlit.models.inference.sandwich import NOT_THE_ROWS, reported

N_BOOT = 200


def bootstrap_errors(model: Any, X: Any, y: Any, given: dict[str, Any]) -> np.ndarray:
    """Refit everything with random weights on the rows, and return the coefficients' spread.

    Exponential weights (Rubin's Bayesian bootstrap) keep every row and level in every refit, and
    keep a known row in its own fold.
    """
    groups, frame = model.groups, model._matching_frame(X)
    if not (isinstance(groups, FrozenEstimator) or has_fit_parameter(groups, "sample_weight")):
        raise ValueError(
            f"The errors need refits with weights, and {type(groups).__name__} takes no "
            "sample_weight. To treat its memberships as given, use GivenGroups."
        )
    if given["known"] is None and len(model.known_rows_):
        raise ValueError("The model was fitted with known=, so summary needs it too.")
    weights = inputs.check_weights(given["sample_weight"], rows_of(X))
    given = {name: value for name, value in given.items() if value is not None}
    memberships, rng = memberships_of(model.groups_, frame), np.random.default_rng(0)

    def refit(weights: np.ndarray) -> np.ndarray:
        fit = clone(model).fit(X, y, **given | {"sample_weight": weights})
        terms, K = np.atleast_2d(fit.basis_.original(fit.theta_)), memberships.shape[1]
        if fit.basis_.encoder_.names_ != model.basis_.encoder_.names_:
            terms = _with_references_of(model, fit, terms)
        if not learns_from_known(groups):  # a mixture's groups may come in another order
            overlap = memberships.T * weights @ memberships_of(fit.groups_, frame)
            own = np.column_stack([terms[:, :1], terms[:, :1] + terms[:, 1:K]])
            own = own[:, linear_sum_assignment(-overlap)[1]]
            terms[:, :K] = np.column_stack([own[:, :1], own[:, 1:] - own[:, :1]])
        return reported(terms)

    with warnings.catch_warnings(action="ignore", category=FairlitWarning):  # the fit gave them
        again = refit(weights)
        se = np.std([refit(rng.gamma(weights)) for _ in range(N_BOOT)], axis=0, ddof=1)
    estimate = reported(np.atleast_2d(model.basis_.original(model.theta_)))
    if (np.abs(again - estimate) > se / 4 + 1e-9 * np.abs(estimate)).any():
        raise ValueError(NOT_THE_ROWS)
    return se


def _with_references_of(model: Any, fit: Any, terms: np.ndarray) -> np.ndarray:
    """Rewrite a refit's terms with the model's reference levels: its commonest ones may differ."""
    ours, theirs = model.basis_.encoder_, fit.basis_.encoder_
    first, start, terms = terms.shape[1] - len(ours.scale_), len(ours.numeric_), terms.copy()
    for name, levels in ours.levels_.items():
        places = first + ours.position_[start : (start := start + max(len(levels) - 1, 0))]
        effects = np.insert(terms[:, places], theirs.reference_[name], 0, axis=1)
        reference = effects[:, [ours.reference_[name]]]
        terms[:, :1] += reference
        terms[:, places] = np.delete(effects - reference, ours.reference_[name], axis=1)
    return terms
