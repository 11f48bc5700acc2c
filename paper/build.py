"""Build the index, the scorecard, the report and parts of the README from the stored results."""

import sys
from pathlib import Path

import report
from evidence import VERDICTS, EvidenceError, findings_of, gather, tally
from index import index
from scorecard import scorecard, with_headlines

from fairlit.compendium.cells.outputs import stored_figures
from fairlit.io.atomic import write_atomic

ROOT = Path(__file__).resolve().parents[1]


def front_figure(root: Path) -> bytes:
    """Return the README's figure, as the start notebook stores it."""
    return stored_figures(root / "notebooks/00_start_here.ipynb")["tradeoff"][0]


def outdated(root: Path) -> list[str]:
    """Name the built files under `root` that disagree with the notebooks there."""
    studies = gather(root / "notebooks")
    readme = (root / "README.md").read_text("utf-8")
    current = {
        "README.md": readme == with_headlines(readme, studies),
        "scorecard.md": (root / "paper/scorecard.md").read_text("utf-8") == scorecard(studies),
        "index.md": (root / "paper/index.md").read_text("utf-8") == index(studies, root),
        "report.pdf": report.digest(report.sources(studies)).encode()
        in (root / "paper/report.pdf").read_bytes(),
        "tradeoff.png": (root / "docs/tradeoff.png").read_bytes() == front_figure(root),
    }
    return [name for name, agrees in current.items() if not agrees]


def build(root: Path) -> None:
    """Write the files under `root`, once all of them have been made."""
    studies = gather(root / "notebooks")
    contents: dict[str, str | bytes] = {
        "README.md": with_headlines((root / "README.md").read_text("utf-8"), studies),
        "paper/scorecard.md": scorecard(studies),
        "paper/index.md": index(studies, root),
        "paper/report.pdf": report.typeset(report.sources(studies)),
        "docs/tradeoff.png": front_figure(root),
    }
    for name, content in contents.items():
        write_atomic(root / name, content, overwrite=True)
    counts = tally(findings_of(studies))
    print(", ".join(f"{n} {verdict}" for n, verdict in zip(counts, VERDICTS, strict=True)))
    print(f"Wrote {', '.join(contents)}")


if __name__ == "__main__":
    try:
        build(ROOT)
    except EvidenceError as error:
        sys.exit(str(error))
