"""Fair generalized linear models when the sensitive attribute is not observed."""

from typing import TYPE_CHECKING

from fairlit._lazy import offer
from fairlit._released import finder as _finder
from fairlit._version import __version__

if TYPE_CHECKING:  # for editors and type checkers, which cannot follow `offer`
    from fairlit import metrics, theory
    from fairlit.evaluation import (
        audit,
        bootstrap,
        gap_scorer,
        most_accurate_within,
        plan_sample,
        plots,
        tradeoff,
    )
    from fairlit.groups import (
        AnchoredGroups,
        GivenGroups,
        LatentGroups,
        LearnedGroups,
        TabulatedGroups,
        group_table,
    )
    from fairlit.io import datasets
    from fairlit.io.saved import load, save
    from fairlit.io.tables import read_table
    from fairlit.models import (
        FairClassifier,
        FairGammaRegressor,
        FairPoissonRegressor,
        FairRegressor,
        FairThreshold,
        FairTweedieRegressor,
        ProxySearch,
        Residualizer,
    )
    from fairlit.semms import SEMMS

_finder.install()
__getattr__, __all__ = offer(
    __name__,
    {
        ".": "metrics theory",
        ".evaluation": "audit bootstrap gap_scorer most_accurate_within plan_sample plots tradeoff",
        ".groups": "AnchoredGroups GivenGroups LatentGroups LearnedGroups TabulatedGroups "
        "group_table",
        ".io": "datasets load read_table save",
        ".models": "FairClassifier FairGammaRegressor FairPoissonRegressor FairRegressor "
        "FairThreshold FairTweedieRegressor ProxySearch Residualizer",
        ".semms": "SEMMS",
    },
)
