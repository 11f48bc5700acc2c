"""Figures of the real-data studies."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import SymmetricalLogLocator

from fairlit.io.datasets import Dataset
from fairlit.studies.real_data.comparison import PROPOSED, TUNED

GAPS = {"true_gap": "parity gap between the true groups", "true_odds_gap": "equalised-odds gap"}
MARKERS = "osD^vP<>X"


def frontier(runs: pd.DataFrame) -> pd.DataFrame:
    """Average the runs of `compare` over splits at each setting, and count its wins in tuning."""
    settings = runs.groupby(["method", "setting"], sort=False, dropna=False)
    return settings[["accuracy", *GAPS, "md"]].mean().join(settings["chosen"].sum().rename("wins"))


def plot_frontier(runs: pd.DataFrame) -> Figure:
    """Draw accuracy against each true gap: a curve over a method's settings, a mark at its row."""
    fig, axes = plt.subplots(1, 2, figsize=(10, 4.2), sharey=True)
    palette = sns.color_palette("colorblind")
    del palette[8]  # yellow is too faint on white
    others = [name for name in runs["method"].unique() if name not in (PROPOSED, TUNED)]
    looks: dict[str, dict[str, Any]] = {
        name: {"color": palette[k % 9], "marker": MARKERS[k % 9]} for k, name in enumerate(others)
    }
    looks[PROPOSED] = {"color": "black", "marker": "*", "markersize": 14}
    looks[TUNED] = {"color": "black", "marker": "o"}
    for ax, (gap, label) in zip(axes, GAPS.items(), strict=True):
        for name, rows in runs.groupby("method", sort=False):
            look = {"markersize": 8, "markeredgecolor": "white", "zorder": 3, **looks[name]}
            curve = rows.groupby("setting", sort=False)[[gap, "accuracy"]].mean()
            chosen = rows.loc[rows["chosen"], [gap, "accuracy"]].mean()
            ax.plot(curve[gap], curve["accuracy"], ".-", color=look["color"], lw=1.2, ms=4)
            ax.plot(*chosen, linestyle="-" if len(curve) else "", label=name, **look)
        ax.set(xlabel=label, xlim=(0, None))
    axes[0].set_ylabel("test accuracy")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    return fig


def stretched(fig: Figure) -> Figure:
    """Make a trade-off figure's λ axes logarithmic above 1."""
    for ax in fig.axes:
        ax.set_xscale("symlog", linthresh=1, linscale=0.5)
        ax.xaxis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=1, subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set_xlim(-0.15, 1.2 * ax.dataLim.x1 + 0.15)
    return fig


def plot_stability(shares: pd.DataFrame) -> Figure:
    """Draw how often each column of `stability` was selected or locked out, and chosen as proxy."""
    fig, ax = plt.subplots(figsize=(7.5, 1.2 + 0.27 * len(shares)))
    names = [f"{column} ({number})" for number, column in shares.index]
    ax.barh(names, shares["selected"], label="selected")
    ax.barh(names, shares["locked out"], left=shares["selected"], color="0.8", label="locked out")
    chosen = shares["chosen as proxy"]
    ax.plot(chosen.where(chosen > 0), names, "D", color="black", mec="white", label=chosen.name)
    ax.set(xlabel="share of training splits", xlim=(0, 1), ylim=(len(shares) - 0.4, -0.6))
    ax.grid(axis="y", visible=False)
    fig.legend(loc="outside upper center", ncols=3)
    return fig


def plot_proxy(groups: Any, data: Dataset) -> Figure:
    """Draw a numeric proxy's histogram by true group, above the smallest group's membership."""
    (name,) = groups.proxies_
    values = data.X[name]
    fig, (top, bottom) = plt.subplots(2, sharex=True, figsize=(7, 4.2), height_ratios=(2, 1))
    sns.histplot(x=values, hue=data.sensitive, element="step", bins=40, ax=top)
    line = pd.DataFrame({name: np.linspace(values.min(), values.max(), 200)})
    bottom.plot(line[name], groups.predict_proba(line)[:, -1], color="black")
    top.set_ylabel("rows")
    bottom.set(xlabel=name, ylabel="membership of the\nsmallest group", ylim=(-0.05, 1.05))
    return fig
