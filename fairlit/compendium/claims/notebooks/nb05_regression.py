"""Residuals and the constrained regression (sections 2.3 and 2.4), and simulation 4.4."""

import math
from collections.abc import Callable

import pandas as pd

from fairlit.compendium.claims import (
    Answer,
    Behaviour,
    Cause,
    Claim,
    Random,
    Reading,
    agreeing,
    resting_on,
    row,
    rows,
)
from fairlit.compendium.claims._chance import error_of, every, often, positive, repeated, runs_in

Predicate = Callable[[pd.DataFrame], tuple[bool, str]]

TRUE, FALSE = ["Z1", "Z2", "Z5", "Z6"], ["Z3", "Z4", "other"]
LISTED = "SEMMS + locked out"

SCREENING = (
    "Screening by correlation avoids the real proxy",
    "The correlation of the fair fit with y is highest for a proxy whose groups are unrelated to "
    "y, since the constraint then costs least. The text of 4.4 explains its choices by the size "
    "of the group means, and a rule based on those behaves as it describes.",
)
Z3_SELECTED = Cause(
    "Why SEMMS selected Z3 in 4.4",
    "Our SEMMS always prefers Z1, which locks Z3 out. Ruled out: counting locked-out columns as "
    "selected, which brings Z3 into every run, and searching the columns in random order.",
)


def uncorrelated(table: pd.DataFrame) -> tuple[bool, str]:
    before, after = table["X"].max(), table["Û"].max()
    return after == 0 < before, f"correlations up to {before:.3f} before and {after:.3f} after"


def share_is_r_squared(path: pd.DataFrame) -> tuple[bool, str]:
    groups, residuals = path["group_part"] ** 2, path["residual_part"] ** 2
    worst = (groups / (groups + residuals) - path["r2_on_groups"]).abs().max()
    within = (path["r2_on_groups"] <= path["epsilon"]).all()
    return worst < 0.001 and within, f"equal to within {worst:.3f}, at {len(path)} values of ε"


def no_group_term(path: pd.DataFrame) -> tuple[bool, str]:
    part = row(path, epsilon=0)["group_part"]
    return part == 0, f"the group term has sd {part:.3f}"


def same(first: str, second: str) -> Predicate:
    def read(solutions: pd.DataFrame) -> tuple[bool, str]:
        worst = (solutions[first] - solutions[second]).abs().max()
        return worst < 0.011, f"coefficients within {worst:.2f} of {second}"

    return read


def error_falls(path: pd.DataFrame) -> tuple[bool, str]:
    error = path["sse_ratio"]
    holds = error.is_monotonic_decreasing and error.iloc[0] > error.iloc[-1]
    return holds, f"SSE/SST from {error.iloc[0]:.3f} to {error.iloc[-1]:.3f}"


def selects_the_four(mu: float, k: float) -> Reading:
    def read(table: pd.DataFrame) -> Answer:
        counts = row(table, mu=mu, k=k, model="SEMMS")
        missed, extra = (counts["runs"] - counts[TRUE]).sum(), counts[FALSE].sum()
        holds = often(max(counts["runs"] - missed - extra, 0), counts["runs"], 0.9, rival=0.5)
        return holds, f"{missed} missed and {extra} extra in {counts['runs']} runs"

    return Reading("chosen_variables", read)


def in_ten(name: str, **setting: object) -> Callable[[pd.DataFrame], tuple[float, float]]:
    """The expected count in ten runs, and its binomial standard deviation."""

    def read(table: pd.DataFrame) -> tuple[float, float]:
        counts = row(table, **setting)
        share = counts[name] / counts["runs"]
        return 10 * share, math.sqrt(10 * share * (1 - share))

    return read


def _in_ten(name: str, **setting: object) -> Callable[[pd.DataFrame], tuple[float, float]]:
    """As `in_ten`, with our own error too. Adding two of each outcome keeps that above zero."""

    def read(table: pd.DataFrame) -> tuple[float, float]:
        count, runs = row(table, **setting)[[name, "runs"]]
        share = (count + 2) / (runs + 4)
        return 10 * count / runs, math.sqrt(10 * share * (1 - share) * (1 + 10 / runs))

    return read


def _usually(name: str, least: float, **setting: object) -> Reading:
    def read(table: pd.DataFrame) -> Answer:
        count, runs = row(table, **setting)[[name, "runs"]]
        return often(count, runs, least, rival=least / 2), f"{count} of {runs} runs"

    return Reading("chosen_proxies", read)


def proxy_is(name: str, least: float, **setting: object) -> Predicate:
    def read(table: pd.DataFrame) -> tuple[bool, str]:
        counts = row(table, **setting)
        return counts[name] >= least * counts["runs"], f"{counts[name]} of {counts['runs']} runs"

    return read


def excess(
    curves: pd.DataFrame, rule: str, mu: float, k: float, model: str
) -> tuple[pd.Series, pd.Series]:
    """A model's mean SSE/SST minus the correct model's at each ε, and two combined sds."""
    curves = rows(curves, rule=rule, mu=mu, k=k).set_index("epsilon")
    fitted, correct = rows(curves, model=model), rows(curves, model="correct")
    spread = (fitted["std"] ** 2 + correct["std"] ** 2) ** 0.5
    return fitted["mean"] - correct["mean"], 2 * spread.fillna(0)


def curves_agree(mu: float, k: float) -> Reading:
    def read(curves: pd.DataFrame) -> Answer:
        (difference, allowed), runs = excess(curves, "correlation", mu, k, "SEMMS"), runs_in(curves)
        pairs = zip(difference.abs(), allowed + 0.001, strict=True)  # with the table's rounding
        holds = every(*(positive(most - d, error_of(runs, most / 2), runs) for d, most in pairs))
        return holds, f"within {difference.abs().max():.3f}"

    return Reading("error_curves", read)


def selection_hurts(curves: pd.DataFrame) -> Answer:
    (difference, allowed), runs = excess(curves, "correlation", 6, 2, "SEMMS"), runs_in(curves)
    own = rows(curves, rule="correlation", mu=6, k=2, model="SEMMS")
    sd = own.get("excess_sd", allowed / 2).mean()  # paired by run, if that was recorded
    holds = positive(difference.mean() - 0.001, error_of(runs, sd), runs)
    return holds, f"a mean difference of {round(difference.mean(), 3) + 0.0:.3f}"


def replacing_hurts(table: pd.DataFrame) -> tuple[bool, str]:
    correct, beside, instead = table["sse_ratio"]
    evidence = f"SSE/SST {correct:.3f}; {beside:.3f} with Z3 beside Z1, {instead:.3f} in its place"
    return instead > correct + 0.01 > beside, evidence


def by_means(read: Callable[[pd.DataFrame], Answer]) -> Cause:
    return Cause(*SCREENING, Reading("chosen_proxies", read))


SAMPLES = {"n": 100}
SCREENED = SAMPLES | {"screen_at": 0.05}
RESTS_ON: dict[str, dict] = {
    "chosen_variables": SAMPLES,
    "chosen_proxies": SCREENED,
    "error_curves": SCREENED | {"epsilons": [0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1]},
}

CLAIMS = [
    Claim(
        "2.3",
        "The residualised predictors",
        Behaviour("orthogonal to Â, unlike the predictors themselves"),
        Reading("residuals", uncorrelated),
    ),
    Claim(
        "2.4",
        "The R² bound as a quadratic constraint",
        Behaviour("R² on Â is the group term's share of the predictions' variance"),
        Reading("constraint_path", share_is_r_squared),
    ),
    Claim(
        "2.4",
        "The fit at ε = 0",
        Behaviour("α is zero"),
        Reading("constraint_path", no_group_term),
    ),
    Claim(
        "2.4",
        "The fit at ε = 1",
        Behaviour("ordinary least squares"),
        Reading("solutions", same("ε = 1", "statsmodels")),
    ),
    Claim(
        "2.4",
        "The fits in between",
        Behaviour("accuracy is traded for fairness"),
        Reading("constraint_path", error_falls),
        headline="tradeoff",
    ),
    Claim(
        "2.4",
        "Solving the constrained problem",
        Behaviour("a quadratically constrained programme solves it"),
        Reading("solutions", same("closed form", "cvxpy")),
    ),
    Claim(
        "4.4",
        "Variables selected at μ = 2, k = 2",
        Behaviour("consistently Z1, Z2, Z5 and Z6"),
        selects_the_four(2, 2),
        headline="selection",
    ),
    Claim(
        "4.4",
        "Runs in ten with Z1 as the proxy, at μ = 2, k = 2",
        Random("7", rivals=("2.5",)),
        Reading("chosen_proxies", _in_ten("Z1", rule="correlation", mu=2, k=2, model="SEMMS")),
        # A proxy picked at random from SEMMS's four columns would be Z1 in 2.5 runs.
        cause=by_means(
            agreeing(
                Random("7", rivals=("2.5",)), in_ten("Z1", rule="means", mu=2, k=2, model="SEMMS")
            )
        ),
        headline="screening",
    ),
    Claim(
        "4.4",
        "Runs in ten that select Z3, at μ = 6, k = 2 (about half)",
        Random("5", rivals=("0",)),
        Reading("chosen_variables", _in_ten("Z3", mu=6, k=2, model="SEMMS")),
        cause=Z3_SELECTED,
    ),
    Claim(
        "4.4",
        "The proxy at μ = 6, k = 2",
        Behaviour("tends to be Z3"),
        # The paper says that Z3 is selected in half of the runs, and is the proxy in most of those.
        _usually("Z3", 0.25, rule="correlation", mu=6, k=2, model="SEMMS"),
        cause=by_means(proxy_is("Z3", 0.25, rule="means", mu=6, k=2, model=LISTED)),
        headline="screening",
    ),
    Claim(
        "4.4",
        "Variables selected at μ = 6, k = ½",
        Behaviour("Z1, Z2, Z5 and Z6, without Z3"),
        selects_the_four(6, 0.5),
        headline="selection",
    ),
    Claim(
        "4.4",
        "The proxy at μ = 6, k = ½",
        Behaviour("always Z1"),
        _usually("Z1", 1, rule="correlation", mu=6, k=0.5, model="SEMMS"),
        cause=by_means(proxy_is("Z1", 1, rule="means", mu=6, k=0.5, model="SEMMS")),
        headline="screening",
    ),
    *(
        Claim(
            "4.4",
            f"SSE/SST over ε at μ = {mu}, k = {label}",
            Behaviour("similar for the correct model and SEMMS's"),
            curves_agree(mu, k),
        )
        for mu, k, label in [(2, 2, "2"), (2, 0.5, "½"), (6, 0.5, "½")]
    ),
    Claim(
        "4.4",
        "SSE/SST over ε at μ = 6, k = 2",
        Behaviour("higher with selection, because Z3 is included"),
        Reading("error_curves", selection_hurts),
        cause=Cause(
            "Selection costs accuracy in 4.4 only if Z3 replaces Z1",
            "Our SEMMS keeps Z1. A further predictor cannot raise the error on the rows fitted, "
            "but Z3 in the place of Z1 does.",
            Reading("stand_in", replacing_hurts),
        ),
    ),
]
CLAIMS = repeated(resting_on(RESTS_ON, CLAIMS), " ".join(RESTS_ON), "n_replicates", 10)
