"""The tables that end a notebook: "paper says / we get", and why some claims fail."""

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd

from fairlit.compendium import catalogue
from fairlit.compendium._attachments import attach
from fairlit.compendium.cells.outputs import RECORDED, folded, record
from fairlit.compendium.claims import _edits
from fairlit.compendium.claims.rule import (
    NOT_REPRODUCED,
    NOT_RUN,
    Cause,
    NotRun,
    Tables,
    _results_of,
    claims_of,
    setting_of,
)
from fairlit.compendium.claims.setting import (
    _EDITS,
    PARAMETERS,
    _edited,
    described,
    differences,
    parameters_table,
)
from fairlit.io.spreadsheet import csv_bytes


def paper_says(notebook: str, tables: Mapping[str, pd.DataFrame] | None = None) -> pd.DataFrame:
    """Judge a notebook's claims by `tables`, or else by what this kernel has recorded.

    A claim's verdict is "another setting" if the run changed a parameter or code on which it
    depends, and "not run" if the run left out the case that it is about.

    Parameters
    ----------
    notebook : str
        Its full name, such as ``"07_adult"``.
    tables : dict of DataFrame, optional
        As from `stored_tables`.

    Returns
    -------
    DataFrame
        A row for each claim: what the paper says, what we get, and the verdict.

    Examples
    --------
    >>> set(paper_says("07_adult", {})["verdict"])
    {'not run'}
    """
    rows = []
    for claim in claims_of(notebook):
        try:
            ours, verdict = claim.judge(RECORDED if tables is None else tables)
        except NotRun:
            ours, verdict = "–", NOT_RUN
        rows.append((claim.section, claim.what, str(claim.paper), ours, verdict))
    columns = ["section", "claim", "paper says", "we get", "verdict"]
    return pd.DataFrame(rows, columns=columns).set_index(["section", "claim"])


def show_verdicts(
    notebook: str,
    tables: Mapping[str, pd.DataFrame] | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
) -> None:
    """Show the count of each verdict and the claims that matter most, with the rest folded.

    The claims left visible are those that support one of the paper's headline claims, apart from
    the cells of its tables. If a notebook has no such claim, all its claims are visible.

    Parameters
    ----------
    notebook : str
        Its full name, such as ``"07_adult"``.
    tables : dict of DataFrame, optional
        As from `stored_tables`; by default, what this kernel has recorded.
    parameters : dict, optional
        The notebook's variables, ``globals()``. Those on which a claim depends are recorded as the
        table ``"parameters"``. A claim is not judged if one of them differs from the paper's value,
        or if the notebook's code behind its numbers was edited.

    Examples
    --------
    >>> show_verdicts("10_true_groups", {})  # doctest: +ELLIPSIS
    {'text/plain': ...3 claims: 3 not run...}
    """
    from IPython.display import display

    setting = setting_of(notebook)
    tables = RECORDED if tables is None else tables
    if parameters is not None:
        record(PARAMETERS, _setting_of_run(notebook, parameters), show=False)
        tables = {**tables, PARAMETERS: RECORDED[PARAMETERS]}
    table = paper_says(notebook, tables)
    counts = ", ".join(f"{n} {verdict}" for verdict, n in table["verdict"].value_counts().items())
    noun = "claim" if len(table) == 1 else "claims"
    tally = f"{len(table)} {noun}: {counts}."
    is_main = pd.Series(
        [c.headline not in ("", "tables") for c in claims_of(notebook)], table.index
    )
    html = f"<p><strong>{escape(tally)}</strong></p>"
    results = {result for claim in claims_of(notebook) for result in claim._results}
    changes = described(differences(tables, setting)), _edited(tables, results, simulated=True)
    if changed := ", ".join(filter(None, changes)):
        note = f"This run has {changed}, so claims that depend on it are not judged."
        tally, html = f"{tally}\n{note}", f"{html}<p>{escape(note)}</p>"
    if is_main.all() or not is_main.any():
        html += _as_html(table)
    else:
        missed = (table["verdict"][~is_main] == NOT_REPRODUCED).sum()
        title = f"The other {(~is_main).sum()}, of which {missed or 'none'} missed"
        html += f"<p>These {is_main.sum()} bear on the paper's main claims.</p>"
        html += _as_html(table[is_main]) + folded(title, _as_html(table[~is_main]))
    html = f'<div class="fairlit-verdicts tex2jax_ignore mathjax_ignore">{html}</div>'
    display({"text/plain": f"{tally}\n{table.to_string()}", "text/html": html}, raw=True)
    attach("verdicts", "verdicts", lambda: csv_bytes(table.reset_index()))


def _setting_of_run(notebook: str, variables: Mapping[str, Any]) -> pd.DataFrame:
    edits = _edits.edits(
        notebook, _edits.history(variables), catalogue.defaults(catalogue.find(notebook))
    )
    edits = {table: edits[table] for table in sorted(edits.keys() & _results_of(notebook))}
    names = [*setting_of(notebook), *([_EDITS] if edits else [])]
    return parameters_table(names, {**variables, _EDITS: edits})


def _as_html(table: pd.DataFrame) -> str:
    flat = table.reset_index()[["claim", "verdict", "paper says", "we get", "section"]]
    html = flat.to_html(index=False, border=0)
    for tag in ("td", "th"):
        html = html.replace(f"<{tag}>", f'<{tag} style="text-align: left">')
    return html


def why_missed(notebooks: Mapping[str, Tables], this: str) -> pd.DataFrame:
    """List the claims of these notebooks that their tables do not reproduce, each with its cause.

    Parameters
    ----------
    notebooks : dict
        Each notebook's tables, by its full name.
    this : str
        The name of the running notebook, whose recorded tables may also show a cause.

    Returns
    -------
    DataFrame
        A row for each claim that is not reproduced: its cause, and the evidence for it.

    Examples
    --------
    >>> list(why_missed({"07_adult": {}}, "09a_printed_tables"))
    ['cause', 'evidence']
    """
    everything, rows = {**notebooks, this: RECORDED}, []
    for name, tables in notebooks.items():
        verdicts = paper_says(name, tables)["verdict"]
        for claim, verdict in zip(claims_of(name), verdicts, strict=True):
            if verdict == NOT_REPRODUCED:
                cause = Cause.of(claim.cause)
                try:
                    known, evidence = cause.demonstrate(everything, name)
                except NotRun:
                    rows.append((claim.what, cause.title, NOT_RUN))
                    continue
                tried = f"Ruled out: {evidence}" if cause.shown else cause.text
                tried = f"Too loose to count: {evidence}" if known is None else tried
                title, said = (cause.title, evidence) if known else ("cause unknown", tried)
                rows.append((claim.what, title, said))
    return pd.DataFrame(rows, columns=["claim", "cause", "evidence"]).set_index("claim")
