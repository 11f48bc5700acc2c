"""Rerun paired notebooks and store their results, for ``make refresh``. No edit is ever erased."""

import sys
from pathlib import Path

import nbformat

from fairlit.compendium import catalogue, pairs
from fairlit.compendium.claims import _edits
from fairlit.compendium.claims.rule import _results_of
from fairlit.compendium.execute import NotebookError, execute
from fairlit.compendium.kernel import KERNELSPEC
from fairlit.compendium.progress import write_utf8
from fairlit.io.atomic import write_together
from fairlit.resources import shipped

_KEPT = ("tags", "slideshow", "jupyter", "lines_to_next_cell")  # of a cell's metadata


def refresh(script: Path) -> None:
    """Execute the edited file of a pair, and write both files, without timings or versions."""
    stored = script.with_suffix(".ipynb")

    def cells() -> list[str | None]:
        return [pairs.fingerprint(pairs.read(f)) if f.exists() else None for f in (script, stored)]

    before = cells()
    afresh = {"FAIRLIT_CACHE": ""}
    notebook = execute(
        pairs.meant(script), cwd=script.parent, label=script.stem, environment=afresh
    )
    if cells() != before:
        raise ValueError(f"{script.stem} was edited while it ran, so nothing was stored.")
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = {k: v for k, v in cell.metadata.items() if k in _KEPT and v not in ([], {})}
    notebook.metadata = {
        "fairlit": {"refreshed": pairs.fingerprint(notebook)},
        "jupytext": dict(pairs.PAIRING),
        "kernelspec": KERNELSPEC,
        "language_info": {"name": "python"},
    }
    if any("slideshow" in cell.metadata for cell in notebook.cells):
        notebook.metadata.jupytext.cell_metadata_filter = "slideshow,tags,-all"
    files = {stored: nbformat.writes(notebook) + "\n", script: pairs.script_of(notebook)}
    write_together(files, overwrite=True)


def _shipped_code(source: Path) -> str | None:
    """Return the digests of the code behind a notebook's claims; None if it has no claims."""
    script = pairs.script_of(pairs.read(source))
    if f'show_verdicts("{source.stem}"' not in script:
        return None
    return _edits.digests(script, catalogue.defaults(source), _results_of(source.stem))


def main(names: list[str]) -> None:
    """Refresh the named notebooks, or all. A failing cell ends it, with that cell's traceback."""
    files = [f for f in shipped("notebooks").glob("[0-9]*") if f.suffix in (".py", ".ipynb")]
    scripts = sorted({file.with_suffix(".py") for file in files})
    try:
        wanted = [catalogue.find(name, scripts).with_suffix(".py") for name in names] or scripts
        for script in wanted:  # stop now, and not after minutes of running the others
            pairs.meant(script)
        for script in wanted:
            source = pairs.meant(script)
            if code := _shipped_code(source):  # from now on, this is the experiment that is judged
                _edits.keep(script.stem, code)
            refresh(script)
            print(f"Stored {script.stem}, as {source.name} has it", flush=True)
    except (ValueError, OSError) as error:
        sys.exit(str(error))
    except NotebookError as error:
        outputs = (out for cell in error.notebook.cells for out in cell.get("outputs", []))
        lines = [line for output in outputs for line in output.get("traceback", [])]
        sys.exit("\n".join([*lines, str(error)]))


if __name__ == "__main__":
    write_utf8()
    main(sys.argv[1:])
