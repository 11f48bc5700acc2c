"""Finding, running and storing the notebooks."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        ".borrowed": "results_of",
        ".catalogue": "find notebooks",
        ".execute": "NotebookError",
        ".results": "run_all",
    },
)
