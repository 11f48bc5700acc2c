"""Where the shipped data, notebooks and manual are."""

from pathlib import Path


def shipped(*parts: str) -> Path:
    """Return a path under ``data``, ``notebooks`` or ``docs``, in a wheel or a checkout."""
    package = Path(__file__).resolve().parent
    bundled = package / "_bundled"
    return (bundled if bundled.is_dir() else package.parent).joinpath(*parts)
