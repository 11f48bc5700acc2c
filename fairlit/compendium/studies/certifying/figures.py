"""The figures of the notebook on certificates."""

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure


def plot_aims(runs: pd.DataFrame, max_gap: float) -> Figure:
    """Draw each fit's true gap against its accuracy, by `method`, with the tolerance as a line."""
    fig, ax = plt.subplots(figsize=(7.5, 3.8))
    sns.scatterplot(
        runs, x="true_gap", y="accuracy", hue="method", style="method", alpha=0.8, ax=ax
    )
    ax.axvline(max_gap, color="0.3", linestyle=":", label="tolerance (max_gap)")
    ax.set(xlabel="true gap in the population", xlim=(0, None))
    ax.legend().remove()
    fig.legend(loc="outside upper center", ncols=2)
    return fig


def plot_coverage(coverage: pd.DataFrame, level: float = 0.95) -> Figure:
    """Draw each setting's coverage by selection rate, for the normal interval and the audit."""
    fig, axes = plt.subplots(1, 3, figsize=(9.6, 3.5), sharey=True)
    titles = {
        "normal": "Gap: estimate ± t·se",
        "gap": "Gap: the audit",
        "ratio": "Ratio: the audit",
    }
    table = coverage.reset_index()
    places = {share: place for place, share in enumerate(sorted(set(table["chosen"])))}
    # Each case and number of known rows has its own place, so that no point hides another.
    aside = table.groupby(["case", "n_known"], sort=False).ngroup()
    table["x"] = table["chosen"].map(places) + 0.6 * (aside / max(aside.max(), 1) - 0.5)
    for ax, (column, title) in zip(axes, titles.items(), strict=True):
        look = {"hue": "case", "style": "case", "legend": ax is axes[0]}
        sns.scatterplot(table, x="x", y=column, ax=ax, **look)
        ax.axhline(level, color="0.3", linestyle=":")
        ax.set_xticks(list(places.values()), [f"{share:.0%}" for share in places])
        ax.set(title=title, xlabel="selection rate", ylabel="coverage")
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    axes[0].get_legend().remove()
    return fig
