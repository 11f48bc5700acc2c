"""The diagrams of notebooks 01 to 03 that take more than a few lines to draw."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.text import Text
from numpy.typing import ArrayLike

from fairlit import theory
from fairlit.theory.checks import check_gaussian

# The letter keeps the map readable without colour.
OUTCOMES = {
    "fails the count": ("×", "#d9d9d9"),
    "passes the count, not identified": ("!", "#e8804a"),
    "undecided": ("?", "#f3e28a"),
    "identified": ("✓", "#8fc1e3"),
}
BLUE, PINK, GREY = "#d3e6f5", "#f9d9e6", "#eeeeee"


def plot_verdicts(verdicts: pd.DataFrame) -> Figure:
    """Draw the `outcome` of each design: K against D, with one panel for each M."""
    panels = verdicts.groupby("M")
    fig, axes = plt.subplots(1, len(panels), figsize=(9.6, 3.6), sharey=True, squeeze=False)
    marks, colours = zip(*OUTCOMES.values(), strict=True)
    for ax, (m, rows) in zip(axes[0], panels, strict=True):
        codes = rows.pivot(index="K", columns="D", values="outcome").map(list(OUTCOMES).index)
        codes = codes.iloc[::-1]
        sns.heatmap(
            codes,
            ax=ax,
            annot=np.array(marks)[codes],
            fmt="",
            annot_kws={"color": "0.15"},
            cmap=ListedColormap(colours),
            vmin=0,
            vmax=len(marks) - 1,
            cbar=False,
            linewidths=1.5,
        )
        ax.set(title=f"M = {m} levels each", xlabel="proxies, D", ylabel="")
        ax.tick_params(axis="y", rotation=0)
    axes[0, 0].set_ylabel("groups, K")
    key = [
        Patch(color=colour, label=f"{mark}  {name}") for name, (mark, colour) in OUTCOMES.items()
    ]
    fig.legend(handles=key, loc="outside lower center", ncols=len(key))
    return fig


def plot_intervals(ax: Axes, weights: ArrayLike, means: ArrayLike, variance: ArrayLike) -> None:
    """Draw each p_k φ_k(x) of a one-dimensional mixture, shaded over its decision interval."""
    p, mu, sigma = check_gaussian(weights, means, variance)
    intervals, sd = theory.decision_intervals(p, mu, sigma), np.sqrt(sigma[0, 0])
    x = np.linspace(mu.min() - 3.5 * sd, mu.max() + 3.5 * sd, 1500)
    for k, (low, high) in enumerate(intervals):
        density = p[k] * np.exp(-(((x - mu[k, 0]) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
        ax.plot(x, density, color=f"C{k}", label=f"group {k + 1}")
        ax.fill_between(x, density, where=(low <= x) & (x <= high), color=f"C{k}", alpha=0.3, lw=0)
    ax.set(xlabel="$x$", ylabel=r"$p_k\,\phi_k(x)$", ylim=(0, None))


def plot_regions(
    X: pd.DataFrame, groups: np.ndarray, weights: ArrayLike, means: ArrayLike, covariance: ArrayLike
) -> Figure:
    """Draw two-dimensional rows, coloured by true group, over the mixture's decision regions."""
    p, mu, sigma = check_gaussian(weights, means, covariance)
    rows = X.to_numpy()
    x1, x2 = np.meshgrid(*np.linspace(rows.min(axis=0) - 0.3, rows.max(axis=0) + 0.3, 300).T)
    posterior = theory.gaussian_posterior(np.column_stack([x1.ravel(), x2.ravel()]), p, mu, sigma)
    fig, ax = plt.subplots(figsize=(6.4, 4))
    for k in range(len(p)):
        lead = (posterior[:, k] - np.delete(posterior, k, axis=1).max(axis=1)).reshape(x1.shape)
        ax.contourf(x1, x2, lead, levels=[0, 2], colors=f"C{k}", alpha=0.15)
        ax.scatter(
            rows[groups == k, 0],
            rows[groups == k, 1],
            s=10,
            marker="os^D"[k % 4],
            color=f"C{k}",
            label=f"group {k + 1}",
        )
    ax.scatter(mu[:, 0], mu[:, 1], marker="+", s=120, color="black", label="means")
    ax.set(xlabel="$x_1$", ylabel="$x_2$")
    ax.grid(False)
    fig.legend(loc="outside right center")
    return fig


def plot_regimes(shares: Sequence[float]) -> Figure:
    """Draw Theorem 4's accuracy over (θ₁, θ₂), with the lines on which a decision changes."""
    fig, axes = plt.subplots(1, len(shares), figsize=(9.6, 3.2), sharey=True, squeeze=False)
    rates = np.linspace(0, 1, 61)
    for ax, p in zip(axes[0], shares, strict=True):
        surface = [[theory.binary_accuracy(p, a, b) for a in rates] for b in rates]
        mesh = ax.pcolormesh(
            rates, rates, surface, vmin=0.5, vmax=1, cmap="viridis", shading="gouraud"
        )
        for corner in (0, 1):
            ax.axline((corner, corner), (corner + 1 - p, corner + p), color="white", lw=1)
        ax.set(title=f"$p$ = {p:g}", xlabel=r"$\theta_1$", xlim=(0, 1), ylim=(0, 1), aspect=1)
    axes[0, 0].set_ylabel(r"$\theta_2$")
    fig.colorbar(mesh, ax=axes[0], label="accuracy", shrink=0.85)
    return fig


def plot_flowchart() -> Figure:
    """Draw Figure 1: Theorem 4's four cases, and their limits as the theorem computes them."""
    fig, ax = plt.subplots(figsize=(9.8, 3.9))
    ax.set(xlim=(0, 1), ylim=(0, 1))
    ax.axis("off")

    def block(x: float, y: float, text: str, colour: str) -> Text:
        style = {"boxstyle": "round,pad=0.6", "facecolor": colour, "edgecolor": "0.45"}
        return ax.text(x, y, text, ha="center", va="center", linespacing=1.6, bbox=style)

    def arrow(
        start: Text, leaves: tuple[float, float], end: Text, meets: tuple[float, float]
    ) -> None:
        style = {"arrowstyle": "-|>", "color": "0.3", "shrinkA": 8, "shrinkB": 7}
        ax.annotate("", meets, leaves, xycoords=end, textcoords=start, arrowprops=style)

    def limit(x: float, y: float, condition: str, at: tuple[float, float, float]) -> Text:
        return block(x, y, f"{condition}\naccuracy → {theory.binary_accuracy(*at):g}", PINK)

    formula = r"$(m-n)\,\{p\theta_1-(1-p)\theta_2\}$" "\n" r"$+\ n(2p-1)+(1-p)$"
    centre = block(0.325, 0.5, f"Accuracy, by Theorem 4\n{formula}", GREY)
    worst = limit(0.065, 0.5, r"$\theta_1-\theta_2\to0,\ p\to1/2$", (0.5, 0.3, 0.3))
    arrow(centre, (0, 0.5), worst, (1, 0.5))
    cases = [
        ("guess $X$", r"p\theta_1+(1-p)(1-\theta_2)", r"\theta_1-\theta_2\to1", (0.5, 1, 0)),
        ("guess $1-X$", r"p(1-\theta_1)+(1-p)\theta_2", r"\theta_2-\theta_1\to1", (0.5, 0, 1)),
        ("always guess 1", "p", r"p\to1", (1, 0.3, 0.6)),
        ("always guess 0", "1-p", r"p\to0", (0, 0.3, 0.6)),
    ]
    for y, (rule, accuracy, condition, at) in zip((0.89, 0.63, 0.37, 0.11), cases, strict=True):
        m, n = theory.binary_decisions(*at)
        case = block(0.655, y, f"$m={m},\\ n={n}$: {rule}\n${accuracy}$", BLUE)
        arrow(centre, (1, y), case, (0, 0.5))
        arrow(case, (1, 0.5), limit(0.92, y, f"${condition}$", at), (0, 0.5))
    return fig


def plot_replicates(
    ax: Axes, runs: pd.DataFrame, x: str, curve: pd.Series, columns: dict[str, str]
) -> None:
    """Draw theory as a line, and replicates as points; `columns` maps each column to its label.

    The sets of points are shifted slightly sideways, so that none hides another.
    """
    ax.plot(curve.index, curve, color="C3", label=curve.name, zorder=1)
    step = 0.012 * np.ptp(curve.index)
    for j, (column, label) in enumerate(columns.items()):
        shifted = runs[x] + step * (j - (len(columns) - 1) / 2)
        colour, marker = f"C{(0, 2, 4, 1, 5, 9)[j % 6]}", "o^sDvP"[j % 6]
        ax.scatter(
            shifted, runs[column], s=13, color=colour, marker=marker, alpha=0.65, lw=0, label=label
        )
