"""What the notebooks stand on.

The names offered here are those that a notebook's cells call. The modules beside this one find,
run and store the notebooks. ``claims`` judges the paper; ``studies`` has what experiments share.
"""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        ".borrowed": "results_of",
        ".catalogue": "find notebooks",
        ".cells": "check explore figure paper_says penalty_slider record setup show_verdicts "
        "stored_figures stored_tables why_missed",
        ".execute": "NotebookError",
        ".replication": "replicate",
        ".results": "run_all",
    },
)
