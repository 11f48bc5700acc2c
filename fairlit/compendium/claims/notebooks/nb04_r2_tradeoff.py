"""Theorems 5 and 6, and simulation 4.3."""

import math

import pandas as pd

from fairlit.compendium.claims import (
    Answer,
    Behaviour,
    Cause,
    Claim,
    Exact,
    Reading,
    agreeing,
    row,
    rows,
)
from fairlit.compendium.claims._chance import Repeated, error_of, every, positive, repeated, runs_in

MODEL = {"p": 0.7, "variance": 2, "noise_variance": 0.25}
SIMULATION = MODEL | {"sizes": [25, 50, 100, 250, 500, 1000, 2500, 5000]}


def converges_at_root_n(theorem: int) -> Reading:
    def read(check: pd.DataFrame) -> Answer:
        # n grows a hundredfold, so an error that did not shrink would show as a factor of ten.
        own, runs, names = rows(check, theorem=theorem), runs_in(check), ["R²_X", "R²_U"]
        answers = []
        for name in names:
            first, last = own[name].iloc[[0, -1]]
            # Without a recorded error, take that of normal errors with one variance.
            errors = own.get(f"{name}_se", own[name] / math.sqrt(2 * runs)).iloc[[0, -1]]
            answers.append(positive(1.5 * first - last, error_of(1, *errors * [1.5, 1]), runs))
        low, high = own[names].min(axis=None), own[names].max(axis=None)
        return every(*answers), f"√n × error stays between {low:.2f} and {high:.2f}"

    return Reading("rate_check", read)


def tends_to(column: str, target: int) -> Reading:
    def read(limits: pd.DataFrame) -> tuple[bool, str]:
        distance, last = (limits[column] - target).abs(), limits.iloc[-1]
        holds = distance.is_monotonic_decreasing and distance.iloc[-1] < 0.01
        return holds, f"{last[column]:.3f} at μ = {last['μ']:g}"

    return Reading("theorem_6", read)


def equal_without_separation(limits: pd.DataFrame) -> tuple[bool, str]:
    full, residual = limits.set_index("μ").loc[0]
    return full == residual, f"{full:.3f} and {residual:.3f}"


def limit(mu: int, variance: int, theorem: str) -> Reading:
    return Reading("limits", lambda t: row(t, variance=variance, mu=mu)[theorem])


def settles(mu: int, theorem: str) -> Reading:
    def read(limits: pd.DataFrame) -> Answer:
        found, runs = row(limits, variance=2, mu=mu).astype(float), runs_in(limits)
        room = 2 * found["sd"] - abs(found["simulated"] - found[theorem])
        holds = positive(
            room, error_of(runs, found["sd"], 2**0.5 * found["sd"]), runs
        )  # mean, 2 sd
        return holds, f"{found['simulated']:.4f} ± {found['sd']:.4f} against {found[theorem]:.4f}"

    return Reading("limits", read)


def _over_replicates(reading: Reading) -> Reading:
    return Repeated(reading.result, reading.read, count="n_replicates", usual=500)


CAUSE = (
    "The limits in 4.3 use another variance and theorem",
    "The text states σ_e² = 2 and cites Theorem 6, which leaves out the two uniform predictors. "
    "The simulation follows Theorem 5, and both printed limits are that theorem's at σ_e² = 1, so "
    "the paper probably used that variance.",
)

CLAIMS = [
    *(
        Claim(
            "3.3",
            f"Theorem {theorem}: sample R²_X and R²_U",
            Behaviour("reach the formulas at rate 1/√n"),
            converges_at_root_n(theorem),
            headline="theorems",
        )
        for theorem in (5, 6)
    ),
    Claim("3.3", "R²_X as μ grows", Behaviour("tends to 1"), tends_to("R²_X", 1)),
    Claim("3.3", "R²_U as μ grows", Behaviour("tends to 0"), tends_to("R²_U", 0)),
    Claim(
        "3.3",
        "R²_X and R²_U without separation",
        Behaviour("are equal"),
        Reading("theorem_6", equal_without_separation),
    ),
    *(
        Claim(
            "4.3",
            f"Limit of R²_U at μ = {mu}",
            Exact(printed),
            limit(mu, 2, "Theorem 6"),
            cause=Cause(
                *CAUSE, Reading("limits", agreeing(Exact(printed), limit(mu, 1, "Theorem 5").read))
            ),
            rests_on=MODEL,
        )
        for mu, printed in ((6, "0.13"), (10, "0.052"))
    ),
    *(
        Claim(
            "4.3",
            f"Figure: simulated R²_U as n grows, μ = {mu}",
            Behaviour("converges to Theorem 6's limit"),
            _over_replicates(settles(mu, "Theorem 6")),
            cause=Cause(*CAUSE, settles(mu, "Theorem 5")),
            rests_on=SIMULATION,
        )
        for mu in (6, 10)
    ),
]
# A mean square is skewed, so its standard error needs more runs than that of a mean.
CLAIMS = repeated(CLAIMS, "rate_check", "n_checks", 100, 30)
