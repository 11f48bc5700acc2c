"""Beyond the paper: do the audit's intervals, the certificate and the sampling plan hold?"""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        ".data": "CASES population",
        ".experiments": "certificate_draw fairlearn_draw interval_draw plan_draw",
        ".figures": "plot_aims plot_coverage",
    },
)
