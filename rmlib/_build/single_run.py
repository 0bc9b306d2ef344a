"""Run one notebook with other parameters, into a folder that is not figures/."""

from pathlib import Path
from typing import Any

from .._files import shown
from .._notebook.catalog import Catalog, Notebook
from . import ownership
from .runner import Job, Run, run_jobs


def run_into(notebook: Notebook, parameters: dict[str, Any], target: Path, folder: Path) -> None:
    """Write the results in `target`, in place of those of this notebook's last run there."""
    place = target.resolve()
    _require_usable(target, notebook, folder)
    copy = target / notebook.path.name
    has_run_here = "papermill" in ownership.read_record(copy).get("metadata", {})
    if copy.exists() and not has_run_here:
        raise ownership.in_the_way(copy)
    key = ownership.digest(bytes(place / copy.name))[:16]
    record = folder / "build" / "runs" / f"{key}.json"

    def collect(run: Run) -> None:
        recorded = ownership.read_record(record)
        contents = {
            file.name.replace(".scorecard", "_scorecard.csv"): file.read_bytes()
            for file in sorted([*run.files(), run.executed])
        }
        # Release 0.1.0 kept no record, so there the executed notebook has to vouch for the rest.
        ours = recorded or (contents if has_run_here else {})
        for name, content in contents.items():
            if name not in ours and ownership.would_change(target / name, content):
                raise ownership.in_the_way(target / name)
        digests = {}
        for name, content in contents.items():
            digests[name] = ownership.replace(target / name, content, recorded.get(name), folder)
            print(shown(target / name))
        for name in recorded.keys() - contents.keys():
            ownership.remove(target / name, recorded[name], folder)
        ownership.write_record(record, digests)

    run_jobs([Job(notebook, collect, parameters)], folder)


def _require_usable(target: Path, notebook: Notebook, folder: Path) -> None:
    place = target.resolve()
    if place == notebook.path.parent.resolve():
        raise ValueError(f"--output {target} would overwrite the notebook itself")
    if file := next((path for path in [target, *target.parents] if path.is_file()), None):
        raise ValueError(f"--output needs a folder, but {file} is a file")
    papers = Catalog(folder).papers
    built = [folder / top / paper for top in ("figures", "build") for paper in papers]
    if place in [path.resolve() for path in built]:
        raise ValueError(f"--output {target} holds the paper's own results. Choose another folder")
