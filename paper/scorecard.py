"""The scorecard in Markdown, and its headline claims for the README."""

import re
from collections.abc import Iterable, Sequence

from evidence import (
    VERDICTS,
    Discrepancy,
    EvidenceError,
    Finding,
    Study,
    checked_control,
    discrepancies,
    findings_of,
    headline_controls,
    results,
    tally,
)

from fairlit.compendium.claims.headlines import PARTLY

MARKS = dict(zip((*VERDICTS, PARTLY), ("✅", "❔", "❌", "🔶"), strict=True))
OPENING, CLOSING = "<!-- scorecard -->", "<!-- /scorecard -->"

PREAMBLE = """\
<!-- Written by `make paper`. Change the claims or the notebooks, not this file. -->

# Scorecard

The claims of Yixiao Lin and James G. Booth's *Fairness Constraints in High-Dimensional Generalized
Linear Models*, beside what fairlit's notebooks compute. The headline claims come first, the
most important at the top; the sentences are our summaries. The [report](report.pdf) has their
figures.
"""

RULE = """\
## How far the verdicts can be trusted

An exact number must agree to its printed digits, and a random one to two combined standard
deviations. Agreement is *inconclusive* if half or more of the other methods' printed values also
lie within that margin of the printed number. A stated behaviour has a test of its own in the
[list of claims](../fairlit/compendium/claims/notebooks), which takes judgement to write. If the
test's 95% interval for Monte Carlo error allows both answers, that claim too is inconclusive, as is
any random result from fewer than five runs. Where the paper can
be read in several ways, we use one reading for all of an experiment's claims
([the rule and the readings](README.md#the-rule)).

As a control, we judge each printed cell by our result for *another* method. If the verdicts mean
something, few of these swapped cells will pass. The last two columns show what would pass if being
within the margin were enough, and no agreement were called inconclusive. Where
the right rows pass no more often than swapped ones, the table lends the paper no support.
"""

CONTROLS = """\
Each headline claim has a control too. We alter the stored results as the table says, and judge its
evidence again. A test that passes should then fail, and one that fails should be able to pass.
"""

AGAINST = """\
**Selecting fewer people also narrows a parity gap.** So we add a control that the paper lacks. It
knows no groups, and only raises a logistic model's threshold until it is as accurate as the method
on validation rows. The parity ratio is the lower selection rate over the higher, so higher is
fairer. The intervals are paired 95% ones, on test rows. The method's lead in the parity gap is
marginal; its clear gains are in the ratio and the equalized odds gap.
"""

CAUSES = """\
## Why claims miss

The causes are ranked by the most important headline claim that each affects.
Every cause was found after the miss, and changes no verdict. It shows one way in which the paper's
result can arise. A change that would fit half of the other methods' printed rows as well does not
count as a cause.
"""


def scorecard(studies: list[Study]) -> str:
    """Return the whole of scorecard.md."""
    causes = discrepancies(studies)
    numbers = {(cause.title, cause.text): n for n, cause in enumerate(causes, start=1)}
    parts = [PREAMBLE, _headlines(studies, ""), RULE, _control(studies), CONTROLS]
    header = ["Headline", "Control", "Claims", "Reproduced", "Reproduced under the control"]
    parts += [_table(header, headline_controls(studies).to_numpy(), numeric=3), _totals(studies)]
    parts.append("## The evidence for each headline claim\n")
    for number, result in enumerate(results(studies), start=1):
        notebook = result.picture[0]
        parts += [
            f'<a id="{result.key}"></a>\n\n### {number}. {_text(result.sentence)}\n',
            f"{_mark(result.verdict)}. The claim is from {result.source}. "
            f"The figure is in {_link(notebook)}.\n",
            _claims(result.findings, numbers),
        ]
    parts += [CAUSES, "".join(_cause(n, cause) for n, cause in enumerate(causes, start=1))]
    parts.append("## The other claims\n")
    for study in studies:
        if rest := [finding for finding in study.findings if not finding.headline]:
            link = f"[{_text(study.title)}](../notebooks/{study.name}.ipynb)"
            parts += [f"### {link}\n", _claims(rest, numbers)]
    return "\n".join(parts)


def with_headlines(readme: str, studies: list[Study]) -> str:
    """Return the README with the block between its two markers rewritten."""
    if readme.count(OPENING) != 1 or CLOSING not in readme.partition(OPENING)[2]:
        raise EvidenceError(f"README.md needs one line {OPENING} and, after it, {CLOSING}.")
    before, after = readme.partition(OPENING)[0], readme.partition(CLOSING)[2]
    block = f"{_headlines(studies, 'paper/scorecard.md')}\n{_totals(studies)}"
    block += f"\n{_against_control(studies)}"
    return f"{before}{OPENING}\n\n{block}\n{CLOSING}{after}"


def _headlines(studies: list[Study], page: str) -> str:
    rows = [
        [
            n,
            f"[{_text(r.sentence)}]({page}#{r.key}) ({r.source.split(', the')[0]})",
            _mark(r.verdict),
            _text(r.number),
        ]
        for n, r in enumerate(results(studies), start=1)
    ]
    return _table(["", "The paper's claim", "Verdict", "We get"], rows)


def _against_control(studies: list[Study]) -> str:
    tables, rows = {study.name: study.tables for study in studies}, []
    measures = ["accuracy", "share selected", "parity gap", "parity ratio", "equalized odds gap"]
    for name, notebook in {"Adult": "07_adult", "COMPAS": "08_compas"}.items():
        found = tables[notebook]["control"].set_index("measure").loc[measures]
        for side in ("method", "control"):
            rows.append([f"{name}: the {side}", *(f"{value:.3f}" for value in found[side])])
        if not (found.loc["parity ratio", "low"] > 0 > found.loc["equalized odds gap", "high"]):
            raise EvidenceError(f"On {name}, the method no longer beats the control as stated.")
        ends = (f"{r.low:+.3f} to {r.high:+.3f}".replace("-", "−") for r in found.itertuples())
        rows.append([f"[Difference](notebooks/{notebook}.ipynb)", *ends])
    return f"{AGAINST}\n{_table(['', *map(str.capitalize, measures)], rows, numeric=5)}"


def _totals(studies: list[Study]) -> str:
    counts, causes = tally(findings_of(studies)), discrepancies(studies)
    unknown = [cause for cause in causes if not cause.known]
    behind = sum(len(cause.findings) for cause in unknown)
    verdicts = ", ".join(f"{n} are {v}" for n, v in zip(counts, VERDICTS, strict=True))
    return (
        f"Of all {sum(counts)} claims checked, {verdicts}. The misses have {len(causes)} causes; "
        f"{len(unknown)} of them, behind {behind} claims, are unknown.\n"
    )


def _control(studies: list[Study]) -> str:
    header = ["Table", "Cells", "Reproduced, right rows", "Reproduced, rows swapped"]
    header += ["Within the margin, right rows", "Within the margin, rows swapped"]
    rows = [
        [name, cells, *(f"{share:.1%}" for share in shares)]
        for name, cells, *shares in checked_control(studies).itertuples(index=False)
    ]
    return _table(header, rows, numeric=5)


def _claims(findings: Iterable[Finding], numbers: dict[tuple[str, str], int]) -> str:
    rows = []
    for f in findings:
        note = f", [cause {numbers[f.cause]}](#why-claims-miss)" if f.cause else ""
        rows.append([*map(_text, (f.section, f.what, f.paper, f.ours)), _mark(f.verdict) + note])
    return _table(["§", "Claim", "The paper says", "We get", "Verdict"], rows)


def _cause(number: int, cause: Discrepancy) -> str:
    if not cause.known:
        return f"{number}. **{_text(cause.title)}: cause unknown.** {_text(cause.text)}\n"
    notebook = cause.findings[0].shown_in
    shown = "; ".join(dict.fromkeys(finding.shown for finding in cause.findings))
    where = f"Shown in {_link(notebook)}: {_text(shown)}."
    return f"{number}. **{_text(cause.title)}.** {_text(cause.text)} {where}\n"


def _link(notebook: str) -> str:
    return f"[{notebook}](../notebooks/{notebook}.ipynb)"


def _mark(verdict: str) -> str:
    return f"{MARKS[verdict]}\N{NO-BREAK SPACE}{verdict}"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], numeric: int = 0) -> str:
    """Return a table whose last `numeric` columns are aligned to the right."""
    rule = ["---"] * (len(header) - numeric) + ["--:"] * numeric
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in (header, rule, *rows))


def _text(text: str) -> str:
    """Keep Markdown from reading a formula's signs as mark-up, and "a ± b" on one line."""
    escaped = re.sub(r"[\\|*<>\[\]$~`]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))
    return escaped.replace(" ± ", "\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}")
