"""What someone would need in order to make the same page again."""

import platform
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from fairlit.commands.pages.blocks import Rows, Section

_LIBRARIES = ("fairlit", "numpy", "scipy", "pandas", "scikit-learn")


def provenance(name: str, digest: str, command: str | None) -> dict[str, Any]:
    """Return the time, the command, the data's hash and the versions."""
    versions = {library: version(library) for library in _LIBRARIES}
    return {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "command": command,
        "file": name,
        "sha256": digest or None,
        "versions": versions | {"Python": platform.python_version()},
    }


def record(facts: dict[str, Any]) -> Section:
    """Return the section that shows the result of `provenance`."""
    rows = [
        ("Date", facts["date"].replace("T", " ").replace("+00:00", " UTC")),
        ("Command", facts["command"] or "none: made in Python"),
        ("Data", facts["file"]),
        ("SHA-256", facts["sha256"] or "none: the data came through a pipe"),
        ("Versions", ", ".join(f"{name} {number}" for name, number in facts["versions"].items())),
    ]
    return Section("For the record", [Rows([], rows, labels=2)])
