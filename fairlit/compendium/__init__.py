"""Support code for the notebooks.

This package exports the names that a notebook's cells call, and its modules find, run and store the
notebooks. ``claims`` checks the paper's claims, and ``studies`` has the experiments' shared code.
"""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        "._collect": "collect",
        ".borrowed": "results_of",
        ".catalogue": "find notebooks",
        ".cells": "check explore figure paper_says penalty_slider record setup show_verdicts "
        "stored_figures stored_tables why_missed",
        ".execute": "NotebookError",
        ".replication": "replicate",
        ".results": "run_all",
    },
)
