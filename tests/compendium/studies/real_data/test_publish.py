"""The table for an article: it compiles whatever the names, and replaces no other result."""

import shutil
import subprocess

import pandas as pd
import pytest

from fairlit.compendium.studies.real_data.publish import (
    _ACCENTS,
    _SIGNS,
    escaped,
    latex_table,
    write_table,
)

NAMES = [
    "R&D_100% #1 {x} $5",
    r"\input{other} ~^",
    "[1] first",
    "*starred* <a|b> --",
    'Müller "ça" ßø č λ ± 中文 🙂',
    "two\n\nlines\\",
    " ".join([*_SIGNS, *(f"o{mark}" for mark in _ACCENTS)]),
]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_any_names_compile_with_booktabs_alone(tmp_path):
    table = pd.DataFrame({NAMES[0]: "0.1 ± 0.2", NAMES[4]: 1.5}, pd.Index(NAMES, name="[method]"))
    body = latex_table(table, " ".join(NAMES))
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{start}\n{body}\\end{{document}}", encoding="ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "-no-shell-escape", "t.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert "Missing character" not in (tmp_path / "t.log").read_text(errors="replace")


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("a_b & 5%", r"a\_b \& 5\%"),
        (r"\relax", r"\textbackslash{}relax"),
        ("Proposed (λ = 0.3)", r"Proposed ($\lambda$ = 0.3)"),
        ("Ø Łódź ≥ £3", r"\O{} \L{}\'{o}d\'{z} $\geq$ \pounds{}3"),
        ("Zu\u0308rich 中", r"Z\"{u}rich U+4E2D"),
    ],
)
def test_text_stays_text(text, latex):
    assert escaped(text) == latex


def test_other_results_are_kept_and_equal_ones_are_not_repeated(tmp_path):
    table = pd.DataFrame({"gap": [0.1]}, pd.Index(["=mine"], name="method"))
    names = [write_table(table, latex, tmp_path, "t")[1].name for latex in ("a", "b", "a")]
    assert names == ["t.tex", "t-2.tex", "t.tex"]
    assert (tmp_path / "t.csv").read_text() == "method,gap\n'=mine,0.1\n"
    assert (tmp_path / "t.tex").read_text() == "a"
