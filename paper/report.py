"""The PDF: the Typst source in typst/, filled in with the evidence."""

import hashlib
import io
import json
import re
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
from evidence import (
    VERDICTS,
    Study,
    checked_control,
    discrepancies,
    findings_of,
    headline_controls,
    results,
    tally,
)
from PIL import Image
from tables import three_tables

TYPST = Path(__file__).parent / "typst"
LIBRARIES = (
    "numpy scipy pandas scikit-learn statsmodels cvxpy jax optax numba fairlearn matplotlib typst"
)


def sources(studies: list[Study]) -> dict[str, bytes]:
    """Return, by file name, everything that Typst reads."""
    files = {path.name: path.read_text("utf-8").encode() for path in TYPST.glob("[a-z]*")}
    data = {
        "verdicts": VERDICTS,
        "tally": tally(findings_of(studies)),
        "headlines": [asdict(r) | {"tally": tally(r.findings)} for r in results(studies)],
        "discrepancies": [asdict(cause) for cause in discrepancies(studies)],
        "control": _records(checked_control(studies).round(9)),
        "headline_controls": _records(headline_controls(studies)),
        "versions": _versions(),
        "tables": {name: _records(table) for name, table in three_tables(studies).items()},
        "studies": {study.name: _study(study) for study in studies},
    }
    files["data.json"] = json.dumps(data, allow_nan=False).encode()
    for study in studies:
        files |= {f"{study.name}-{name}.png": png for name, (png, _) in study.figures.items()}
    return files


def digest(files: dict[str, bytes]) -> str:
    """Return a fingerprint of the sources. The PDF carries it, so a stale PDF can be told."""
    parts = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def typeset(files: dict[str, bytes]) -> bytes:
    """Compile the report. It has no date and only Typst's own fonts, so its bytes repeat."""
    import typst

    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        main = str(Path(folder, "report.typ"))
        return typst.compile(main, ignore_system_fonts=True, sys_inputs={"digest": digest(files)})


def _versions() -> dict[str, str]:
    """The versions that `make` installs, and under which the stored results are checked."""
    pins = (TYPST.parents[1] / "constraints.txt").read_text("utf-8")
    pinned = dict(re.findall(r"^([\w.-]+)==(\S+)", pins, re.MULTILINE))
    return {name: pinned[name] for name in LIBRARIES.split()}


def _study(study: Study) -> dict[str, Any]:
    return {
        "parameters": study.parameters,
        "findings": [asdict(finding) for finding in study.findings],
        "figures": {name: _figure(*figure) for name, figure in study.figures.items()},
        "tables": {name: _records(table) for name, table in study.tables.items()},
    }


def _figure(png: bytes, caption: str) -> dict[str, Any]:
    with Image.open(io.BytesIO(png)) as image:
        return {"caption": caption, "inches": round(image.width / image.info["dpi"][0], 2)}


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.astype(object).where(table.notna(), None).to_dict("records")
