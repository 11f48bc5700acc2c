"""Which notebooks there are, what they are called, and which parameters they take."""

import ast
import difflib
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fairlit.resources import shipped


def notebooks() -> list[Path]:
    """Return the shipped notebooks, in reading order."""
    return sorted(shipped("notebooks").glob("[0-9]*.ipynb"))


def short_name(path: Path) -> str:
    """Return ``adult`` for ``07_adult.ipynb``."""
    return path.stem.partition("_")[2]


def number(path: Path) -> str:
    """Return ``07`` for ``07_adult.ipynb``, and ``09a`` for a notebook that follows ``09``."""
    return path.stem.partition("_")[0]


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence offering the choice nearest to `word`, or nothing if none is near."""
    near = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


def find(name: str, among: Iterable[Path] | None = None) -> Path:
    """Return the notebook meant by ``adult``, ``07``, ``07_adult`` or the path of a file."""
    path = Path(name).expanduser()
    if path.suffix in (".ipynb", ".py") or len(path.parts) > 1:
        if not path.is_file():
            raise FileNotFoundError(f"There is no notebook file {name}.")
        return path
    paths = notebooks() if among is None else list(among)
    word = name.lower().replace("-", "_")
    exact = [
        p for p in paths if word in (p.stem, short_name(p), number(p), number(p).removeprefix("0"))
    ]
    matches = exact or [p for p in paths if word in p.stem]
    if word and len(matches) == 1:
        return matches[0]
    if word and matches:
        raise ValueError(f"{name!r} could mean {' or '.join(map(short_name, matches))}.")
    hint = suggestion(word, map(short_name, paths)) or " 'fairlit list' shows them."
    raise ValueError(f"No notebook is called {name!r}.{hint}")


def read(path: Path) -> dict[str, Any]:
    """Read a notebook, or its percent-format script, with each cell's source as one string."""
    try:
        if path.suffix == ".py":
            import jupytext

            notebook = jupytext.read(path)
            for cell in notebook.cells:
                if "solution" in cell.metadata.get("tags", []):  # a script has only the tag
                    cell.metadata["jupyter"] = {"outputs_hidden": True, "source_hidden": True}
        else:
            notebook = json.loads(path.read_text(encoding="utf-8"))
        for cell in notebook["cells"]:
            cell["source"] = "".join(cell["source"])
            if not {"cell_type", "metadata"} <= cell.keys():
                raise ValueError("A cell is incomplete.")
    except (ValueError, LookupError, TypeError) as error:
        raise ValueError(f"{path} is not a Jupyter notebook, or is damaged.") from error
    return notebook


def title(path: Path) -> str:
    """Return a notebook's first heading, without its number."""
    prose = (cell["source"] for cell in read(path)["cells"] if cell["cell_type"] == "markdown")
    lines = (line for source in prose for line in source.splitlines())
    heading = next((line for line in lines if line.startswith("# ")), "")
    return re.sub(r"^# +(\d+[a-z]?\. +)?", "", heading).strip()


def parameters_cell(path: Path) -> str:
    """Return the source of the cell tagged ``parameters``; empty if there is none."""
    cells = read(path)["cells"]
    return next((c["source"] for c in cells if "parameters" in c["metadata"].get("tags", [])), "")


def defaults(path: Path) -> dict[str, Any]:
    """Return a notebook's parameters, without running it. A non-literal default is None."""
    return {name: _literal(value, None) for name, (value, _) in _declared(path).items()}


def _examples(path: Path) -> dict[str, Any]:
    """Return `defaults`, with a text in place of None where the parameter is declared as text."""
    texts = {"str": "", "list[str]": [""]}
    return {
        name: texts.get(kind) if (default := _literal(value, None)) is None else default
        for name, (value, kind) in _declared(path).items()
    }


def _values(notebook: Mapping[str, Any], *tags: str) -> dict[str, Any]:
    """Return what the cells with these tags set. A value that is computed is given as its code."""
    cells = [c for tag in tags for c in notebook["cells"] if tag in c["metadata"].get("tags", [])]
    return {
        name: _literal(value, ast.unparse(value))
        for cell in cells
        for name, (value, _) in _assignments(cell["source"]).items()
    }


def _declared(path: Path) -> dict[str, tuple[ast.expr, str]]:
    cell = parameters_cell(path)
    try:
        return _assignments(cell)
    except SyntaxError as error:
        raise ValueError(f"The parameters cell of {path} is not valid Python: {error}.") from error


def _assignments(cell: str) -> dict[str, tuple[ast.expr, str]]:
    """Return the value and the declared type, if any, of each name that a cell sets."""
    found = {}
    for statement in _parsed(cell).body:
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=value):
                found[name] = value, ""
            case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
                found[name] = value, ast.unparse(statement.annotation).removesuffix(" | None")
    return found


def _literal(value: ast.expr, otherwise: Any) -> Any:
    try:
        return ast.literal_eval(value)
    except ValueError:
        return otherwise


def _parsed(cell: str) -> ast.Module:
    try:
        return ast.parse(cell)
    except SyntaxError:  # it may have a magic or a shell command
        from IPython.core.inputtransformer2 import TransformerManager  # slow to import

        return ast.parse(TransformerManager().transform_cell(cell))


def check_known(names: Iterable[str], paths: Iterable[Path]) -> None:
    """Refuse a parameter that none of the notebooks takes; papermill would only warn."""
    paths = list(paths)
    known = list(dict.fromkeys(name for path in paths for name in defaults(path)))
    for name in names:
        if name not in known:
            who = f"{paths[0].stem} has no" if len(paths) == 1 else "None of the notebooks has a"
            untagged = " No cell tagged 'parameters' sets any."
            listing = f" Choose from {', '.join(known)}." if known else untagged
            raise ValueError(f"{who} parameter {name!r}.{suggestion(name, known) or listing}")
