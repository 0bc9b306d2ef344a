"""Execute one notebook through papermill, in this very Python."""

import json
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .catalog import Notebook
from .parameters import defaults


class NotebookError(ValueError):
    """A cell raised an error."""


@contextmanager
def executed(notebook: Notebook, parameters: dict[str, Any], folder: Path) -> Iterator[Path]:
    """Run the notebook in `folder`, and yield a scratch folder with it and all that it wrote."""
    import papermill
    from nbclient.exceptions import DeadKernelError

    logging.getLogger("papermill").setLevel(logging.ERROR)
    build = folder / "build"
    build.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=build, prefix=".running-") as name, _own_kernel(name):
        results = Path(name) / "results"
        results.mkdir()
        if "output" in defaults(notebook):
            parameters = parameters | {"output": str(results)}
        try:
            papermill.execute_notebook(
                notebook.path,
                results / notebook.path.name,
                parameters,
                kernel_name="rmlib",
                cwd=str(folder),
                progress_bar=False,
                request_save_on_cell_execute=False,
                shutdown_kernel="immediate",
            )
        except (papermill.PapermillExecutionError, DeadKernelError) as error:
            kept = build / f"failed_{notebook.paper}_{notebook.path.name}"
            shutil.move(results / notebook.path.name, kept)
            raise NotebookError(f"{notebook.name} {_describe(error, kept)}") from None
        yield results


def _describe(error: Any, kept: Path) -> str:
    cells = [c for c in Notebook(kept).cells("code") if not is_injected(c)]
    states = [cell["metadata"].get("papermill", {}).get("status") for cell in cells]
    number = next((i for i, state in enumerate(states, 1) if state != "completed"), len(cells))
    first_line = cells[number - 1]["source"].strip().partition("\n")[0]
    cause = f"{error.ename}: {error.evalue}" if hasattr(error, "ename") else "the kernel died"
    return (
        f"failed in code cell {number} (`{first_line}`):\n  {cause}\n"
        f"The notebook as it stood is {os.path.relpath(kept)}"
    )


def is_injected(cell: dict) -> bool:
    return "injected-parameters" in cell["metadata"].get("tags", [])


@contextmanager
def _own_kernel(folder: str) -> Iterator[None]:
    """Offer Jupyter a kernel named rmlib: the user's "python3" may be another environment."""
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = Path(folder, "kernels", "rmlib", "kernel.json")
    spec.parent.mkdir(parents=True)
    quiet = ["--log-level=ERROR", "--HistoryManager.enabled=False"]
    spec.write_text(
        json.dumps({"argv": command + quiet, "display_name": "rmlib", "language": "python"})
    )
    usual = os.environ.get("JUPYTER_PATH")
    os.environ["JUPYTER_PATH"] = folder
    try:
        yield
    finally:
        os.environ.pop("JUPYTER_PATH")
        os.environ.update({"JUPYTER_PATH": usual} if usual else {})
