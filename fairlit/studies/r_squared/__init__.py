"""Section 4.3: what residualising costs in R²."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        ".data": "linear_response",
        ".experiments": "r_squared_by_attribute r_squared_by_size r_squared_check sample_r_squared "
        "section_limits",
        ".figures": "plot_estimates",
    },
)
