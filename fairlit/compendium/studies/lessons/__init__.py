"""Sections 2.1 to 2.5: the pictures of the notebooks that build the method by hand."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {".figures": "plot_bound plot_hidden plot_optima plot_residuals plot_round plot_separation"},
)
