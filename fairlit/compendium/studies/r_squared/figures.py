"""The figure of notebook 04."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure


def plot_estimates(fits: pd.DataFrame, limits: pd.DataFrame) -> Figure:
    """Draw R²_U, its two limits and Corr(ŷ, A) against μ, for each estimate of the group."""
    fig, (left, right) = plt.subplots(1, 2, figsize=(9.6, 4))
    left.plot(limits["Theorem 5"], color="C0", lw=1, label="limit with A (Theorem 5)")
    left.plot(limits["with Â"], color="C1", lw=1, label="limit with Â")
    for j, (name, rows) in enumerate(fits.groupby("regressed out", sort=False)):
        for ax, column in ((left, "R²_U"), (right, "leak")):
            values = rows.groupby("mu")[column].agg(["mean", "std"])
            shifted = values.index + 0.008 * fits["mu"].max() * (j - 1.5)
            ax.errorbar(
                shifted,
                values["mean"],
                values["std"],
                fmt="os^DvP"[j % 6],
                color=f"C{j}",
                ms=4,
                lw=1,
                label=name,
            )
    left.set(xlabel=r"$\mu$", ylabel="$R^2$ after residualising", ylim=(0, 1))
    right.set(xlabel=r"$\mu$", ylabel=r"leak, $\mathrm{Corr}(\hat y, A)$")
    fig.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return fig
