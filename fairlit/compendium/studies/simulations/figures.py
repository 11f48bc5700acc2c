"""The figures of the regression and classification notebooks."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

LABELS = {
    "epsilon": "ε",
    "penalty": "λ",
    "sse_ratio": "SSE/SST",
    "error": "error rate",
    "md": "MD, estimated groups",
    "true_gap": "gap, true groups",
    "correlation": "|Cor(π, Â)|",
    "r2_on_groups": "R² on estimated groups",
    "true_r2": "R² on true groups",
}
# Each line is thinner than the last, so that curves which coincide all stay visible.
_LINES: list[dict[str, Any]] = [{"lw": 5, "alpha": 0.45}, {"lw": 2}, {"lw": 1.4, "ls": (0, (2, 2))}]
_SAME_SCALE = [("md", "true_gap"), ("r2_on_groups", "true_r2")]


def plot_measures(
    runs: pd.DataFrame, x: str, measures: Sequence[str], *, rows: str, lines: str
) -> Figure:
    """Draw a panel for each value of `rows` and each measure: runs as points, means as lines."""
    parts = list(runs.groupby(rows, sort=False))
    fig, axes = _grid(len(parts), len(measures), sharey="col")
    for (value, part), row in zip(parts, axes, strict=True):
        for ax, measure in zip(row, measures, strict=True):
            _draw(ax, part, x, measure, lines)
        row[0].set_ylabel(f"{rows}: {value}")
    top = dict(zip(measures, axes[0], strict=True))
    for measure, ax in top.items():
        alike = next((pair for pair in _SAME_SCALE if measure in pair), (measure,))
        highest = runs[[name for name in alike if name in top]].max().max()
        lowest = min(runs[measure].min(), 0)
        ax.set(title=LABELS.get(measure, measure), ylim=(lowest - 0.03 * highest, 1.05 * highest))
    return _finish(fig, axes, x, lines)


def plot_regression_study(runs: pd.DataFrame) -> Figure:
    """Draw SSE/SST over ε, with a row for each rule for the proxy and a column for each (μ, k)."""
    rules, settings = runs["rule"].unique(), list(runs.groupby(["mu", "k"]))
    fig, axes = _grid(len(rules), len(settings), sharey="all")
    for rule, row in zip(rules, axes, strict=True):
        for ax, (_, part) in zip(row, settings, strict=True):
            _draw(ax, part[part["rule"] == rule], "epsilon", "sse_ratio", "model")
        row[0].set_ylabel(f"SSE/SST, proxy by {rule}")
    for ax, ((mu, k), _) in zip(axes[0], settings, strict=True):
        ax.set_title(f"μ = {mu:g}, k = {k:g}")
    return _finish(fig, axes, "epsilon", "model")


def plot_rules(runs: pd.DataFrame) -> Figure:
    """Draw one model's SSE/SST over ε, with a panel for each μ and a line for each rule."""
    parts = list(runs.groupby("mu"))
    fig, axes = _grid(1, len(parts), sharey="all")
    fig.set_size_inches(min(10, 1 + 3.6 * len(parts)), 3.4)
    for ax, (mu, part) in zip(axes[0], parts, strict=True):
        _draw(ax, part, "epsilon", "sse_ratio", "rule")
        ax.set_title(f"μ = {mu:g}")
    axes[0, 0].set_ylabel(LABELS["sse_ratio"])
    return _finish(fig, axes, "epsilon", "rule")


def plot_constraint(path: pd.DataFrame, epsilon: float) -> Figure:
    """Draw the feasible fits at `epsilon`, and the solutions for all ε.

    `path` is indexed by ε, up to 1, and holds the standard deviations of the two parts of ŷ as
    ``group_part`` and ``residual_part``.
    """
    colours = sns.color_palette("colorblind")
    fig, (left, right) = plt.subplots(1, 2, figsize=(9.4, 3.5), layout="constrained")
    parts = path[["residual_part", "group_part"]]
    free, fair = parts.loc[1.0].to_numpy(), parts.loc[epsilon].to_numpy()
    reach = 1.25 * parts.to_numpy().max()
    across = np.array([-reach, 0, reach])
    edge = np.abs(across) * np.sqrt(epsilon / max(1 - epsilon, 1e-12))
    left.fill_between(across, -edge, edge, alpha=0.2, lw=0, label=f"feasible at ε = {epsilon:g}")
    left.plot(*parts.to_numpy().T, color=colours[1], label="solutions as ε varies")
    left.plot(*np.column_stack([free, fair]), color="0.4", ls=":")
    left.plot(*free, "o", color="0.15", label="least squares")
    left.plot(*fair, "D", color=colours[3], label="nearest feasible fit")
    left.set(xlim=(-reach, reach), ylim=(-0.5 * reach, reach), aspect="equal")
    left.set(xlabel="the part of ŷ in Û", ylabel="the part of ŷ in Â")
    left.legend(loc="upper left")

    relative = parts / free
    right.plot(relative["residual_part"], label="β, on the residuals")
    right.plot(relative["group_part"], ls="--", label="α, on the groups")
    right.set(xlabel="ε", ylabel="relative to least squares")
    right.legend(loc="lower right")
    return fig


def plot_kink(slices: Mapping[float, pd.Series], path: pd.DataFrame) -> Figure:
    """Draw the objective along a line for each λ in `slices`, and the fit's `covariance` over λ."""
    fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    for penalty, values in slices.items():
        (line,) = left.plot(values, label=f"λ = {penalty:g}")
        left.plot(values.idxmin(), values.min(), "o", color=line.get_color())
    left.set(xlabel="from the unpenalised fit (0) to the fully fair one (1)", ylabel="objective")
    left.legend()
    right.plot(path["covariance"], marker="o", color="0.25")
    right.set(xlabel="λ", ylabel="‖ÂᵀCπ‖ at the fit")
    return fig


def plot_subsets(runs: pd.DataFrame) -> Figure:
    """Draw the AUC of each rule's winner in a screening of subsets."""
    fig, ax = plt.subplots(figsize=(7.5, 2.9), layout="constrained")
    sizes = runs["max_size"].map({1: "single proxies", 2: "pairs too"}).fillna("twenty columns")
    for name, part in runs.groupby(sizes, sort=False):
        places = pd.Index(runs["rule"].unique()).get_indexer(part["rule"])
        places = places + {"single proxies": -0.2, "pairs too": 0.2}.get(str(name), 0)
        # The runs fall into two humps, between which a mean would lie. So each is drawn, in order.
        rank = part["auc"].groupby(places).rank(method="first", pct=True)
        ax.scatter(places + 0.3 * (rank - 0.5), part["auc"], s=16, lw=0, label=name)
    ax.set_xticks(range(runs["rule"].nunique()), runs["rule"].unique())
    ax.set(ylabel="AUC for the true groups", ylim=(0.48, 1.01))
    fig.legend(loc="outside upper center", ncols=3)
    return fig


def _grid(down: int, across: int, sharey: Literal["col", "all"]) -> tuple[Figure, np.ndarray]:
    fig = plt.figure(figsize=(min(10, 1 + 2.6 * across), 0.7 + 2.4 * down), layout="constrained")
    return fig, fig.subplots(down, across, sharex=True, sharey=sharey, squeeze=False)


def _draw(ax: Axes, runs: pd.DataFrame, x: str, y: str, lines: str) -> None:
    palette = sns.color_palette("colorblind")
    parts = list(runs.groupby(lines, sort=False))
    styles = _LINES[1:] if len(parts) == 1 or (len(parts) == 2 and lines != "model") else _LINES
    nudge = 0.012 * np.ptp(runs[x].to_numpy())
    for place, ((name, part), style) in enumerate(zip(parts, cycle(styles))):
        colour = palette[place % len(palette)]
        aside = nudge * (place - (len(parts) - 1) / 2)
        ax.scatter(part[x] + aside, part[y], s=6, color=colour, alpha=0.35, lw=0)
        ax.plot(part.groupby(x)[y].mean(), color=colour, label=name, **style)


def _finish(fig: Figure, axes: np.ndarray, x: str, lines: str) -> Figure:
    for ax in axes[-1]:
        ax.set_xlabel(LABELS[x])
    handles, names = axes[0, 0].get_legend_handles_labels()
    labels = [f"{lines}: {name}" for name in names]
    fig.legend(handles, labels, loc="outside lower center", ncols=len(names))
    return fig
