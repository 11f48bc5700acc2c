import numpy as np
import pandas as pd
import pytest

import fairlit
from fairlit import SEMMS, FairClassifier, FairRegressor, LatentGroups, ProxySearch
from fairlit.exceptions import DataWarning


def test_md_of_y_is_the_papers_formula_and_can_choose_differently():
    rng = np.random.default_rng(0)
    first, second = rng.random((2, 2000)) < 0.5
    X = pd.DataFrame({"first": 8.0 * first, "second": 8.0 * second}) + rng.normal(size=(2000, 2))
    X["merit"] = rng.random(2000) < 0.5
    # "first" moves y's rate but no decision; "second" moves it less, but across one half.
    low = np.where(second, 0.6, 0.4)
    y = rng.random(2000) < np.where(X["merit"], np.where(first, 1, 0.65), low)
    model = FairClassifier(LatentGroups(n_init=2, random_state=0), penalty=0)
    by_y = ProxySearch(model, ["first", "second"], criterion="md_of_y").fit(X, y)
    by_decisions = ProxySearch(model, ["first", "second"]).fit(X, y)
    assert by_y.best_proxies_ == ["second"]
    assert by_y.results_["md_of_y"].is_monotonic_increasing
    assert by_decisions.results_["md"].is_monotonic_increasing
    assert not np.allclose(by_y.results_["md"], by_y.results_["md_of_y"], atol=0.05)
    a = by_y.groups_.predict_proba(X)
    rates = [np.average(y[a[:, k] >= 0.5], weights=a[a[:, k] >= 0.5, k] - 0.5) for k in (0, 1)]
    assert by_y.results_.loc[0, "md_of_y"] == pytest.approx(np.ptp(rates))


@pytest.mark.parametrize("select_on", ["features", "residuals"])
@pytest.mark.parametrize(
    ("kind", "options"),
    [(FairClassifier, {}), (FairClassifier, {"max_gap": 0.1}), (FairRegressor, {})],
)
def test_an_empty_selection_gives_the_intercept_and_one_warning(kind, options, select_on, tmp_path):
    rng = np.random.default_rng(0)
    X, y = pd.DataFrame(rng.normal(size=(100, 5))).add_prefix("x"), 1 * (rng.random(100) < 0.3)
    model = kind(LatentGroups(), selector=SEMMS(min_gain=50), select_on=select_on, **options)
    with pytest.warns(DataWarning, match="only an intercept") as said:
        search = ProxySearch(model).fit(X, y)
    assert len(said) == 1
    assert search.best_proxies_ == []
    assert search.results_.empty
    assert "ProxySearch" in search._repr_html_()
    fairlit.save(search, tmp_path / "m.json")
    for fitted in (search, fairlit.load(tmp_path / "m.json")):
        mean = fitted.predict_proba(X)[:, 1] if kind is FairClassifier else fitted.predict(X)
        assert np.allclose(mean, y.mean(), atol=1e-4)
    with pytest.raises(ValueError, match="candidates is empty"):
        ProxySearch(model, []).fit(X, y)
