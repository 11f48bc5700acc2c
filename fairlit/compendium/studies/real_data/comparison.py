"""The methods that are compared on real data, and the one rule by which all are tuned."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics import roc_auc_score

from fairlit.compendium.studies.real_data import _grid
from fairlit.compendium.studies.real_data.method import Method
from fairlit.compendium.studies.real_data.protocol import split
from fairlit.io.datasets import Dataset
from fairlit.models.classifier import PAPERS_PENALTY

PROPOSED = f"Proposed (λ = {PAPERS_PENALTY})"
TUNED = "Proposed (tuned)"
FAIRWS_MI = "FairWS+MI (approximate)"
CEILING = "ExponentiatedGradient"
VALIDATION_SHARE = 0.2
MI_WEIGHT = 0.1


@dataclass(frozen=True)
class Entry:
    """A row of the comparison.

    `method` is any scikit-learn classifier. With no `values` it is fitted as it is. To tune it,
    give a grid of its parameters, such as ``{"max_gap": [0.1, 0.05]}``. For a `Method`, `values`
    may instead list the values of its one tuning parameter, the unconstrained one first. `lengths`
    are then the numbers of epochs, or steps, to try: checkpoints of one training for each value.
    `attribute_as_input` adds the sensitive attribute to the predictors.
    """

    method: Any
    values: Sequence[float] | _grid.Grid = ()
    attribute_as_input: bool = False
    lengths: Sequence[int] = ()

    def view(self, data: Dataset) -> Dataset:
        """Return the data as this entry sees them."""
        if not self.attribute_as_input:
            return data
        return replace(data, X=data.X.assign(**{str(data.sensitive.name): data.sensitive}))


def use_baselines(wanted: bool) -> bool:
    """Return whether to run the baselines, and print the reason if not."""
    absent = [name for name in ("jax", "optax", "fairlearn", "numba") if find_spec(name) is None]
    if not wanted:
        print("The baselines are turned off, so only the paper's method runs.")
    elif absent:
        print(f"The baselines are left out: they need {', '.join(absent)} (the 'baselines' extra).")
    return bool(wanted) and not absent


def baseline_entries(
    related: Sequence[Hashable],
    *,
    adversary_rate: float,
    bounds: Sequence[float],
    keep_attribute: bool = False,
    epochs: Sequence[int] = (),
    steps: Sequence[int] = (),
) -> dict[str, Entry]:
    """Return the eight baselines and fairlearn's reduction, each with its tuning grid.

    `adversary_rate` is ARL's learning rate. `bounds` are the reduction's, and must suit the size of
    the data's parity gap. `keep_attribute` makes the sensitive attribute a predictor for Vanilla,
    ConstrainS, RemoveR and FairRF, as FairRF's authors do.
    `epochs`, and for ARL `steps`, are the lengths of training to tune among.
    """
    from fairlit.compendium.studies import baselines as b

    family = partial(Entry, attribute_as_input=keep_attribute, lengths=epochs)
    latent_penalties = (0, 0.003, 0.008, 0.017, 0.04)
    return {
        "Vanilla": family(b.Vanilla()),
        "ConstrainS": family(b.ConstrainS(), (0, 0.01, 0.03, 0.06, 0.1, 0.3, 1)),
        "ARL": Entry(b.ARL(adversary_rate=adversary_rate), lengths=steps),
        "KSMOTE": Entry(b.KSMOTE()),
        "RemoveR": family(b.RemoveR(related)),
        "FairRF": family(b.FairRF(related), (0, 0.03, 0.1, 0.3, 0.6, 1, 1.5)),
        "FairWS": Entry(b.FairWS(related), latent_penalties, lengths=epochs),
        FAIRWS_MI: Entry(b.FairWS(related, gamma=MI_WEIGHT), latent_penalties, lengths=epochs),
        CEILING: Entry(b.Reduction(), (1, *bounds)),
    }


def choose(accuracy: Sequence[float], gap: Sequence[float], tolerance: float = 0.015) -> int:
    """Return the position of the smallest gap among the settings that are accurate enough.

    A setting may be up to `tolerance` less accurate than the first, which is unconstrained.
    The earlier setting wins a tie, and an undefined gap never wins.
    """
    allowed = np.asarray(accuracy) >= accuracy[0] - tolerance - 1e-12
    return int(np.where(allowed & ~np.isnan(gap), np.round(gap, 9), np.inf).argmin())


def fit_entry(
    rng: np.random.Generator, entry: Entry, train: Dataset, tolerance: float = 0.015
) -> tuple[list[Any], int]:
    """Fit an entry on training rows; return a model for each setting, and the winner's index.

    A tuned entry is fitted to four fifths of the rows and judged on the other fifth, by `choose`.
    With `lengths` there is a model for each setting and length. Accuracy is then compared with that
    of the best unconstrained model, which also wins if the method has no `visible_gap`. Each tuned
    model keeps its accuracy and gap on the validation rows in ``validation_``. A grid does not say
    which of its points is unconstrained, so its most accurate candidate stands for that one.
    """
    train = entry.view(train)
    fitting, validation = split(rng, train, VALIDATION_SHARE)
    method = clone(entry.method)
    seeds = [
        name
        for name, value in method.get_params().items()
        if name == "random_state" or (name.endswith("__random_state") and value is None)
    ]
    if seeds:
        method.set_params(**dict.fromkeys(seeds, int(rng.integers(2**31))))

    def attribute(part: Dataset) -> pd.Series | None:
        return part.sensitive if method.needs_attribute else None

    if not len(entry.values) and not len(entry.lengths):
        return [_grid.fit(method, train)], 0
    if isinstance(entry.values, Mapping) and not len(entry.lengths):
        models = _grid.candidates(method, entry.values, fitting, validation)
        return models, _winner(models, len(models), tolerance)
    if isinstance(entry.values, Mapping) or not isinstance(method, Method):
        raise TypeError(
            f"To tune {type(method).__name__}, give its Entry a grid and no lengths, as in "
            "Entry(model, {'max_gap': [0.1, 0.05]}). Only a subclass of Method takes a list."
        )
    if len(entry.lengths):
        if method.duration is None:
            raise ValueError(f"{type(method).__name__} has no length of training to tune.")
        method.set_params(**{method.duration: max(entry.lengths)})
    if len(entry.values):
        models = method.path(fitting.X, fitting.y, entry.values, attribute(fitting))
    else:
        models = [method.fit(fitting.X, fitting.y, attribute(fitting))]
    if len(entry.lengths):
        models = [model.stopped_at(length) for model in models for length in entry.lengths]

    rows = validation.X, validation.y
    for model in models:
        seen = model.visible_gap(*rows, attribute(validation)) if len(entry.values) else 0.0
        model.validation_ = model.score(*rows), seen
    return models, _winner(models, max(len(entry.lengths), 1), tolerance)


def _winner(models: list[Any], unconstrained: int, tolerance: float) -> int:
    """Apply `choose`, against the most accurate of the first `unconstrained` models."""
    accuracy, gap = np.transpose([model.validation_ for model in models])
    order = [int(accuracy[:unconstrained].argmax()), *range(len(models))]
    return order[choose(accuracy[order].tolist(), gap[order].tolist(), tolerance)]


def tune(
    rng: np.random.Generator, entry: Entry, train: Dataset, tolerance: float = 0.015
) -> list[tuple[Any, dict[str, Any]]]:
    """Return each model of `fit_entry` with a note of its tuning.

    The note gives its ``setting`` and ``length`` of training, whether it won (``chosen``), and
    whether it is ``efficient``: no other candidate beats it on the validation rows. ``curve`` says
    whether the settings trade accuracy for a visible gap; if not, the method counts as one point.
    ``validation_accuracy`` is NaN for a method that is not tuned.
    """
    models, winner = fit_entry(rng, entry, train, tolerance)
    values, curve = entry.values, len(entry.values) > 0
    unbeaten = efficient(*np.transpose([getattr(model, "validation_", (0, 0)) for model in models]))
    if curve and isinstance(values, Mapping):
        values, curve = _grid.settings(values), _grid.sees_gap(models[winner])
    grid = product(*(list(axis) or [np.nan] for axis in (values, entry.lengths)))
    return [
        (
            models[k],
            {
                "setting": s,
                "length": n,
                "efficient": unbeaten[k],
                "chosen": k == winner,
                "curve": curve,
                "validation_accuracy": getattr(models[k], "validation_", [np.nan])[0],
            },
        )
        for k, (s, n) in enumerate(grid)
    ]


def efficient(accuracy: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """Flag the Pareto-efficient settings: no other is more accurate and at least as fair."""
    gap = np.round(gap, 9)
    return np.logical_not(((accuracy[:, None] < accuracy) & (gap[:, None] >= gap)).any(axis=1))


def latent_auc(model: Any, test: Dataset) -> float:
    """Return the AUC of a FairWS's latent attribute for two true groups, in the better order."""
    auc = roc_auc_score(test.sensitive, model.attribute_score(test.X, test.y))
    return max(auc, 1 - auc)
