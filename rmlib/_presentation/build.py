"""Bring figures/ up to date, running only the notebooks whose inputs changed."""

import hashlib
import importlib.metadata
import json
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

from .._files import write_atomically
from . import scorecard
from .catalog import HOME, PACKAGE, Notebook, notebooks
from .gallery import gallery
from .images import same_picture
from .runner import executed

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "matplotlib")


def build(chosen: Sequence[Notebook], folder: Path, force: bool = False) -> None:
    """Run the chosen notebooks that are out of date, then write the scorecard and gallery."""
    shared, ran = _shared_inputs(), 0
    try:
        for number, notebook in enumerate(chosen, 1):
            code = [cell["source"] for cell in notebook.cells("code")]
            inputs = _digest([shared.encode(), json.dumps(code).encode()])
            if force or not _is_current(notebook, folder, inputs):
                print(f"[{number}/{len(chosen)}] {notebook.name} ", end="", flush=True)
                began = time.monotonic()
                _run(notebook, folder, inputs)
                print(f"({time.monotonic() - began:.1f} s)", flush=True)
                ran += 1
    finally:
        summarise(folder)
    print(f"figures/ is up to date: {ran} of {len(chosen)} notebooks needed running.")


def executed_copy(notebook: Notebook, folder: Path) -> Path:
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
    return hashlib.sha256(b"".join(hashlib.sha256(c).digest() for c in contents)).hexdigest()


def _shared_inputs() -> str:
    """A digest of all that any notebook may depend on: the library, the data and the versions."""
    files = [*sorted(PACKAGE.rglob("*.py*")), *sorted((HOME / "data").rglob("*.csv"))]
    versions = [importlib.metadata.version(name).encode() for name in _LIBRARIES]
    return _digest([*versions, *(f.read_bytes() for f in files if "__pycache__" not in f.parts)])


def _is_current(notebook: Notebook, folder: Path, inputs: str) -> bool:
    stamp, target = _read_stamp(notebook, folder), folder / "figures" / notebook.paper
    return (
        stamp.get("inputs") == inputs
        and executed_copy(notebook, folder).exists()
        and all(
            (target / name).exists() and _digest([(target / name).read_bytes()]) == digest
            for name, digest in stamp["files"].items()
        )
    )


def _run(notebook: Notebook, folder: Path, inputs: str) -> None:
    target, files, rows = folder / "figures" / notebook.paper, {}, []
    with executed(notebook, {}, folder) as results:
        for file in sorted(results.iterdir()):
            if file.suffix == ".ipynb":
                write_atomically(executed_copy(notebook, folder), file.read_bytes())
            elif file.suffix == ".scorecard":
                rows = scorecard.read(file)
            else:
                _install(target / file.name, file.read_bytes())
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
    """A notebook that has not been run here keeps the rows that the scorecard has."""
    figures, everything, rows = folder / "figures", notebooks(folder), []
    old = scorecard.read(figures / "scorecard.csv")
    for notebook in everything:
        key = notebook.paper, notebook.item
        kept = [row for row in old if (row.get("paper"), row.get("item")) == key]
        rows += _read_stamp(notebook, folder).get("rows", kept)
    links = {
        n: n.path if folder in n.path.parents else executed_copy(n, folder) for n in everything
    }
    if figures.exists():
        _install(figures / "scorecard.csv", scorecard.as_csv(rows))
        _install(figures / "README.md", gallery(links, rows, figures).encode())
