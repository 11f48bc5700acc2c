"""Beyond the paper: fairness to the true groups, with and without rows whose group is known."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        ".data": "load numbered papers_groups reveal",
        ".figures": "plot_known_rows plot_look_alike plot_surveys",
        ".fit_once": "FitOnce",
    },
)
