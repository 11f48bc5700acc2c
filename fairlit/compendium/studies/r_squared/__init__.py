"""Section 4.3: what residualising costs in R²."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(__name__, {".figures": "plot_estimates"})
