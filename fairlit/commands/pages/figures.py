"""The report's figures. They show none of the user's text, since the font may lack its glyphs."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from fairlit.commands.pages.words import GAP_NAMES
from fairlit.commands.study import Study

CERTAINTY_CAPTION = (
    "How clearly the proxies place each row in a group. Rows at the right belong clearly to one "
    "group; rows at the left could be in any."
)
TRADEOFF_CAPTION = (
    "Each model was fitted on the training rows and measured on the held-out rows. Further left is "
    "a smaller gap; higher is more accurate. Where the true gap is shown, its bars are 95% "
    "confidence intervals."
)


def certainty_table(study: Study) -> pd.DataFrame:
    """Count each group's rows by their probability of being in it, in ten bins from 1/K to 1."""
    memberships = study.memberships
    edges = np.linspace(1 / memberships.shape[1], 1, 11)
    sure, likeliest = memberships.max(axis=1).clip(*edges[[0, -1]]), memberships.argmax(axis=1)
    counts = {
        f"group {k}": np.histogram(sure[likeliest == k], edges)[0]
        for k in range(memberships.shape[1])
    }
    return pd.DataFrame(counts, pd.Index(edges[:-1], name="from"))


def certainty_figure(study: Study) -> Figure:
    """Draw `certainty_table` as stacked bars."""
    table = certainty_table(study) / len(study.problem.X)
    figure = Figure((7.5, 2.4), layout="constrained")
    axes = figure.subplots()
    width, bottom = table.index[1] - table.index[0], np.zeros(len(table))
    for (name, shares), hatch in zip(table.items(), cycle(["", "///", "...", "xx", "--"])):
        axes.bar(table.index, shares, width, bottom=bottom, align="edge", label=name, hatch=hatch)
        bottom = bottom + shares.to_numpy()
    axes.set(xlabel="Probability of the row's likeliest group", ylabel="Share of rows")
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    figure.legend(loc="outside right upper")
    return figure


def tradeoff_figure(study: Study) -> Figure:
    """Draw held-out accuracy against the gap between the estimated groups, and the true ones."""
    found, palette, labels = (
        study.evidence,
        sns.color_palette("colorblind"),
        study.problem.classifying,
    )
    figure = Figure((7.5, 3.7), layout="constrained")
    axes, scale = figure.subplots(), 100 if labels else 1
    y = np.array([standing.fit.value for standing in found.alternatives])
    x = scale * np.array([standing.estimated_gap.value for standing in found.alternatives])
    style: dict[str, Any] = {"color": palette[0], "markersize": 4}
    axes.plot(x, y, "^--", color="0.5", markersize=4, label="estimated groups")
    if found.measured:
        x, low, high = scale * np.array([standing.true_gap for standing in found.alternatives]).T
        axes.errorbar(
            x, y, xerr=[x - low, high - x], fmt="o-", elinewidth=0.8, label="true groups", **style
        )
    axes.plot(x[0], y[0], "s", color="0.2", markersize=9, label="unadjusted model", zorder=3)
    point = x[found.chosen], y[found.chosen]
    axes.plot(*point, "*", color=palette[1], markersize=17, mec="0.2", label="this model", zorder=4)
    if labels and study.settings.dial == "max_gap":
        axes.axvline(100 * study.bound, color="0.45", linestyle=":", label="tolerance")
    if not labels:
        axes.set_xlabel("Gap between the groups' mean predictions")
    else:
        axes.set_xlabel(f"{GAP_NAMES[study.settings.criterion].capitalize()} (percentage points)")
    axes.set_ylabel("Accuracy" if labels else "Variation explained")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    low, high = axes.get_ylim()
    pad = max(0, 0.02 - (high - low)) / 2  # so that a negligible loss does not look like a cliff
    axes.set(xlim=(0, None), ylim=(low - pad, high + pad))
    figure.legend(loc="outside upper center", ncols=3)
    return figure
