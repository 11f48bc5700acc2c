"""The paper's headline claims, most important first. The list of claims gives their evidence."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from fairlit.compendium.claims.rule import INCONCLUSIVE, NOT_REPRODUCED, REPRODUCED, Tables, row
from fairlit.compendium.claims.table_cells import chance_of_passes, control

PARTLY = "partly reproduced"
Notebooks = Mapping[str, Tables]


@dataclass(frozen=True)
class Headline:
    """One of the paper's main claims, as a `sentence` in our words.

    `number` computes its key result from the notebooks' tables. `picture` gives the notebook and
    the name of the figure that illustrates it, and `source` says where the paper makes the claim.
    `also` names claims that are evidence for this headline as well as for their own. If `by_chance`
    holds of the tables, the claims that are reproduced count as inconclusive.
    """

    key: str
    sentence: str
    number: Callable[[Notebooks], str]
    picture: tuple[str, str]
    source: str = ""
    also: tuple[str, ...] = ()
    by_chance: Callable[[Notebooks], bool] | None = None

    def verdict(self, verdicts: Iterable[str], notebooks: Notebooks) -> str:
        """Return the headline's verdict from those of its evidence."""
        if self.by_chance and self.by_chance(notebooks):
            verdicts = [INCONCLUSIVE if one == REPRODUCED else one for one in verdicts]
        return overall(verdicts)


def overall(verdicts: Iterable[str]) -> str:
    """Return a headline's verdict from those of its evidence."""
    found = set(verdicts)
    if REPRODUCED in found:
        return REPRODUCED if len(found) == 1 else PARTLY
    return NOT_REPRODUCED if NOT_REPRODUCED in found else INCONCLUSIVE


def _against(notebooks: Notebooks, notebook: str, rival: str) -> str:
    found = row(notebooks[notebook]["equal_accuracy"], rival=rival, cost=0.01, gap="true_gap")
    interval = "{difference:+.3f}, 95% interval {low:+.3f} to {high:+.3f}".format(**found)
    gaps = "parity gap {ours:.3f} against {theirs:.3f}".format(**found)
    return f"{gaps} ({interval.replace('-', '−')})"


def _central(notebooks: Notebooks) -> str:
    same = notebooks["07_adult"]["married_flag"]["same decisions"].min()
    flag = f"a “married” flag in place of the mixture gives {same:.2%} of the same decisions"
    return f"{_against(notebooks, '07_adult', 'FairRF')}; {flag}"


def _ends(notebooks: Notebooks, column: str) -> str:
    curves = {"Adult": "07_adult", "COMPAS": "08_compas", "ARRHYTHMIA": "09_arrhythmia"}
    ends = {name: notebooks[n]["curve"][column].iloc[[0, -1]] for name, n in curves.items()}
    return ", ".join(f"{name} {a:.3f} to {b:.3f}" for name, (a, b) in ends.items())


def _screening(notebooks: Notebooks) -> str:
    table = notebooks["06_classification"]["subset_screening"]
    winner, best = (
        row(table, rule=r, max_size=2)["auc_mean"] for r in ("least MD", "best candidate")
    )
    return f"the winner's AUC for the true groups is {winner:.2f}; the best candidate's, {best:.2f}"


def _theorems(notebooks: Notebooks) -> str:
    z = [
        notebooks[n]["formula_check"]["z"]
        for n in ("02_gaussian_accuracy", "03_categorical_accuracy")
    ]
    worst, mixtures = max(part.abs().max() for part in z), sum(map(len, z))
    return f"simulation is within {worst:.1f} standard errors on {mixtures} random mixtures"


def _accuracy_cost(notebooks: Notebooks) -> str:
    price = notebooks["07_adult"]["price"]
    best = price[price["behind_best_baseline"] < 0.015].iloc[-1]
    removed, points = best["true_gap_removed"], 100 * best["behind_best_baseline"]
    return f"the parity gap falls by {removed:.0%} at a cost of {points:.1f} points of accuracy"


def _recovery(notebooks: Notebooks) -> str:
    names = ("07_adult", "08_compas", "09_arrhythmia")
    aucs = [row(notebooks[name]["auc_numbers"], method="EM")["auc"] for name in names]
    chance = row(notebooks[names[2]]["auc_references"], source="random scores")["auc"]
    found = "an AUC of {:.3f} on Adult, {:.3f} on COMPAS and {:.3f} on ARRHYTHMIA".format(*aucs)
    return f"{found}, where random scores get {chance:.3f}"


def _selection(notebooks: Notebooks) -> str:
    table = notebooks["06_classification"]["wide_ends"]
    free, fair = table[table["model"] == "SEMMS on X"].to_dict("records")
    kept = f"{free['found']:.1f} of 5 true predictors and {free['false']:.1f} others"
    return f"with p > n it keeps {kept}; true gap {free['true_gap']:.3f} to {fair['true_gap']:.3f}"


def _tables(notebooks: Notebooks) -> str:
    table = control(notebooks)
    shares = (
        f"{round(r['right'] * r['cells'])} of {r['cells']:.0f} ({name})"
        for name, r in table.iterrows()
    )
    chance = f"shuffled rows do as well with p = {chance_of_passes(notebooks):.3f}"
    return f"cells reproduced: {', '.join(shares)}; {chance}"


HEADLINES = [
    Headline(
        "adult",
        "On Adult, the method beats FairRF in parity, and ties with it in equalized odds (as "
        "Table 2 implies).",
        _central,
        ("07_adult", "adult_frontier"),
        "§5.3, the paper's Table 2, which we read at equal accuracy; its text does not say so",
    ),
    Headline(
        "compas",
        "On COMPAS, it is as fair as FairRF and as accurate as the best baseline.",
        lambda notebooks: _against(notebooks, "08_compas", "FairRF"),
        ("08_compas", "compas_frontier"),
        "§5.3, the text on COMPAS",
    ),
    Headline(
        "true_groups",
        "It substantially reduces the disparity between the true groups.",
        lambda notebooks: f"parity gap over the range of λ: {_ends(notebooks, 'true_gap')}",
        ("08_compas", "compas_tradeoff"),
        "§1.3 and §6",
    ),
    Headline(
        "screening",
        "Screening finds the proxies that are related to the attribute.",
        _screening,
        ("06_classification", "subset_screening"),
        "§2.2 and §4.4",
    ),
    Headline(
        "tradeoff",
        "The penalty trades accuracy for a smaller gap between the estimated groups.",
        lambda notebooks: f"MD over the range of λ: {_ends(notebooks, 'md')}",
        ("07_adult", "adult_tradeoff"),
        "§2.5, §4.5, §4.6 and §5.3",
    ),
    Headline(
        "theorems",
        "Six theorems give the groups' accuracy and the loss in R².",
        _theorems,
        ("02_gaussian_accuracy", "gaussian_error"),
        "§3.2 and §3.3",
    ),
    Headline(
        "selection",
        "With SEMMS, the method gives sparse and fair models in high dimensions.",
        _selection,
        ("06_classification", "wide_study"),
        "§1.3, §2.4 and §2.5",
        ("ARRHYTHMIA figure: MD along λ", "ARRHYTHMIA: the disparity between the sexes along λ"),
    ),
    Headline(
        "price",
        "On Adult, the parity gap is halved, to near zero, for about one point of accuracy.",
        _accuracy_cost,
        ("07_adult", "adult_price"),
        "§5.3, the text on Adult",
    ),
    Headline(
        "oracle",
        "On COMPAS, its parity gap is close to that of ConstrainS, which knows the attribute.",
        lambda notebooks: _against(notebooks, "08_compas", "ConstrainS"),
        ("08_compas", "compas_frontier"),
        "§5.3, the text on COMPAS",
    ),
    Headline(
        "recovery",
        "The mixture recovers the attribute usefully, though imperfectly.",
        _recovery,
        ("09_arrhythmia", "arrhythmia_proxy"),
        "§5.3, the text on the AUC table",
    ),
    Headline(
        "tables",
        "The numbers in the three tables can be obtained again.",
        _tables,
        ("09a_printed_tables", "printed_steps"),
        "§5.3, the three tables",
        by_chance=lambda notebooks: chance_of_passes(notebooks) >= 0.05,
    ),
]
