"""Figures for the experiments on the true groups."""

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure


def plot_look_alike(runs: pd.DataFrame, max_gap: float) -> Figure:
    """Draw MD and the true gap against how well the mixture's trait agrees with the attribute."""
    fig, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True)
    panels = {"md": "What you can see: MD", "true_gap": "What you care about: the true gap"}
    for ax, (gap, title) in zip(axes, panels.items(), strict=True):
        where = {"data": runs, "x": "agreement", "y": gap, "hue": "method", "ax": ax}
        sns.scatterplot(**where, s=12, alpha=0.4, linewidth=0, legend=False)
        sns.lineplot(**where, errorbar=None, legend=ax is axes[0])
        ax.axhline(max_gap, color="0.4", linestyle=":")
        ax.set(title=title, xlabel="Pr(T = A)", ylabel="difference in selection rates")
    axes[0].legend(title=None)
    return fig


def plot_known_rows(runs: pd.DataFrame, max_gap: float) -> Figure:
    """Draw accuracy and both true gaps against the number of known rows, for each data set."""
    learned = runs[runs["method"] == "boosting, learned"]
    names = runs["data_set"].unique()
    measures = {
        "accuracy": "accuracy",
        "true_gap": "parity gap",
        "true_odds_gap": "equalized odds gap",
    }
    references = {"boosting": ("no constraint", "--"), "boosting, fairlearn": ("fairlearn", "-.")}
    palette = sns.color_palette()
    fig, axes = plt.subplots(len(names), 3, figsize=(9.5, 2.6 * len(names) + 0.4), squeeze=False)
    for row, name in zip(axes, names, strict=True):
        for ax, (measure, label) in zip(row, measures.items(), strict=True):
            ours = learned[learned["data_set"] == name]
            ax.scatter(ours["known_rows"], ours[measure], s=12, alpha=0.4, color=palette[0], lw=0)
            ax.plot(ours.groupby("known_rows")[measure].mean(), label="learned groups")
            for colour, (method, (text, style)) in zip(
                palette[1:], references.items(), strict=False
            ):
                other = runs[(runs["data_set"] == name) & (runs["method"] == method)]
                if len(other):
                    ax.axhline(other[measure].mean(), color=colour, linestyle=style, label=text)
            ax.set(title=f"{name}: {label}", xlabel="known rows")
        row[1].axhline(max_gap, color="0.4", linestyle=":", label="max_gap")
    fig.legend(*axes[0, 1].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return fig


def plot_surveys(found: pd.DataFrame, truth: float) -> Figure:
    """Draw each survey's interval against the true gap."""
    fig, axes = plt.subplots(1, 2, figsize=(9, 3.3), sharey=True, layout="constrained")
    for ax, (use, part) in zip(axes, found.groupby("audit", sort=False), strict=True):
        ax.vlines(part["survey"], part["low"], part["high"], lw=2)
        ax.plot(part["survey"], part["gap"], "o", label="estimate and 95% interval")
        ax.axhline(truth, color="0.2", linestyle="--", label="the true gap")
        width = (part["high"] - part["low"]).mean()
        ax.set(title=f"{use}: mean width {width:.2f}", xlabel="survey")
    # The scale is fixed, so that the intervals can be seen to shrink.
    axes[0].set(ylabel="parity gap", ylim=(truth - 0.35, truth + 0.35))
    axes[1].legend(loc="lower right")
    fig.suptitle(f"{found['known_rows'].iloc[0]:,} known rows")
    return fig
