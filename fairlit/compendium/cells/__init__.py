"""All that a notebook's cells call, apart from the method and its experiments."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        ".outputs": "figure record setup stored_figures stored_tables",
        ".verdicts": "paper_says show_verdicts why_missed",
        ".widgets": "explore penalty_slider",
        ".exercises": "check",
        ".._collect": "collect",
        "..replication": "replicate",
    },
)
