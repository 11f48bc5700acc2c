"""The comparison with the baselines in version 0.1.0."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from fairlit import metrics
from fairlit._released.studies.protocol import over_splits
from fairlit.compendium.studies.real_data.comparison import (
    FAIRWS_MI,
    MI_WEIGHT,
    PROPOSED,
    TUNED,
    Entry,
    efficient,
    fit_entry,
    latent_auc,
)
from fairlit.compendium.studies.real_data.ladder import rung
from fairlit.compendium.studies.real_data.method import Proposed
from fairlit.compendium.studies.real_data.protocol import split
from fairlit.compendium.studies.real_data.sources import halves
from fairlit.compendium.studies.real_data.summaries import summarise
from fairlit.io.datasets import Dataset
from fairlit.models.classifier import PAPERS_PENALTY

Splitter = Callable[[np.random.Generator, Dataset], list[Dataset]]


def proposed_entries(groups: Any, penalties: Sequence[float]) -> dict[str, Entry]:
    """Return the paper's method at its printed λ, and tuned among `penalties` and zero."""
    return {
        PROPOSED: Entry(Proposed(groups)),
        TUNED: Entry(Proposed(groups), sorted({0.0, *penalties})),
    }


def compare(
    entries: Mapping[str, Entry],
    data: Dataset,
    groups: Any,
    *,
    tolerance: float = 0.015,
    splitter: Splitter = split,
    **running: Any,
) -> pd.DataFrame:
    """Measure every entry on the test rows of every split, at each of its settings.

    ``chosen`` marks the ``setting`` and ``length`` that tuning picked, and ``efficient`` those that
    no other beats on the validation rows. ``md`` is between the groups that `groups`, if given,
    estimates from the training rows, the same for every entry. ``true_gap`` and ``true_odds_gap``
    are as the paper defines them; ``dp_deviation`` and ``eo_deviation`` are as FairRF's code
    reports them (see `deviation`), from each group's ``rates`` and ``recalls``. ``auc`` is that of
    an entry's own estimate of a two-group attribute, if it is a FairWS.
    """
    study = partial(_measure, entries, data, groups, tolerance, splitter)
    return over_splits(study, {"method": list(entries)}, **running)


def deviation(decisions: np.ndarray, sensitive: np.ndarray) -> float:
    """Return mean_g |r_g − r̄| over the groups that have rows, where r̄ = mean_g r_g.

    For two groups this is half the gap between their rates of positive decisions.
    """
    return float(_spread(pd.Series(decisions).groupby(sensitive).mean()))


def _measure(
    entries: Mapping[str, Entry],
    data: Dataset,
    groups: Any,
    tolerance: float,
    splitter: Splitter,
    rng: np.random.Generator,
    method: str,
) -> pd.DataFrame:
    entry = entries[method]
    train, test = splitter(rng, data)
    models, chosen = fit_entry(rng, entry, train, tolerance)
    memberships = None if groups is None else clone(groups).fit(train.X).predict_proba(test.X)
    test = entry.view(test)
    table = _scores(np.array([model.predict(test.X) for model in models]), test, memberships)
    scored = hasattr(entry.method, "attribute_score") and data.sensitive.nunique() == 2
    grid = list(product(*(list(axis) or [np.nan] for axis in (entry.values, entry.lengths))))
    validation = np.transpose([getattr(model, "validation_", (0, 0)) for model in models])
    return table.assign(
        setting=[setting for setting, _ in grid],
        length=[length for _, length in grid],
        efficient=efficient(*validation),
        chosen=np.arange(len(models)) == chosen,
        auc=latent_auc(models[0], test) if scored else np.nan,
    )


def _scores(decisions: np.ndarray, test: Dataset, memberships: np.ndarray | None) -> pd.DataFrame:
    """Measure m × n decisions."""
    y, sensitive = test.y.to_numpy(), test.sensitive
    by_row = pd.DataFrame(decisions.T, sensitive.index)
    rates, recalls = (
        by_row[rows].groupby(sensitive[rows], observed=True).mean() for rows in (y >= 0, y == 1)
    )
    columns = {
        "accuracy": (decisions == y).mean(axis=1),
        "true_gap": metrics.parity_gap(decisions, sensitive),
        "true_odds_gap": metrics.equalized_odds_gap(y, decisions, sensitive),
        "md": np.nan if memberships is None else metrics.mean_distance(decisions, memberships),
        "dp_deviation": _spread(rates),
        "eo_deviation": _spread(recalls),
        "rates": list(rates.to_dict().values()),
        "recalls": list(recalls.to_dict().values()),
    }
    return pd.DataFrame(columns)


def _spread(rates: Any) -> Any:
    return (rates - rates.mean()).abs().mean()


def run_rung(entries: Mapping[str, Entry], data: Dataset, **options: Any) -> pd.DataFrame:
    """Fit and tune the entries, and return their rung; `options` go to `compare`."""
    return rung(summarise(compare(entries, data, None, **options)))


def multiples_of_the_penalty(
    groups: Any, data: Dataset, multiples: Sequence[float], **running: Any
) -> pd.DataFrame:
    """Return a lead: the paper's method at these multiples of its printed λ."""
    penalties = {f"λ × {times:.3g}": times * PAPERS_PENALTY for times in multiples}
    entries = {name: Entry(Proposed(groups, penalty=value)) for name, value in penalties.items()}
    table = run_rung(entries, data, **running)
    return table.assign(detail=table.index).set_axis([PROPOSED] * len(table))


def latent_aucs(data: Dataset, related: Sequence[str], **running: Any) -> pd.DataFrame:
    """Return the AUC of FairWS and FairWS+MI as that source measures it: on the training half."""
    study = partial(_latent_auc, data, related)
    return over_splits(study, {"method": ["FairWS", FAIRWS_MI]}, **running)


def _latent_auc(
    data: Dataset, related: Sequence[str], rng: np.random.Generator, method: str
) -> pd.DataFrame:
    from fairlit.compendium.studies.baselines import FairWS

    train, _ = halves(rng, data)
    gamma = MI_WEIGHT if method == FAIRWS_MI else 0.0
    # The AUC is the autoencoder's alone, so the classifier gets the least training.
    model = FairWS(related, gamma=gamma, epochs=1, random_state=int(rng.integers(2**31)))
    return pd.DataFrame({"auc": [latent_auc(model.fit(train.X, train.y), train)]})
