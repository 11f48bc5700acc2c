"""Beyond the paper: do the audit's intervals, the certificate and the sampling plan hold?"""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__, {".figures": "plot_aims plot_coverage", ".intervals": "both_intervals too_low"}
)
