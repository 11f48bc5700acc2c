"""The cases by name: races against a peer, and work whose growth is timed."""

import warnings
from functools import partial

import fits
import lasso
import mixtures
import numpy as np
import pandas as pd
import reading
from fairlit.studies.simulations.planted_signals import planted
from race import papers_groups

from fairlit import (
    SEMMS,
    FairClassifier,
    LatentGroups,
    LearnedGroups,
    audit,
    datasets,
)
from fairlit.compendium.studies.true_groups import reveal

FAMILIES = ["multinomial", "gamma", "Tweedie"]
ROWS = [100_000, 1_000_000, 5_000_000]
RACES = {
    "Adult's mixture": partial(mixtures.mixture, datasets.load_adult),
    "COMPAS's mixture": partial(mixtures.mixture, datasets.load_compas),
    "Gaussian mixture": mixtures.gaussian_mixture,
    "Anchored groups": mixtures.anchored,
    **{f"Tabulated, {k} groups": partial(mixtures.tabulated, k) for k in (2, 6)},
    **{
        f"Twenty groups, {w}": partial(mixtures.twenty_groups, w)
        for w in ("anchored", "certified", "strata")
    },
    "Postcodes, learned": mixtures.learned,
    "Postcodes, audit": partial(mixtures.learned, True),
    "One fit on Adult": fits.one_fit,
    "Given groups, Adult": partial(fits.beside_glum, fits.adult_with_groups),
    "Given groups, dense": partial(fits.beside_glum, partial(fits.generated, 300_000, 49)),
    "Given groups, 870 levels": partial(
        fits.beside_glum, partial(fits.generated, 300_000, 5, [500, 300, 50, 20])
    ),
    **{f"Family: {name}": partial(fits.family, name) for name in FAMILIES},
    "Certified fit": fits.certificate,
    "21-point λ curve": fits.penalty_curve,
    "50-point ε curve": fits.epsilon_curve,
    "SEMMS": fits.selection,
    "Lasso, dense": partial(lasso.beside_skglm, lasso.dense, 0.035),
    "Lasso, sparse": partial(lasso.beside_skglm, lasso.scattered, 0.0065),
    "Lasso, sparse, overfitted": partial(lasso.beside_skglm, lasso.scattered, 0.005),
    "Lasso path, dense": partial(lasso.path, lasso.dense, 0.035),
    "Lasso path, sparse": partial(lasso.path, lasso.scattered, 0.0065),
    "Read Adult-like CSV": partial(reading.reading, reading.adult_rows, 1_000_000, "csv"),
    "Read CSV of floats": partial(reading.reading, reading.float_rows, 1_000_000, "csv"),
    "Read CSV of rounded floats": partial(reading.reading, reading.survey_rows, 300_000, "csv"),
    "Read workbook": partial(reading.reading, reading.adult_rows, 50_000, "xlsx"),
}


def adult_shaped(n):
    """Draw n rows from Adult, with ages jittered so that no two are equal, and 500 known."""
    data, rng = datasets.load_adult(), np.random.default_rng(0)
    rows = rng.integers(len(data.X), size=n)
    X, y, sex = (v.iloc[rows].reset_index(drop=True) for v in (data.X, data.y, data.sensitive))
    return X.assign(age=X["age"] + rng.uniform(size=n)), y, reveal(rng, sex, 500)


def with_mixture(n):
    return partial(FairClassifier(papers_groups(datasets.load_adult())).fit, *adult_shaped(n)[:2])


def certified(n):
    X, y, known = adult_shaped(n)
    model = FairClassifier(LearnedGroups(), max_gap=0.05, confidence=0.95)
    return partial(model.fit, X, y, known=known)


def audited(n):
    X, y, known = adult_shaped(n)
    return partial(audit, y, X, known)


def wide(p):
    X, y, _ = planted(np.random.default_rng(0), "gaussian", 500, p, 1.0)
    return partial(SEMMS().fit, X, y)


def summarised(proxies=4, levels=100, groups=2, n=10_000):
    rng = np.random.default_rng(0)
    group, centres = rng.integers(groups, size=n), rng.normal(size=(groups, proxies))
    X = pd.DataFrame(rng.normal(3 * np.sqrt(groups / proxies) * centres[group])).add_prefix("p")
    model = FairClassifier(LatentGroups(list(X), groups, n_init=1, random_state=0))
    X = X.assign(town=rng.integers(levels, size=n).astype(str), skill=rng.normal(group / groups))
    y = rng.logistic(X["skill"]) > 0.5
    return partial(model.fit(X, y).summary, X, y)


GROWTH = {
    "summary, proxies": (summarised, [4, 40]),
    "summary, levels": (lambda size: summarised(levels=size), [100, 1000]),
    "summary, groups": (lambda size: summarised(groups=size), [2, 20]),
    "FairClassifier, rows": (with_mixture, ROWS),
    **{
        f"{name}, rows": (lambda n, name=name: fits.family(name, n).ours, ROWS) for name in FAMILIES
    },
    "Certified, rows": (certified, ROWS),
    "Anchored, rows": (lambda n: mixtures.anchored(n).ours, ROWS),
    "audit, rows": (audited, ROWS),
    "Postcodes, learned, rows": (lambda n: mixtures.learned(False, n).ours, ROWS[:2]),
    "Postcodes, audit, rows": (lambda n: mixtures.learned(True, n).ours, ROWS[:2]),
    "SEMMS, columns": (wide, [10_000, 100_000]),
    "Lasso, dense columns": (
        lambda p: partial(lasso.fair(0.035).fit, *lasso.dense(p)),
        [5000, 50_000],
    ),
    "Lasso, sparse columns": (
        lambda p: partial(lasso.fair(0.008).fit, *lasso.scattered(p)),
        [200_000, 2_000_000],
    ),
}

# The peers' deprecation and convergence notices are theirs to mend; `compare` checks their answers.
warnings.filterwarnings("ignore", module="stepmix|fairlearn")
warnings.filterwarnings("ignore", "Column .capital_gain. holds 99999")
warnings.filterwarnings("ignore", "These known rows were used")  # by the case before
warnings.filterwarnings("ignore", "Solution may be inaccurate")
