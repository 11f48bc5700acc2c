import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.linear_model import LinearRegression
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KNeighborsClassifier

from fairlit import FairClassifier, GivenGroups, LatentGroups, LearnedGroups
from fairlit.groups import GroupModelProtocol
from fairlit.groups.protocol import fit_groups


class Memoriser(BaseEstimator):
    """A user's group model that gives every known row its own label back."""

    def fit(self, X, known=None):
        seen = ~pd.isna(np.asarray(known))
        self.model_ = KNeighborsClassifier(1).fit(X[seen], np.asarray(known)[seen].astype(str))
        return self

    def predict_proba(self, X):
        return self.model_.predict_proba(X)


class Boaster(Memoriser):
    """One that also offers its in-sample answers as if they were cross-fitted."""

    def fit_predict_proba(self, X, known=None):
        return self.fit(X, known).predict_proba(X)


def test_what_meets_the_protocol():
    models = LatentGroups(), GivenGroups("p"), LearnedGroups(), GaussianMixture(2), Memoriser()
    assert all(isinstance(model, GroupModelProtocol) for model in models)
    assert not isinstance(LinearRegression(), GroupModelProtocol)


def test_a_scikit_learn_mixture_serves_as_groups(people):
    X = people["X"][["height", "skill"]]
    gaps = [
        FairClassifier(GaussianMixture(2, random_state=0), penalty=penalty)
        .fit(X, people["binary"])
        .estimated_gap_
        for penalty in (0, 10)
    ]
    assert gaps[1] < gaps[0] / 3


@pytest.mark.parametrize("model", [Memoriser(), Boaster()], ids=repr)
@pytest.mark.parametrize("form", [list, np.array, pd.Series, pd.Categorical])
def test_a_users_model_never_predicts_a_known_row_from_its_own_label(model, form):
    rng = np.random.default_rng(0)
    X, group = pd.DataFrame(rng.normal(size=(600, 3))), rng.integers(2, size=600)
    known = form([["f", "m"][g] if i < 400 else None for i, g in enumerate(group)])
    fitted, memberships = fit_groups(model, X, np.ones(600), known)
    assert (fitted.predict_proba(X)[:400, 1] == group[:400]).all()
    assert 0.42 < (memberships[:400, 1] == group[:400]).mean() < 0.58
    assert (memberships[400:] == fitted.predict_proba(X)[400:]).all()
