"""The scorecard in Markdown, and its totals for the README."""

import re
from collections.abc import Iterable, Sequence

from evidence import VERDICTS, EvidenceError, Study, tally

MARKS = dict(zip(VERDICTS, ("✅", "🔶", "❌"), strict=True))
OPENING, CLOSING = "<!-- scorecard -->", "<!-- /scorecard -->"

PREAMBLE = """\
<!-- Written by `make paper`. Change the ledger or the notebooks, not this file. -->

# Scorecard

Every checkable claim of Yixiao Lin and James G. Booth's *Fairness Constraints in High-Dimensional
Generalized Linear Models*, beside what fairlit's notebooks compute. The [report](report.pdf) has
the figures, the three tables and a discussion.
"""

RULE = """\
One rule gives every verdict. An exact number must agree to its printed digits, a random number to
two combined standard deviations, and a stated behaviour must pass a test written in the
[ledger](../fairlit/ledger/notebooks).
*Another reading* means that the claim fails as we read the text, and holds under
the second reading named beside it. Each cell of a table counts as a claim, so the totals measure
neither importance nor independent evidence; many claims share one cause. The rule is lenient with
noisy results, and a full gap of ours can meet a printed half-gap by coincidence.
"""


def scorecard(studies: list[Study]) -> str:
    """Return the whole of scorecard.md."""
    rows = [[f"[{_text(s.title)}](#{s.name})", s.sections, *tally([s])] for s in studies]
    rows.append(["**All**", "", *(f"**{count}**" for count in tally(studies))])
    header = ["Notebook", "Sections", *(f"{MARKS[v]} {v.capitalize()}" for v in VERDICTS)]
    return "\n".join([PREAMBLE, _table(header, rows, numeric=3), RULE, *map(_section, studies)])


def with_totals(readme: str, studies: list[Study]) -> str:
    """Return the README with the block between its two markers rewritten."""
    if readme.count(OPENING) != 1 or CLOSING not in readme.partition(OPENING)[2]:
        raise EvidenceError(f"README.md needs one line {OPENING} and, after it, {CLOSING}.")
    counts = tally(studies)
    header = ["Claims checked", *(f"{MARKS[v]} {v.capitalize()}" for v in VERDICTS)]
    totals = _table(header, [[sum(counts), *counts]], numeric=4)
    before, after = readme.partition(OPENING)[0], readme.partition(CLOSING)[2]
    return f"{before}{OPENING}\n\n{totals}\n{CLOSING}{after}"


def _section(study: Study) -> str:
    rows = []
    for finding in study.findings:
        note = f", note {study.causes.index(finding.cause) + 1}" if finding.cause else ""
        cells = map(_text, (finding.section, finding.what, finding.paper, finding.ours))
        rows.append([*cells, f"{MARKS[finding.verdict]}\N{NO-BREAK SPACE}{finding.verdict}{note}"])
    parts = [
        f'<a id="{study.name}"></a>\n\n## {_text(study.title)}\n',
        f"From [{study.name}](../notebooks/{study.name}.ipynb).\n",
        _table(["§", "Claim", "The paper says", "We get", "Verdict"], rows),
    ]
    if study.causes:
        notes = (f"{n}. {_text(cause)}\n" for n, cause in enumerate(study.causes, start=1))
        parts.append("**Notes**\n\n" + "".join(notes))
    return "\n".join(parts)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], numeric: int = 0) -> str:
    """Return a table whose last `numeric` columns are aligned to the right."""
    rule = ["---"] * (len(header) - numeric) + ["--:"] * numeric
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, rule, *rows))


def _text(text: str) -> str:
    """Keep Markdown from reading a formula's signs as mark-up, and "a ± b" on one line."""
    escaped = re.sub(r"[\\|*<>\[\]$~`]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))
    return escaped.replace(" ± ", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}")
