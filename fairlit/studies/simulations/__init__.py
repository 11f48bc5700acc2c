"""Sections 4.4 to 4.6: the fair fits and SEMMS on generated data."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        ".experiments": "categorical_study classification_study count_names "
        "expecting_doubtful_groups proxies_against_truth regression_study "
        "stand_in_study straightness subset_study twin_table wide_classification_study wide_study",
        ".figures": "plot_constraint plot_kink plot_measures plot_regression_study plot_rules "
        "plot_subsets",
        ".selection_tables": "false_alarms wide_tables",
    },
)
