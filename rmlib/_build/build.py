"""Bring figures/ up to date, running only the notebooks whose inputs changed."""

import hashlib
import importlib.metadata
import itertools
import json
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

from .._files import write_atomically
from .._notebook import scorecard
from .._notebook.catalog import HOME, PACKAGE, Notebook, notebooks
from .gallery import gallery
from .images import same_picture
from .runner import Job, run_jobs

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "matplotlib")


def build(chosen: Sequence[Notebook], folder: Path, *, force: bool, at_once: int) -> None:
    """Run the chosen notebooks that are out of date, then write the scorecard and gallery."""
    shared = _shared_inputs()
    inputs = {}
    for notebook in chosen:
        code = [cell["source"].encode() for cell in notebook.cells("code")]
        inputs[notebook] = _digest([shared, *code])
    finished = itertools.count(1)
    stale = [n for n in inputs if force or not _is_current(n, folder, inputs[n])]

    def collect(notebook: Notebook, results: Path, seconds: float) -> None:
        _keep(notebook, results, folder, inputs[notebook])
        print(f"[{next(finished)}/{len(stale)}] {notebook.name} ({seconds:.1f} s)", flush=True)

    try:
        if stale:
            print(f"Running {len(stale)} of {len(inputs)} notebooks.", flush=True)
            run_jobs([Job(n, partial(collect, n)) for n in stale], folder, at_once)
    finally:
        summarise(folder)  # even after a failure, for the notebooks that did finish
    print("figures/ is up to date.")


def executed_copy(notebook: Notebook, folder: Path) -> Path:
    """Where a notebook is kept with the outputs of its last good run."""
    return folder / "build" / notebook.paper / notebook.path.name


def _stamp(notebook: Notebook, folder: Path) -> Path:
    """The record of a notebook's last good run: its inputs, files and scorecard rows."""
    return executed_copy(notebook, folder).with_suffix(".json")


def _read_stamp(notebook: Notebook, folder: Path) -> dict:
    try:
        return json.loads(_stamp(notebook, folder).read_bytes())
    except (OSError, ValueError):
        return {}


def _digest(contents: Iterable[bytes]) -> str:
    """One hash of many contents. Each is hashed first, so that their boundaries count."""
    return hashlib.sha256(b"".join(hashlib.sha256(c).digest() for c in contents)).hexdigest()


def _shared_inputs() -> bytes:
    """A digest of all that any notebook may depend on: the library, the data and the versions."""
    data = [file for file in (HOME / "data").rglob("*") if file.suffix in (".csv", ".toml")]
    files = [*sorted(PACKAGE.rglob("*.py*")), *sorted(data)]
    versions = [importlib.metadata.version(name).encode() for name in _LIBRARIES]
    contents = [file.read_bytes() for file in files if "__pycache__" not in file.parts]
    return _digest([*versions, *contents]).encode()


def _is_current(notebook: Notebook, folder: Path, inputs: str) -> bool:
    """Whether the last good run had these inputs, and its files are as it left them."""
    stamp = _read_stamp(notebook, folder)
    if stamp.get("inputs") != inputs or not executed_copy(notebook, folder).exists():
        return False
    for name, digest in stamp["files"].items():
        file = folder / "figures" / notebook.paper / name
        if not file.exists() or _digest([file.read_bytes()]) != digest:
            return False
    return True


def _keep(notebook: Notebook, results: Path, folder: Path, inputs: str) -> None:
    """Move a good run's files into place, and then stamp it."""
    target = folder / "figures" / notebook.paper
    files = {}
    rows = []
    for file in sorted(results.iterdir()):
        if file.suffix == ".ipynb":
            write_atomically(executed_copy(notebook, folder), file.read_bytes())
        elif file.suffix == ".scorecard":
            rows = scorecard.read(file)
        else:
            _install(target / file.name, file.read_bytes())
            # Hash what is in place, which may be an older picture that looks the same.
            files[file.name] = _digest([(target / file.name).read_bytes()])
    stamp = {"inputs": inputs, "files": files, "rows": rows}
    write_atomically(_stamp(notebook, folder), json.dumps(stamp).encode())


def _install(path: Path, content: bytes) -> None:
    """Write `content`, unless the file has it already, or a picture that looks the same."""
    if path.exists():
        old = path.read_bytes()
        if old == content or (path.suffix == ".png" and same_picture(old, content)):
            return
    write_atomically(path, content)


def summarise(folder: Path) -> None:
    """Write the scorecard and the gallery, from each notebook's last good run.

    A notebook that has not been run here keeps the rows that the scorecard has.
    """
    figures = folder / "figures"
    everything = notebooks(folder)
    old_rows = scorecard.read(figures / "scorecard.csv")
    rows = []
    links = {}
    for notebook in everything:
        key = (notebook.paper, notebook.item)
        kept = [row for row in old_rows if (row.get("paper"), row.get("item")) == key]
        rows += scorecard.upgraded(_read_stamp(notebook, folder).get("rows", kept))
        # An installed notebook lies outside the folder, so the gallery links to its copy.
        in_folder = folder in notebook.path.parents
        links[notebook] = notebook.path if in_folder else executed_copy(notebook, folder)
    if figures.exists():
        _install(figures / "scorecard.csv", scorecard.as_csv(rows))
        _install(figures / "README.md", gallery(links, rows, figures).encode())
