"""Beyond the paper: do the audit's intervals, the certificate and the sampling plan hold?"""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        ".data": "CASES decisions population",
        ".experiments": "HARD_CASES certificate_draw fairlearn_draw hard_case_draw interval_draw "
        "plan_draw too_low",
        ".figures": "plot_aims plot_coverage",
    },
)
