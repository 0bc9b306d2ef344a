"""Execute notebooks through papermill, in this very Python."""

import json
import logging
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from .._notebook.catalog import Notebook
from .parameters import defaults


class NotebookError(ValueError):
    """A notebook did not reach its end."""


@dataclass(frozen=True)
class Job:
    """A notebook to run. On success, `collect` gets the folder of its results, and its seconds."""

    notebook: Notebook
    collect: Callable[[Path, float], None]
    parameters: dict[str, Any] = field(default_factory=dict)


def run_jobs(jobs: Sequence[Job], folder: Path, at_once: int = 1) -> None:
    """Start the jobs in order, in `folder`. None starts after a failure or Ctrl-C."""
    stop = threading.Event()

    def run(job: Job) -> None:
        if not stop.is_set():
            try:
                _execute(job, folder, scratch)
            except BaseException:
                stop.set()
                raise

    with _scratch(folder) as scratch, ThreadPoolExecutor(at_once) as pool:
        futures = [pool.submit(run, job) for job in jobs]
        try:
            # Short waits, because an endless one does not hear Ctrl-C on every system.
            while wait(futures, timeout=0.2).not_done:
                pass
        except KeyboardInterrupt:
            stop.set()
            while wait(futures, timeout=0.02).not_done:
                _end_kernels(scratch)  # again and again, since one may just be starting
            errors = [future.exception() for future in futures]
            places = [str(e).split("\n")[0] for e in errors if isinstance(e, NotebookError)]
            raise KeyboardInterrupt("\n  ".join(["interrupted.", *places])) from None
    for future in futures:
        future.result()  # raises the job's error, if it had one


def _execute(job: Job, folder: Path, scratch: Path) -> None:
    """Run one notebook into a new folder in `scratch`, and collect that only on success."""
    import papermill

    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    began = time.monotonic()
    notebook = job.notebook
    results = Path(tempfile.mkdtemp(dir=scratch))
    copy = results / notebook.path.name
    output = {"output": str(results)} if "output" in defaults(notebook) else {}
    try:
        papermill.execute_notebook(
            notebook.path,
            copy,
            job.parameters | output,
            kernel_name="rmlib",
            cwd=str(folder),
            progress_bar=False,
            shutdown_kernel="immediate",
        )
    except (papermill.PapermillExecutionError, RuntimeError) as error:
        kept = folder / "build" / f"failed_{notebook.paper}_{copy.name}"
        shutil.copy(copy if copy.exists() else notebook.path, kept)
        raise NotebookError(f"{notebook.name} {_describe(error, kept)}") from None
    job.collect(results, time.monotonic() - began)


def _describe(error: Any, kept: Path) -> str:
    """Say in which cell the notebook `kept` stopped, and why."""
    cells = [c for c in Notebook(kept).cells("code") if c["source"] and not is_injected(c)]
    done = [_finished(cell) for cell in cells]
    index = done.index(False) if False in done else len(cells) - 1
    first_line = cells[index]["source"].strip().partition("\n")[0]
    cause = f"{error.ename}: {error.evalue}" if hasattr(error, "ename") else "the kernel died"
    return (
        f"stopped in code cell {index + 1} (`{first_line}`)\n  {cause}\n"
        f"The notebook as it stood is {os.path.relpath(kept)}"
    )


def _finished(cell: dict) -> bool:
    """Papermill's mark is not enough when the kernel dies, so the kernel must have replied too."""
    completed = cell["metadata"].get("papermill", {}).get("status") == "completed"
    replied = "shell.execute_reply" in cell["metadata"].get("execution", {})
    return completed and replied


def is_injected(cell: dict) -> bool:
    """Whether papermill added this cell, to set the parameters."""
    return "injected-parameters" in cell["metadata"].get("tags", [])


@contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """A working folder that offers Jupyter the kernel "rmlib": "python3" may be another Python."""
    (folder / "build").mkdir(exist_ok=True)
    usual = os.environ.get("JUPYTER_PATH")
    with tempfile.TemporaryDirectory(dir=folder / "build", prefix=".running-") as name:
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        command += ["--log-level=ERROR", "--HistoryManager.enabled=False", f"--ipython-dir={name}"]
        spec = Path(name, "kernels", "rmlib", "kernel.json")
        spec.parent.mkdir(parents=True)
        spec.write_text(
            json.dumps({"argv": command, "display_name": "rmlib", "language": "python"})
        )
        os.environ["JUPYTER_PATH"] = name
        try:
            yield Path(name)
        finally:
            os.environ.pop("JUPYTER_PATH")
            if usual:
                os.environ["JUPYTER_PATH"] = usual


def _end_kernels(scratch: Path) -> None:
    """Kernels run in sessions of their own, so the terminal's Ctrl-C does not reach them."""
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if f"--ipython-dir={scratch}" in child.cmdline():
                child.kill()
