"""Sections 4.4 to 4.6: the fair fits and SEMMS on generated data."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        ".figures": "plot_constraint plot_kink plot_measures plot_regression_study plot_rules "
        "plot_subsets",
        ".lasso": "lasso_support",
        ".tables": "count_names expecting_doubtful_groups proxies_against_truth straightness "
        "twin_table",
    },
)
