"""Residuals and the constrained regression (sections 2.3 and 2.4), and simulation 4.4."""

import math
from collections.abc import Callable

import pandas as pd

from fairlit.ledger import Behaviour, Claim, Random, Reading, row, rows

Predicate = Callable[[pd.DataFrame], tuple[bool, str]]

TRUE, FALSE = ["Z1", "Z2", "Z5", "Z6"], ["Z3", "Z4", "other"]
LISTED = "SEMMS + locked out"
BY_MEANS = "proxy with the most distant group means"
BOTH = "locked-out columns counted, and the proxy with the most distant group means"

SCREENING = (
    "The stated criterion, the correlation of the fair fit with y, is highest for a proxy whose "
    "groups are unrelated to y, since the constraint then costs least. The text explains its "
    "choices by the size of the group means, and a rule based on those behaves as it describes."
)
LOCKED_OUT = (
    "Z3 is so strongly correlated with Z1 here that SEMMS locks it out. The paper may count "
    "locked-out columns as selected, as its list for ARRHYTHMIA suggests, but that would bring Z3 "
    "into nearly every run. The cause is not known."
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


def guides_selection(table: pd.DataFrame) -> tuple[bool, str]:
    means = table.groupby("select_on")[["found", "group_r2"]].mean()
    plain, guided = means.loc["features"], means.loc["residuals"]
    holds = guided["group_r2"] < plain["group_r2"] and guided["found"] >= plain["found"] - 0.5
    return holds, (
        f"selecting on residuals: R² on the groups {guided['group_r2']:.2f} against "
        f"{plain['group_r2']:.2f}, with {guided['found']:.1f} true predictors against "
        f"{plain['found']:.1f}"
    )


def selects_the_four(mu: float, k: float) -> Reading:
    def read(table: pd.DataFrame) -> tuple[bool, str]:
        counts = row(table, mu=mu, k=k, model="SEMMS")
        missed, extra = (counts["runs"] - counts[TRUE]).sum(), counts[FALSE].sum()
        holds = missed + extra <= counts["runs"] / 10
        return holds, f"{missed} missed and {extra} extra in {counts['runs']} runs"

    return Reading("chosen_variables", read)


def in_ten(name: str, **setting: object) -> Callable[[pd.DataFrame], tuple[float, float]]:
    """The expected count in ten runs, and its binomial standard deviation."""

    def read(table: pd.DataFrame) -> tuple[float, float]:
        counts = row(table, **setting)
        share = counts[name] / counts["runs"]
        return 10 * share, math.sqrt(10 * share * (1 - share))

    return read


def proxy_is(name: str, least: float, **setting: object) -> Predicate:
    def read(table: pd.DataFrame) -> tuple[bool, str]:
        counts = row(table, **setting)
        return counts[name] >= least * counts["runs"], f"{counts[name]} of {counts['runs']} runs"

    return read


def excess(
    curves: pd.DataFrame, rule: str, mu: float, k: float, model: str
) -> tuple[pd.Series, pd.Series]:
    """A model's mean SSE/SST less the correct model's at each ε, and two combined sds."""
    curves = rows(curves, rule=rule, mu=mu, k=k).set_index("epsilon")
    chosen, correct = rows(curves, model=model), rows(curves, model="correct")
    spread = (chosen["std"] ** 2 + correct["std"] ** 2) ** 0.5
    return chosen["mean"] - correct["mean"], 2 * spread.fillna(0)


def curves_agree(mu: float, k: float) -> Reading:
    def read(curves: pd.DataFrame) -> tuple[bool, str]:
        difference, allowed = excess(curves, "correlation", mu, k, "SEMMS")
        return (difference.abs() <= allowed).all(), f"within {difference.abs().max():.3f}"

    return Reading("error_curves", read)


def selection_hurts(rule: str, model: str) -> Predicate:
    def read(curves: pd.DataFrame) -> tuple[bool, str]:
        difference = excess(curves, rule, 6, 2, model)[0].mean()
        return difference > 0.001, f"a mean difference of {round(difference, 3) + 0.0:.3f}"

    return read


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
    ),
    Claim(
        "2.4",
        "Solving the constrained problem",
        Behaviour("a quadratically constrained programme solves it"),
        Reading("solutions", same("closed form", "cvxpy")),
    ),
    Claim(
        "2.4",
        "Selection guided by fairness",
        Behaviour("favours predictive columns that say less about the groups"),
        Reading("wide_selection", guides_selection),
    ),
    Claim(
        "4.4",
        "Variables selected at μ = 2, k = 2",
        Behaviour("consistently Z1, Z2, Z5 and Z6"),
        selects_the_four(2, 2),
    ),
    Claim(
        "4.4",
        "Runs in ten with Z1 as the proxy, at μ = 2, k = 2",
        Random("7"),
        Reading("chosen_proxies", in_ten("Z1", rule="correlation", mu=2, k=2, model="SEMMS")),
        Reading("chosen_proxies", in_ten("Z1", rule="means", mu=2, k=2, model="SEMMS"), BY_MEANS),
        SCREENING,
    ),
    Claim(
        "4.4",
        "Runs in ten that select Z3, at μ = 6, k = 2 (about half)",
        Random("5"),
        Reading("chosen_variables", in_ten("Z3", mu=6, k=2, model="SEMMS")),
        Reading(
            "chosen_variables", in_ten("Z3", mu=6, k=2, model=LISTED), "locked-out columns counted"
        ),
        LOCKED_OUT,
    ),
    Claim(
        "4.4",
        "The proxy at μ = 6, k = 2",
        Behaviour("tends to be Z3"),
        # Z3 is said to be on offer in half of the runs, and to win most of those.
        Reading(
            "chosen_proxies", proxy_is("Z3", 0.25, rule="correlation", mu=6, k=2, model="SEMMS")
        ),
        Reading(
            "chosen_proxies", proxy_is("Z3", 0.25, rule="means", mu=6, k=2, model=LISTED), BOTH
        ),
        f"Z3 is a candidate only if locked-out columns count as selected. {SCREENING}",
    ),
    Claim(
        "4.4",
        "Variables selected at μ = 6, k = ½",
        Behaviour("Z1, Z2, Z5 and Z6, without Z3"),
        selects_the_four(6, 0.5),
    ),
    Claim(
        "4.4",
        "The proxy at μ = 6, k = ½",
        Behaviour("always Z1"),
        Reading(
            "chosen_proxies", proxy_is("Z1", 1, rule="correlation", mu=6, k=0.5, model="SEMMS")
        ),
        Reading(
            "chosen_proxies", proxy_is("Z1", 1, rule="means", mu=6, k=0.5, model="SEMMS"), BY_MEANS
        ),
        SCREENING,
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
        Reading("error_curves", selection_hurts("correlation", "SEMMS")),
        Reading("error_curves", selection_hurts("means", LISTED), BOTH),
        "A further predictor cannot raise the error on the rows fitted, and as a proxy Z3 finds "
        "the same groups as Z1. The error would rise if Z3 took the place of Z1 in the model; "
        "whether that happened in the paper's runs is not known.",
    ),
]
