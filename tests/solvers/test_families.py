import re
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm

from fairlit import SEMMS, FairClassifier, FairThreshold, GivenGroups
from fairlit.models import Criterion
from fairlit.solvers.families import FAMILIES

PEERS = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
    "tweedie": sm.families.Tweedie(var_power=1.5),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_a_familys_parts_agree_with_each_other_and_with_statsmodels(name):
    family, eta, h = FAMILIES[name], np.linspace(-2, 2, 6), 1e-5
    y, mean = np.array([0.0, 1, 1, 0, 1, 0]), family.mean(eta)

    def slope(f):
        return (f(eta + h) - f(eta - h)) / (2 * h)

    np.testing.assert_allclose(family.link(mean), eta)
    np.testing.assert_allclose(slope(family.cumulant), mean, atol=1e-8)
    np.testing.assert_allclose(slope(family.mean), family.variance(mean), atol=1e-8)
    skew = slope(lambda at: np.log(family.variance(family.mean(at))))
    np.testing.assert_allclose(skew, family.skew(mean), atol=1e-8)
    y += 0.5 * (name == "gamma")
    np.testing.assert_allclose(slope(lambda at: family.loss(y, at)), family.slope(y, mean), 1e-7)
    curvature = slope(lambda at: family.slope(y, family.mean(at)))
    np.testing.assert_allclose(curvature, family.curvature(y, mean), atol=1e-7)
    assert family.deviance(y, eta).sum() == pytest.approx(PEERS[name].deviance(y, mean))


def test_the_development_pages_family_works_as_it_stands(people, groups):
    page = (Path(__file__).parents[2] / "docs/development.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"## Adding a family.*?```python\n(.*?)```", page, re.DOTALL)[1], names)
    X = people["X"][["height", "skill"]].assign(group=people["group"])
    marks = np.random.default_rng(0).binomial(10, 1 / (1 + np.exp(-X["skill"])))
    model = names["FairMarks"](GivenGroups("group"), penalty=0).fit(X, marks)
    peer = sm.GLM(np.c_[marks, 10 - marks], sm.add_constant(X), sm.families.Binomial()).fit()
    np.testing.assert_allclose(model.predict(X), 10 * peer.predict(), atol=1e-3)
    assert (
        model.estimated_gap_ > 1 > 0.01 > model.set_params(penalty=9).fit(X, marks).estimated_gap_
    )
    assert SEMMS(names["OUT_OF_TEN"]).fit(X, marks).summary().index[0] == "skill"


@pytest.mark.parametrize("threshold", [False, True])
def test_a_new_criterion_is_one_object(people, threshold):
    X, y = people["X"].assign(group=people["group"]), people["binary"]
    groups = GivenGroups("group")
    free = FairClassifier(groups, penalty=0)
    model = FairThreshold(free, groups) if threshold else FairClassifier(groups)
    if threshold:
        free.set_params(groups=GivenGroups("member"))
    model.set_params(max_gap=0.05, criterion=Criterion("false-positive", lambda y: 1 - y))

    def gap(decisions):
        return np.ptp([decisions[(y == 0) & (X["group"] == k)].mean() for k in (0, 1)])

    assert gap(model.fit(X, y).predict(X)) < 0.12 < 0.4 < gap(free.fit(X, y).predict(X))
    assert "false-positive gap" in str(model.bound_)
    with pytest.raises(ValueError, match="criterion must be one of"):
        model.set_params(criterion="equity").fit(X, y)
