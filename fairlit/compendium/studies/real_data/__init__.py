"""Section 5: Adult, COMPAS and ARRHYTHMIA, beside the baselines."""

from fairlit._lazy import offer

__getattr__, __all__ = offer(
    __name__,
    {
        "._control": "MovedThreshold beside_control",
        ".comparison": "Entry",
        ".method": "Method Proposed",
        ".protocol": "split split_rows",
    },
)
