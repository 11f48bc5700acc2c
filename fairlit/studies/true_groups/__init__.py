"""Beyond the paper: what estimated groups protect, and what known rows buy."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        ".experiments": "compare_on_split coverage_draw load misspecified_mixture papers_groups "
        "reveal",
        ".figures": "plot_known_rows plot_look_alike plot_surveys surveys",
    },
)
