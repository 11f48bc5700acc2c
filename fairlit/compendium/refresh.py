"""Rerun notebooks from their scripts and store the results beside them, for ``make refresh``."""

import sys
from pathlib import Path

import nbformat

from fairlit.compendium import catalogue
from fairlit.compendium.execute import NotebookError, execute
from fairlit.compendium.kernel import KERNELSPEC
from fairlit.io.atomic import write_atomic
from fairlit.progress import write_utf8
from fairlit.resources import shipped


def refresh(script: Path) -> None:
    """Execute a paired script and write its notebook, free of timings and version stamps."""
    notebook = execute(script, cwd=script.parent, label=script.stem)
    notebook.metadata = {"kernelspec": KERNELSPEC, "language_info": {"name": "python"}}
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        cell.metadata = {k: v for k, v in cell.metadata.items() if k in ("tags", "jupyter") and v}
    write_atomic(script.with_suffix(".ipynb"), nbformat.writes(notebook) + "\n", overwrite=True)


def main(names: list[str]) -> None:
    """Refresh the named notebooks, or all. A failing cell ends it, with that cell's traceback."""
    scripts = sorted(shipped("notebooks").glob("[0-9]*.py"))
    try:
        chosen = [catalogue.find(name, scripts) for name in names] or scripts
    except (ValueError, OSError) as error:
        sys.exit(str(error))
    for script in chosen:
        try:
            refresh(script)
        except NotebookError as error:
            outputs = (out for cell in error.notebook.cells for out in cell.get("outputs", []))
            lines = [line for output in outputs for line in output.get("traceback", [])]
            sys.exit("\n".join([*lines, str(error)]))
        print(f"Stored {script.with_suffix('.ipynb').name}", flush=True)


if __name__ == "__main__":
    write_utf8()
    main(sys.argv[1:])
