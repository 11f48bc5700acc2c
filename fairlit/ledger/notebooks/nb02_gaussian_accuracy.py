"""Theorems 1 and 2, and simulation 4.1."""

import pandas as pd

from fairlit.ledger import Behaviour, Claim, Exact, Reading, row


def matches_simulation(checks: pd.DataFrame) -> tuple[bool, str]:
    # Four standard errors, since this is the largest of several differences.
    worst = checks["z"].abs().max()
    return worst < 4, f"within {worst:.1f} standard errors on {len(checks)} random mixtures"


def error_vanishes(limit: pd.DataFrame) -> tuple[bool, str]:
    error, last = limit["error"], limit.iloc[-1]
    evidence = f"accuracy {1 - last['error']:.4f} at δ_min = {last['δ_min']:g}"
    return error.is_monotonic_decreasing and last["error"] < 0.001, evidence


def separation_suffices(table: pd.DataFrame) -> tuple[bool, str]:
    error, alpha = table["error at sufficient"], table["α"][0]
    evidence = f"errors from {error.min():.3f} to {error.max():.3f} at α = {alpha:g}"
    return (error <= alpha).all(), evidence


def error_falls(errors: pd.DataFrame) -> tuple[bool, str]:
    error = errors["fitted_mean"]
    return error.is_monotonic_decreasing, f"from {error.iloc[0]:.3f} to {error.iloc[-1]:.3f}"


def below_target(errors: pd.DataFrame) -> tuple[bool, str]:
    worst = errors.loc[errors["guaranteed"], "fitted_max"].max()
    return worst < 0.05, f"at most {worst:.3f} in any replicate"


CLAIMS = [
    Claim(
        "3.2",
        "Theorem 1: the integral over decision regions",
        Behaviour("is the accuracy"),
        Reading("formula_check", lambda checks: matches_simulation(checks.query("d > 1"))),
    ),
    Claim(
        "3.2",
        "Theorem 1: accuracy as the groups move apart",
        Behaviour("tends to 1"),
        Reading("limit", error_vanishes),
    ),
    Claim(
        "3.2",
        "Theorem 2: the integral over decision intervals",
        Behaviour("is the accuracy"),
        Reading("formula_check", lambda checks: matches_simulation(checks.query("d == 1"))),
    ),
    Claim(
        "3.2",
        "Theorem 2: the separation condition",
        Behaviour("keeps the error within α"),
        Reading("looseness", separation_suffices),
    ),
    Claim(
        "4.1",
        "Sufficient separation at α = 0.05",
        Exact("4.33"),
        Reading("separation", lambda table: row(table, α=0.05)["sufficient"]),
        cause="Theorem 2's formula, at the stated shares and α, differs from the printed figure in "
        "the second decimal place. The reason is not known, and no conclusion depends on it.",
    ),
    Claim(
        "4.1",
        "Figure: error of the fitted mixture as μ_min grows",
        Behaviour("falls"),
        Reading("errors", error_falls),
    ),
    Claim(
        "4.1",
        "Figure: error from the sufficient separation on",
        Behaviour("is below 0.05"),
        Reading("errors", below_target),
    ),
]
