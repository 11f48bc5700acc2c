"""Execute one notebook, with parameters, through papermill."""

import json
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fairlit.compendium import catalogue
from fairlit.compendium.progress import cell_progress

if TYPE_CHECKING:
    from nbformat import NotebookNode

    from fairlit.compendium.kernel import CleanStop

# papermill misreads a comment that holds "=" and then warns of unknown parameters. We check the
# names ourselves, so its log is shown only to those who have set up logging.
logging.getLogger("papermill").addHandler(logging.NullHandler())


class NotebookError(RuntimeError):
    """A notebook stopped. `notebook` holds what ran; `kind` and `reason` are the cell's error."""

    def __init__(self, where: str, kind: str, reason: str, notebook: "NotebookNode") -> None:
        super().__init__(f"{where}: {kind}: {reason}")
        self.kind, self.reason, self.notebook = kind, reason, notebook


def execute(
    path: Path,
    parameters: Mapping[str, Any] | None = None,
    *,
    cwd: Path | None = None,
    label: str | None = None,
    within: "CleanStop | None" = None,
    environment: Mapping[str, str] | None = None,
) -> "NotebookNode":
    """Run a notebook (or its script) on this interpreter and return it. Nothing is written.

    `parameters` are literals or paths; text reaches the notebook as text, whatever it holds. An
    unknown name is a `ValueError` and a failing cell a `NotebookError`. The kernel works in `cwd`,
    by default the caller's folder. With a `label`, progress is shown on standard error.
    When this runs outside the main thread, pass that thread's `CleanStop` as `within`, so that
    Ctrl-C stops it too. `environment` adds environment variables for the kernel.
    """
    import nbformat
    import papermill
    from nbclient.exceptions import DeadKernelError

    from fairlit.compendium.kernel import KERNELSPEC, QUIET_EXIT, CleanStop

    parameters = {name: literal(name, value) for name, value in (parameters or {}).items()}
    catalogue.check_known(parameters, [path])
    source = nbformat.reads(json.dumps(catalogue.read(path)), as_version=4)
    source.metadata = {"kernelspec": KERNELSPEC}
    # Drop the parameters of any earlier run, so that an executed notebook starts from its defaults.
    source.cells = [
        cell for cell in source.cells if "injected-parameters" not in cell.metadata.get("tags", [])
    ]
    running = []  # papermill works on a copy, and does not return it when a cell fails
    try:
        with (
            CleanStop(within, environment) as stop,
            cell_progress(label, source.cells) as show_progress,
        ):

            def on_cell_start(**cell: Any) -> None:
                stop.before_cell()
                show_progress(**cell)

            return papermill.execute_notebook(
                source,
                None,
                parameters,
                progress_bar=False,
                kernel_manager_class=stop.manager,
                extra_arguments=list(QUIET_EXIT),
                resources={"metadata": {"path": str(cwd or Path.cwd())}},
                on_notebook_start=lambda notebook: running.append(notebook),
                on_cell_start=on_cell_start,
                coalesce_streams=True,
            )
    except papermill.PapermillExecutionError as error:
        where = f"{path.stem} stopped in cell {error.exec_count}"
        raise NotebookError(where, error.ename, error.evalue, running[0]) from None
    except DeadKernelError:
        reason = "the kernel died, perhaps for lack of memory"
        raise NotebookError(f"{path.stem} stopped", "DeadKernelError", reason, running[0]) from None
    finally:
        for notebook in running:
            # papermill has put the whole input notebook here, where a path would go.
            notebook.metadata.papermill["input_path"] = path.name


def literal(name: str, value: Any) -> Any:
    """Return `value` as a type that papermill can inject. It would turn any other into text."""
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, list | tuple):
        return [literal(name, item) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: literal(name, item) for key, item in value.items()}
    raise ValueError(
        f"Parameter {name!r} must be a number, text, a boolean, None, a list or a dict with text "
        f"keys; got {value!r}."
    )
