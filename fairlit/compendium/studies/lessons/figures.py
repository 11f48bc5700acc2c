"""Pictures of a mixture, of EM's rounds, of residuals, and of the bound on R²."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import norm

from fairlit import theory
from fairlit.compendium.studies.recovery.figures import plot_intervals

Mixture = tuple[np.ndarray, np.ndarray, float]  # the shares, the means and one standard deviation


def plot_hidden(x: np.ndarray, group: np.ndarray) -> Figure:
    """Draw a proxy's histogram as we see it, and by the groups that we do not see."""
    fig, (left, right) = plt.subplots(1, 2, figsize=(9, 2.8), sharex=True, sharey=True)
    _, bins, _ = left.hist(x, 30, color="0.75", lw=0)
    left.set(title="What we see", xlabel="proxy, $x$", ylabel="rows")
    _by_group(right, x, group, bins)
    right.set(title="What is hidden", xlabel="proxy, $x$")
    return fig


def plot_round(x: np.ndarray, mixtures: Sequence[Mixture], at: int) -> Figure:
    """Draw EM's mixture after round `at` over the data, and the log-likelihood of every round."""
    fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), width_ratios=(3, 2))
    _mixture(left, x, mixtures[at])
    left.set_title("After 1 round" if at == 1 else f"After {at} rounds")
    left.legend(loc="upper right")
    climb = [_log_likelihood(x, mixture) for mixture in mixtures]
    right.plot(climb, color="0.4")
    right.plot(at, climb[at], "o", color="C3", ms=9)
    right.set(title=f"log-likelihood {climb[at]:,.1f}", xlabel="round")
    return fig


def plot_optima(x: np.ndarray, ends: Mapping[str, Mixture]) -> Figure:
    """Draw the mixture at which each start of EM ends."""
    fig, axes = plt.subplots(1, len(ends), figsize=(9, 3), sharey=True, squeeze=False)
    for ax, (start, mixture) in zip(axes[0], ends.items(), strict=True):
        _mixture(ax, x, mixture)
        ax.set_title(f"{start}: log-likelihood {_log_likelihood(x, mixture):,.0f}")
    axes[0, -1].legend(loc="upper right")
    return fig


def plot_residuals(x: np.ndarray, a: np.ndarray, group: np.ndarray) -> Figure:
    """Draw the regression of `x` on the membership `a`, and each true group before and after."""
    fig, (left, before, after) = plt.subplots(1, 3, figsize=(9.6, 3.2))
    line = np.polynomial.Polynomial.fit(a, x, 1)
    left.scatter(a, x, s=6, color="0.55", lw=0)
    left.plot([0, 1], line(np.array([0, 1])), color="black", label="least squares")
    some = [np.abs(a - place).argmin() for place in np.linspace(0.1, 0.9, 9)]
    some += [int(x.argmin()), int(x.argmax())]
    left.vlines(a[some], line(a[some]), x[some], color="C3", label="some residuals")
    left.set(xlabel=r"membership, $\hat a$", ylabel="$x$", title="The regression")
    left.legend()
    for ax, values, name in ((before, x, "Before"), (after, x - line(a), "After")):
        _by_group(ax, values, group, values.mean() + np.ptp(x) * np.linspace(-0.6, 0.6, 36))
        ax.set_title(f"{name}: means {_apart(values, group):.2f} apart")
    before.set(xlabel="$x$", ylabel="rows")
    after.set(xlabel=r"residual, $\hat u$")
    after.get_legend().remove()
    return fig


def plot_bound(
    y: np.ndarray, predictions: Mapping[float, np.ndarray], group: np.ndarray, epsilon: float
) -> Figure:
    """Draw each true group's predictions at `epsilon`, and the error at every ε."""
    fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), width_ratios=(3, 2))
    _by_group(left, predictions[epsilon], group, np.linspace(y.min(), y.max(), 36))
    apart = _apart(predictions[epsilon], group)
    left.set(title=f"ε = {epsilon:g}: the groups' mean predictions are {apart:.2f} apart")
    left.set(xlabel=r"prediction, $\hat y$", ylabel="rows")
    errors = pd.Series({e: np.mean((y - fit) ** 2) for e, fit in predictions.items()})
    right.plot(errors, color="0.4")
    right.plot(epsilon, errors[epsilon], "o", color="C3", ms=9)
    right.set(title=f"mean squared error {errors[epsilon]:.2f}", xlabel="ε", ylim=(0, None))
    return fig


def plot_separation(shares: np.ndarray, distance: float) -> Figure:
    """Draw two Gaussian groups `distance` apart, and each one's accuracy against distance."""
    fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2))
    plot_intervals(left, shares, [0, distance], 1)
    accuracy = theory.gaussian_accuracy(shares, [0, distance], 1)
    left.set(title=f"δ = {distance:g}: accuracy {accuracy:.3f}", xlim=(-3.5, 9.5))
    delta = np.linspace(0.02, 6, 200)
    recognised = norm.sf(np.log(shares[::-1] / shares)[:, None] / delta - delta / 2)
    for k, share in enumerate(shares):
        right.plot(delta, recognised[k], color=f"C{k}", label=f"the group of {share:.0%}")
    right.plot(delta, shares @ recognised, color="black", lw=2.2, label="everyone")
    right.axvline(distance, color="0.4", linestyle=":")
    right.set(xlabel="distance, δ", ylabel="share placed correctly")
    right.legend(loc="lower right")
    return fig


def _log_likelihood(x: np.ndarray, mixture: Mixture) -> float:
    shares, means, sd = mixture
    return float(np.log(norm.pdf(x[:, None], means, sd) @ shares).sum())


def _mixture(ax: Axes, x: np.ndarray, mixture: Mixture) -> None:
    shares, means, sd = mixture
    heights, _, _ = ax.hist(x, 40, density=True, color="0.85", lw=0)
    grid = np.linspace(x.min(), x.max(), 300)
    curves = shares * norm.pdf(grid[:, None], means, sd)
    for k, curve in enumerate(curves.T):
        ax.plot(grid, curve, color=f"C{k}", lw=2, label=f"group {k}")
    ax.plot(grid, curves.sum(axis=1), color="0.2", lw=1, linestyle="--", label="their sum")
    ax.set(xlabel="proxy, $x$", ylabel="density", ylim=(0, 1.25 * np.max(heights)))


def _by_group(ax: Axes, values: np.ndarray, group: np.ndarray, bins: np.ndarray) -> None:
    for k in (0, 1):
        part = values[group == k]
        ax.hist(part, list(bins), color=f"C{k}", alpha=0.5, lw=0, label=f"true group {k}")
        ax.axvline(part.mean(), color=f"C{k}", linestyle=("-", "--")[k])
    ax.margins(y=0.25)
    ax.legend(loc="upper right", fontsize="small")


def _apart(values: np.ndarray, group: np.ndarray) -> float:
    return float(abs(values[group == 1].mean() - values[group == 0].mean()))
