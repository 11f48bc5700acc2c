"""Read the stored notebook results and judge the ledger by them. All else in paper/ only prints."""

import pkgutil
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fairlit.compendium.catalogue import defaults, title
from fairlit.ledger import notebooks as ledger
from fairlit.ledger.rule import NOT_REPRODUCED, OTHER_READING, REPRODUCED, Claim, NotRun, claims_of
from fairlit.notebook.outputs import stored_figures, stored_tables

VERDICTS = (REPRODUCED, OTHER_READING, NOT_REPRODUCED)


class EvidenceError(Exception):
    """The stored results cannot support the report."""


@dataclass(frozen=True)
class Finding:
    """A claim, judged. `cause` is empty for one that is plainly reproduced."""

    section: str
    what: str
    paper: str
    ours: str
    verdict: str
    cause: str


@dataclass(frozen=True)
class Study:
    """What one notebook stores, and what that says of the paper."""

    name: str
    title: str
    parameters: dict[str, object]
    tables: dict[str, pd.DataFrame]
    figures: dict[str, tuple[bytes, str]]
    findings: list[Finding]

    @property
    def causes(self) -> list[str]:
        """Each cause once, in the ledger's order: many claims can fail for one reason."""
        return list(dict.fromkeys(f.cause for f in self.findings if f.cause))

    @property
    def sections(self) -> str:
        """The paper's sections that the claims come from, such as "3.2, 4.1"."""
        return ", ".join(sorted({".".join(f.section.split(".")[:2]) for f in self.findings}))


def judge(claim: Claim, tables: dict[str, pd.DataFrame], notebook: str) -> Finding:
    """Judge a claim. One that was not run, or that fails without a stated cause, is an error."""
    where = f"{notebook}, section {claim.section}, {claim.what!r}"
    try:
        ours, verdict = claim.judge(tables)
    except NotRun as error:
        raise EvidenceError(f"{where} is not run: the notebook stores no {error}.") from error
    if verdict != REPRODUCED and not claim.cause:
        raise EvidenceError(f"{where} is {verdict}, and the ledger gives no cause.")
    cause = "" if verdict == REPRODUCED else claim.cause
    return Finding(claim.section, claim.what, str(claim.paper), ours, verdict, cause)


def gather(notebooks: Path) -> list[Study]:
    """Read, from the folder `notebooks`, each one that has a ledger."""
    studies = []
    for name in sorted(module.name[2:] for module in pkgutil.iter_modules(ledger.__path__)):
        path = notebooks / f"{name}.ipynb"
        if not path.exists():
            raise EvidenceError(f"{path.name} is missing: run make refresh NOTEBOOKS={name}.")
        tables = stored_tables(path)
        findings = [judge(claim, tables, name) for claim in claims_of(name)]
        figures = stored_figures(path)
        studies.append(Study(name, title(path), defaults(path), tables, figures, findings))
    return studies


def tally(studies: Iterable[Study]) -> list[int]:
    """Count the claims with each of `VERDICTS`."""
    counts = Counter(finding.verdict for study in studies for finding in study.findings)
    return [counts[verdict] for verdict in VERDICTS]
