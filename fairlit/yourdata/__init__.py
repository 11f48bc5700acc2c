"""The ``report`` and ``predict`` commands: fairlit on a table of your own."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        ".example": "write_example",
        ".files": "write_files",
        ".problem": "prepare",
        ".study": "analyse",
    },
)
