import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV

from fairlit import (
    FairClassifier,
    FairPoissonRegressor,
    FairRegressor,
    FairThreshold,
    GivenGroups,
    LatentGroups,
    LearnedGroups,
    bootstrap,
    gap_scorer,
    metrics,
    most_accurate_within,
    plots,
    tradeoff,
)
from fairlit.compendium.cells.widgets import build_slider
from fairlit.exceptions import GapWarning, UndefinedMetricWarning


@pytest.mark.parametrize(
    "build, parameter, values",
    [
        (FairRegressor, "epsilon", [0, 0.3, 1]),
        (FairPoissonRegressor, "penalty", [3, 0.2, 0]),
        (FairClassifier, "penalty", [0, 0.5, 4]),
        (lambda g: FairClassifier(g, max_gap=0.1), "max_gap", [0.5, 0.2]),
        (lambda g: FairThreshold(LogisticRegression(), g), "max_gap", [0.5, 0.2]),
    ],
)
def test_a_curve_equals_separate_fits(build, parameter, values, groups, people):
    X, y, model = people["X"], people["binary"], build(groups)
    test = {"X_test": X[400:], "y_test": y[400:], "sensitive": people["group"][400:]}
    curve = tradeoff(model, X[:400], y[:400], values, **test)
    assert curve[parameter].tolist() == values and not hasattr(model, "groups_")
    for value, (_, row) in zip(values, curve.iterrows(), strict=True):
        fit = clone(model).set_params(**{parameter: value}).fit(X[:400], y[:400])
        f, shares = fit.predict(X[400:]), fit.groups_.predict_proba(X[400:])
        expected = [
            fit.score(X[400:], y[400:]),
            metrics.mean_distance(f, shares),
            metrics.estimated_gap(f, shares),
            metrics.parity_gap(f, test["sensitive"]),
        ]
        assert_allclose(
            row[[curve.columns[1], "md", "estimated_gap", "true_gap"]].astype(float),
            expected,
            atol=1e-6,
        )


def test_a_curve_fits_the_mixture_once(monkeypatch, groups, people):
    calls, fit = [], LatentGroups.fit
    monkeypatch.setattr(LatentGroups, "fit", lambda self, X: calls.append(len(X)) or fit(self, X))
    X, y = people["X"], people["binary"]
    tradeoff(FairClassifier(groups), X[:400], y[:400], [0, 1, 2], X_test=X[400:], y_test=y[400:])
    assert calls == [400]


def test_grid_search_takes_the_most_accurate_model_within_the_bound(groups, people):
    scoring = {"accuracy": "accuracy", "gap": gap_scorer}
    search = GridSearchCV(
        FairClassifier(groups),
        {"penalty": [0, 1, 1.5, 9]},
        scoring=scoring,
        cv=3,
        refit=most_accurate_within(0.5),
    )
    results = pd.DataFrame(search.fit(people["X"], people["binary"]).cv_results_)
    allowed = results[results["mean_test_gap"] >= -0.5]
    assert search.best_index_ == allowed["mean_test_accuracy"].idxmax() != 0
    with pytest.warns(GapWarning):
        assert most_accurate_within(0)(results) == results["mean_test_gap"].idxmax()


def test_bands_match_robust_standard_errors_when_groups_are_given(people):
    X, y = people["X"][["skill"]].assign(group=people["group"]), people["numeric"]
    table = bootstrap(FairRegressor(GivenGroups("group"), epsilon=1), X, y, n_boot=300).coefficients
    theirs = sm.OLS(y, sm.add_constant(X[["group", "skill"]])).fit(cov_type="HC0").conf_int()
    assert_allclose(
        table["on_original_high"] - table["on_original_low"], theirs[1] - theirs[0], rtol=0.2
    )


@pytest.mark.filterwarnings("ignore::fairlit.exceptions.FairlitWarning")
def test_bands_refit_the_mixture_and_follow_switched_labels():
    rng = np.random.default_rng(0)
    group = np.arange(400) % 2  # equal sizes: replicates swap the groups, and the reference level
    X = pd.DataFrame({"x": rng.normal(2.5 * group), "side": np.repeat(["left", "right"], 200)})
    y, groups = (
        rng.normal(3 * X["x"] + 2 * (X["side"] == "right"), 0.1),
        LatentGroups(["x"], random_state=0),
    )
    refitted, fixed = (
        bootstrap(FairRegressor(g, epsilon=1), X, y, n_boot=60).coefficients.loc[1]
        for g in (groups, FrozenEstimator(clone(groups).fit(X)))
    )
    assert list(refitted.index) == ["(intercept)", "Â[group 1]", "x", "side=right"]
    low, high = refitted["on_residuals_low"], refitted["on_residuals_high"]
    assert ((low < refitted["on_residuals"]) & (refitted["on_residuals"] < high)).all()
    assert (low * high > 0).iloc[1:].all()
    assert (high - low).iloc[0] > 1.3 * (
        fixed["on_residuals_high"] - fixed["on_residuals_low"]
    ).iloc[0]


def test_bands_do_not_depend_on_the_workers_and_are_drawn(groups, people):
    arguments = FairClassifier(groups), people["X"], people["binary"], [0, 1]
    serial, parallel = (bootstrap(*arguments, n_boot=6, n_jobs=jobs).curve for jobs in (1, 2))
    assert_allclose(serial, parallel, atol=1e-6)
    left, right = plots.plot_tradeoff(serial).axes
    assert_allclose(right.lines[0].get_ydata(), serial["md"])
    assert len(left.collections) == 1
    plt.close("all")


def test_the_group_plot_shows_the_summary_and_keeps_dollars_as_text(groups, people):
    groups.fit(people["X"].replace("chess", r"$\nonsense$"))
    fig = plots.plot_groups(groups)
    fig.canvas.draw()
    widths = [bar.get_width() for bar in fig.axes[1].containers[0]]
    assert_allclose(widths, groups.summary().loc["club", "group 0"])
    plt.close(fig)


def test_the_slider_redraws(groups, people):
    curve = tradeoff(FairClassifier(groups), people["X"], people["binary"], [0, 2])
    slider, text, picture = build_slider(curve, start=0).children
    before, slider.value = bytes(picture.value), 2
    assert f"{curve['md'][1]:.3f}" in text.value and bytes(picture.value) != before


@pytest.mark.parametrize("kind", [FairClassifier, FairRegressor, FairPoissonRegressor])
@pytest.mark.parametrize("learned", [False, True])
def test_a_curve_on_training_rows_equals_one_that_reads_them_again(kind, learned):
    rng = np.random.default_rng(0)
    group = pd.Series(rng.integers(2, size=300))
    X = pd.DataFrame({"proxy": rng.normal(4 * group), "town": rng.choice(list("abc"), 300)})
    y = 1 * (rng.normal(X["proxy"], 2) > 2)
    model = kind(LearnedGroups() if learned else LatentGroups(["proxy"], random_state=0))
    options = {"sensitive": group, "known": group.where(group.index < 100) if learned else None}
    pd.testing.assert_frame_equal(
        tradeoff(model, X, y, [0.1, 0.5], **options),
        tradeoff(model, X, y, [0.1, 0.5], X_test=X, y_test=y, **options),
    )


@pytest.mark.parametrize("blind", [False, True])
@pytest.mark.parametrize("n_groups", [2, 3])
@pytest.mark.parametrize("weighted", [False, True])
def test_an_epsilon_curve_equals_separate_fits_measured_by_scikit_learn(
    blind, n_groups, weighted, people
):
    rng, y = np.random.default_rng(0), people["numeric"] + 1e4
    shares = rng.dirichlet(np.ones(n_groups), len(y))
    shares[:20] = 1 / n_groups  # ties
    names = [f"p{k}" for k in range(n_groups)]
    X = people["X"].assign(**dict(zip(names, shares.T, strict=True)))
    weights = rng.integers(3, size=len(y)) if weighted else None
    model, values = FairRegressor(GivenGroups(names), blind=blind), [0, 1e-4, 0.3, 1]
    y = y + 3 * shares[:, 0]
    curve = tradeoff(model, X, y, values, sample_weight=weights)
    fits = [clone(model).set_params(epsilon=e).fit(X, y, weights) for e in values]
    r2 = [r2_score(y, fit.predict(X), sample_weight=weights) for fit in fits]
    assert curve["r2"].tolist() == pytest.approx(r2, abs=1e-9)
    assert curve["estimated_gap"].tolist() == pytest.approx(
        [fit.estimated_gap_ for fit in fits], abs=1e-7
    )


def test_an_epsilon_curve_is_exact_for_a_perfect_fit_and_says_what_is_undefined(people):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=200), "p": rng.uniform(size=200)})
    model = FairRegressor(GivenGroups("p"))
    assert 0 <= tradeoff(model, X, 3 * X["x"], [1])["sse_ratio"].item() < 1e-24
    with pytest.warns(UndefinedMetricWarning, match="MD is undefined: group 0"):
        assert tradeoff(model, X.assign(p=0.6 + X["p"] / 3), X["x"] ** 3, [1])["md"].isna().all()
    with pytest.warns(UndefinedMetricWarning, match="constant"):
        assert tradeoff(model, X, np.full(200, 0.1), [1])["r2"].isna().all()
