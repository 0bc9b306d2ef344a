"""The stored notebooks and generated files keep their form, and nbval can see a change."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from rmlib._build.parameters import defaults
from rmlib._notebook import scorecard
from rmlib._notebook.catalog import PAPERS, find, notebooks

ROOT = Path(__file__).parents[2]
ROWS = scorecard.read(ROOT / "figures/scorecard.csv")
each_notebook = pytest.mark.parametrize("notebook", notebooks(ROOT), ids=lambda n: n.name)


@each_notebook
def test_every_cell_was_executed_and_left_nothing_of_its_machine(notebook):
    cells = notebook.cells("code")
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert outputs
    assert not [o for o in outputs if o["output_type"] == "error" or o.get("name") == "stderr"]
    text = notebook.path.read_text()
    assert not re.search(r'injected-parameters|"papermill"|site-packages|iopub\.', text)
    assert len(text) < 330_000


@each_notebook
def test_a_notebook_has_commented_parameters_and_uses_public_names_only(notebook):
    assert defaults(notebook)["output"] == ""
    cells = notebook.cells("code")
    assert "parameters" in cells[0]["metadata"]["tags"]
    assert cells[0]["source"].count("#") >= len(defaults(notebook))
    assert not any(re.search(r"rmlib[.\w]*\._", cell["source"]) for cell in cells)


@each_notebook
def test_the_gallery_links_the_notebook(notebook):
    assert f"(../notebooks/{notebook.name}.ipynb)" in (ROOT / "figures/README.md").read_text()


@pytest.mark.parametrize("paper", [paper for paper in PAPERS if paper != "beyond"])
def test_every_published_result_is_scored(paper):
    published = scorecard.read(ROOT / f"data/published/{paper}.csv")
    assert published
    for row in published:
        scored = [
            ours["published"]
            for ours in ROWS
            if (ours["paper"], ours["item"]) == (paper, row["item"])
            and f"{ours['quantity']} [".startswith(f"{row['quantity']} [")
        ]
        assert set(scored) == {row["published"]}, row


def test_every_row_has_an_error_a_verdict_and_a_cause_if_it_differs():
    assert list(ROWS[0]) == scorecard.COLUMNS
    for row in ROWS:
        assert float(row["se"]) >= 0, row
        assert row["verdict"] == "agrees" or (row["verdict"] == "differs" and row["note"]), row


def test_nbval_fails_when_a_stored_number_is_altered(tmp_path):
    book = nbformat.read(find("rubin2021/fig01", ROOT).path, 4)
    nbformat.write(book, tmp_path / "honest.ipynb")
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    table = next(o.data for o in outputs if "24.63" in o.get("data", {}).get("text/plain", ""))
    table["text/plain"] = table["text/plain"].replace("24.63", "24.64", 1)
    nbformat.write(book, tmp_path / "altered.ipynb")
    command = [sys.executable, "-m", "pytest", "-q", "--nbval", "--nbval-current-env"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 1
    assert re.findall(r"^FAILED (\w+)\.ipynb", result.stdout, re.MULTILINE) == ["altered"]
