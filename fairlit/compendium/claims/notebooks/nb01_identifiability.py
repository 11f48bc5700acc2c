"""Section 3.1: the counting rule and its examples."""

import pandas as pd

from fairlit.compendium.claims import Behaviour, Claim, Exact, Reading, row


def count(levels: str, column: str) -> Reading:
    return Reading("counts", lambda table: table.set_index("levels").loc[levels, column])


def worlds_coincide(worlds: pd.DataFrame) -> tuple[bool, str]:
    seen, hidden = worlds["Pr(X=1)"], worlds["Pr(A=1 | X=1)"]
    evidence = f"one distribution, with posteriors {hidden[0]:.2f} and {hidden[1]:.2f}"
    return seen[0] == seen[1] and hidden[0] != hidden[1], evidence


def count_is_necessary(check: pd.DataFrame) -> tuple[bool, str]:
    designs, short = row(check, outcome="fails the count")
    return short == designs, f"the rank falls short in {short} of {designs} such designs"


def fewest_levels(counts: pd.DataFrame) -> int:
    passes = counts.set_index("levels")["passes"]
    return min(m for m in (2, 3, 4, 5) if passes[f"{m} × {m}"])


def three_binaries_pass(counts: pd.DataFrame) -> tuple[bool, str]:
    found = row(counts, levels="2 × 2 × 2")
    return found["n_mix"] <= found["n_joint"], f"{found['n_mix']} ≤ {found['n_joint']}"


def count_is_not_sufficient(ranks: pd.DataFrame) -> tuple[bool, str]:
    found = row(ranks, case="two 4-level proxies, K = 2")
    evidence = f"its own example with M = 4 has rank {found['rank']} of {found['n_mix']}"
    return found["rank"] < found["n_mix"] <= found["n_joint"], evidence


CLAIMS = [
    Claim("3.1", "Parameters of a mixture on one binary proxy", Exact("3"), count("2", "n_mix")),
    Claim("3.1", "Free probabilities of one binary proxy", Exact("1"), count("2", "n_joint")),
    Claim(
        "3.1",
        "A mixture on one binary proxy",
        Behaviour("is not identified"),
        Reading("two_worlds", worlds_coincide),
    ),
    Claim(
        "3.1",
        "A design that fails the counting rule",
        Behaviour("cannot be identified"),
        Reading("rank_check", count_is_necessary),
    ),
    Claim(
        "3.1",
        "Fewest levels with which two proxies pass the count, K = 2",
        Exact("4"),
        Reading("counts", fewest_levels),
    ),
    Claim(
        "3.1",
        "Three binary proxies, K = 2",
        Behaviour("pass the count"),
        Reading("counts", three_binaries_pass),
    ),
    Claim(
        "3.1",
        "A design that passes the counting rule",
        Behaviour("need not be identified"),
        Reading("ranks", count_is_not_sufficient),
    ),
]
