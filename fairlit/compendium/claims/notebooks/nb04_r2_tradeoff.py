"""Theorems 5 and 6, and simulation 4.3."""

import pandas as pd

from fairlit.compendium.claims import Behaviour, Cause, Claim, Exact, Reading, agreeing, row

MODEL = {"p": 0.7, "variance": 2, "noise_variance": 0.25}
SIMULATION = MODEL | {"sizes": [25, 50, 100, 250, 500, 1000, 2500, 5000], "draw": "code 00b08dc1"}


def converges_at_root_n(theorem: int) -> Reading:
    def read(check: pd.DataFrame) -> tuple[bool, str]:
        # n grows a hundredfold, so an error that did not shrink would show as a factor of ten.
        scaled = check.set_index("theorem").loc[theorem, ["R²_X", "R²_U"]]
        growth = (scaled.iloc[-1] / scaled.iloc[0]).max()
        return (
            growth < 1.5,
            f"√n × error stays between {scaled.min(axis=None):.2f} and {scaled.max(axis=None):.2f}",
        )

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
    def read(limits: pd.DataFrame) -> tuple[bool, str]:
        found = row(limits, variance=2, mu=mu)
        holds = abs(found["simulated"] - found[theorem]) <= 2 * found["sd"]
        return holds, f"{found['simulated']:.4f} ± {found['sd']:.4f} against {found[theorem]:.4f}"

    return Reading("limits", read)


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
            settles(mu, "Theorem 6"),
            cause=Cause(*CAUSE, settles(mu, "Theorem 5")),
            rests_on=SIMULATION,
        )
        for mu in (6, 10)
    ),
]
