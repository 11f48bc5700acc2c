"""Sections 3.1 to 4.2: whether and how well the groups can be recovered."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        ".data": "binary_proxies categorical_mixture gaussian_mixture",
        ".figures": "plot_flowchart plot_intervals plot_regimes plot_regions plot_replicates "
        "plot_verdicts",
    },
)
