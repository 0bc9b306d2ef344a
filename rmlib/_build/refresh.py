"""Copy a run's outputs into the stored notebook, if they changed in substance."""

import base64
from pathlib import Path
from typing import Any

import nbformat

from .._files import write_atomically
from .._notebook.catalog import Notebook
from .images import same_picture
from .runner import is_injected

_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def refresh(notebook: Notebook, run: Path) -> bool:
    """Store the outputs of `run`, without timestamps or injected cells. True if any changed."""
    stored, fresh = nbformat.read(notebook.path, 4), nbformat.read(run, 4)
    stored.cells = [cell for cell in stored.cells if not is_injected(cell)]
    stored.metadata = nbformat.from_dict(_METADATA)
    for cell in stored.cells:
        for key in ("execution", "papermill"):
            cell.metadata.pop(key, None)
    old, new = (
        [cell for cell in book.cells if cell.cell_type == "code" and not is_injected(cell)]
        for book in (stored, fresh)
    )
    for count, (cell, result) in enumerate(zip(old, new, strict=True), 1):
        outputs = _merge_streams(result.outputs)
        if len(outputs) != len(cell.outputs) or not all(map(_same, cell.outputs, outputs)):
            cell.outputs = outputs
        for holder in (cell, *cell.outputs):
            if "execution_count" in holder:
                holder["execution_count"] = count
    content = (nbformat.writes(stored) + "\n").encode()
    changed = content != notebook.path.read_bytes()
    if changed:
        write_atomically(notebook.path, content)
    return changed


def _merge_streams(outputs: list) -> list:
    """Join consecutive printed texts, which the kernel splits by the clock."""
    merged: list = []
    for output in outputs:
        if merged and "text" in output and merged[-1].get("name") == output.name:
            merged[-1].text += output.text
        else:
            merged.append(output)
    return merged


def _same(old: Any, new: Any) -> bool:
    if "data" not in old or "data" not in new:
        return bool(old == new)
    if old.data.keys() != new.data.keys() or old.metadata != new.metadata:
        return False
    return all(
        same_picture(base64.b64decode(old.data[kind]), base64.b64decode(new.data[kind]))
        if kind == "image/png"
        else old.data[kind] == new.data[kind] or "widget-view" in kind  # a widget's id is random
        for kind in old.data
    )
