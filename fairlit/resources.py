"""Where the shipped data and notebooks are."""

from pathlib import Path


def shipped(*parts: str) -> Path:
    """Return a path under ``data`` or ``notebooks``, in a wheel or a checkout."""
    package = Path(__file__).resolve().parent
    bundled = package / "_bundled"
    return (bundled if bundled.is_dir() else package.parent).joinpath(*parts)
