"""Theorems 1 and 2, and simulation 4.1."""

import pandas as pd

from fairlit.compendium.claims import Answer, Behaviour, Cause, Claim, Exact, Reading, row
from fairlit.compendium.claims._chance import error_of, every, positive, repeated, runs_in

SEPARATION = {"weights": [0.2, 0.3, 0.5], "alpha": 0.05}
SIMULATION = SEPARATION | {"n": 1000, "mu_mins": [0.5, 1, 2, 3]}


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
    evidence = f"errors from {error.min():.4f} to {error.max():.4f} at α = {alpha:g}"
    return (error <= alpha).all(), evidence


def error_falls(errors: pd.DataFrame) -> Answer:
    error, sd, runs = errors["fitted_mean"], errors["fitted_std"], runs_in(errors)

    def falls(a: int, b: int, tests: int = 1) -> bool | None:
        return positive(
            error.iloc[a] - error.iloc[b], error_of(runs, *sd.iloc[[a, b]]), runs, tests
        )

    steady = all(falls(k - 1, k, len(error) - 1) is not False for k in range(1, len(error)))
    return every(falls(0, -1), steady), f"from {error.iloc[0]:.3f} to {error.iloc[-1]:.3f}"


def below_target(errors: pd.DataFrame) -> Answer:
    apart, runs = errors[errors["guaranteed"]], runs_in(errors)
    pairs = apart[["fitted_mean", "fitted_std"]].to_numpy()
    holds = every(*(positive(0.05 - mean, error_of(runs, sd), runs) for mean, sd in pairs))
    return holds, f"at most {apart['fitted_max'].max():.3f} in any replicate"


# With fewer rows, four standard errors could hide an error of 0.02 in a formula.
_CHECKS = "formula_check", "n_check", 100_000, 10_000

CLAIMS = [
    Claim(
        "3.2",
        "Theorem 1: the integral over decision regions",
        Behaviour("is the accuracy"),
        Reading("formula_check", lambda checks: matches_simulation(checks.query("d > 1"))),
        headline="theorems",
    ),
    Claim(
        "3.2",
        "Theorem 1: accuracy as the groups move apart",
        Behaviour("tends to 1"),
        Reading("limit", error_vanishes),
        headline="theorems",
    ),
    Claim(
        "3.2",
        "Theorem 2: the integral over decision intervals",
        Behaviour("is the accuracy"),
        Reading("formula_check", lambda checks: matches_simulation(checks.query("d == 1"))),
        headline="theorems",
    ),
    Claim(
        "3.2",
        "Theorem 2: the separation condition",
        Behaviour("keeps the error within α"),
        Reading("looseness", separation_suffices),
        headline="theorems",
    ),
    Claim(
        "4.1",
        "Sufficient separation at α = 0.05",
        Exact("4.33"),
        Reading("separation", lambda table: row(table, α=0.05)["sufficient"]),
        cause=Cause(
            "The second decimal of the sufficient separation",
            "Ruled out: the other thing that could be meant, the least separation that is in fact "
            "needed, which is far smaller. No conclusion depends on the difference.",
        ),
        rests_on=SEPARATION,
    ),
    Claim(
        "4.1",
        "Figure: error of the fitted mixture as μ_min grows",
        Behaviour("falls"),
        Reading("errors", error_falls),
        rests_on=SIMULATION,
    ),
    Claim(
        "4.1",
        "Figure: error from the sufficient separation on",
        Behaviour("is below 0.05"),
        Reading("errors", below_target),
        rests_on=SIMULATION,
    ),
]
CLAIMS = repeated(repeated(CLAIMS, *_CHECKS), "errors", "n_replicates", 10)
