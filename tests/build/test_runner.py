"""The `rmlib` command, on toy notebooks in a scratch folder."""

import json
import shutil
import signal
import subprocess
import sys
import time

import nbformat
import pytest
from nbformat import v4

from rmlib._build.parameters import convert
from rmlib._cli.main import main
from rmlib._notebook import scorecard
from rmlib._notebook.catalog import Notebook

PARAMETERS = 'count = 10\nsigma = 0.2\nsigmas = [0.1]\nloud = True\nsite = "h"\noutput = ""'
WRITE = "from pathlib import Path\nif output:\n    Path(output, '{}.csv').write_text(str(count))"


def write_notebook(folder, stem, *sources):
    cells = [v4.new_markdown_cell(f"# {stem}")]
    cells += [v4.new_code_cell(PARAMETERS, metadata={"tags": ["parameters"]})]
    cells += [v4.new_code_cell(s) for s in [WRITE.format(stem.split("_")[0]), *sources]]
    path = folder / "notebooks" / "rubin2021" / f"{stem}.ipynb"
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(
        v4.new_notebook(cells=cells, metadata={"language_info": {"name": "python"}}), path
    )
    return path


@pytest.fixture
def folder(tmp_path, monkeypatch):
    folder = tmp_path / "with a space"
    folder.mkdir()
    monkeypatch.chdir(folder)
    return folder


def test_only_what_is_out_of_date_is_run(folder, capsys):
    def ran():
        assert main(["figures"]) == 0
        out = capsys.readouterr().out
        return [stem for stem in ("fig01_a", "fig02_b") if stem in out]

    write_notebook(folder, "fig01_a")
    write_notebook(folder, "fig02_b")
    assert ran() == ["fig01_a", "fig02_b"]
    assert ran() == []
    write_notebook(folder, "fig02_b", "1 + 1")
    assert ran() == ["fig02_b"]
    (folder / "figures/rubin2021/fig01.csv").write_text("spoilt")
    assert ran() == ["fig01_a"]
    assert (folder / "figures/rubin2021/fig01.csv").read_text() == "10"
    assert "../notebooks/rubin2021/fig01_a.ipynb" in (folder / "figures/README.md").read_text()


def test_a_failure_names_the_cell_writes_nothing_and_the_next_run_resumes(folder, capsys):
    write_notebook(folder, "fig01_a")
    write_notebook(folder, "fig02_b", "1 / 0", "'never'")
    assert main(["figures"]) == 1
    error = capsys.readouterr().err
    assert "rubin2021/fig02_b stopped in code cell 3 (`1 / 0`)" in error
    assert "ZeroDivisionError" in error
    assert [file.name for file in (folder / "figures/rubin2021").iterdir()] == ["fig01.csv"]
    write_notebook(folder, "fig02_b")
    assert main(["figures"]) == 0
    assert "Running 1 of 2" in capsys.readouterr().out


def test_ctrl_c_names_the_cell_and_writes_nothing(folder):
    write_notebook(folder, "fig01_a", "Path('started').touch()\nwhile True: pass", "'never'")
    command = [sys.executable, "-m", "rmlib", "figures"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not (folder / "started").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        error = process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert "rubin2021/fig01_a stopped in code cell 3" in error and "Traceback" not in error
    assert not (folder / "figures").exists()


def test_run_takes_parameters_and_leaves_figures_alone(folder):
    write_notebook(folder, "fig01_a")
    assert main(["run", "fig01", "-p", "count", "1e3"]) == 0
    assert (folder / "build/runs/rubin2021/fig01_a/fig01.csv").read_text() == "1000"
    assert not (folder / "figures").exists()


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("count", "1e6", 1_000_000),
        ("sigma", "1", 1.0),
        ("sigmas", "[1, 2]", [1.0, 2.0]),
        ("sigmas", "0.5", [0.5]),
        ("loud", "false", False),
        ("site", "10", "10"),
    ],
)
def test_a_parameter_gets_the_type_of_its_default(folder, name, text, expected):
    notebook = Notebook(write_notebook(folder, "fig01_a"))
    assert repr(convert(notebook, [(name, text)])[name]) == repr(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run fig01 -p sigam 0.1", "unknown parameter 'sigam'. Did you mean 'sigma'?"),
        ("run fig01 -p count 2.5", "parameter count needs a value like 10"),
        ("run fig01 -p sigma nan", "parameter sigma needs a value like 0.2"),
        ("run fig01 -p loud 1", "parameter loud needs a value like True"),
        ("run fig01 --output notebooks/rubin2021", "would overwrite the notebook"),
        ("run fig99", "no notebook is called 'fig99'"),
        ("figures --paper rubin", "Did you mean 'rubin2021'?"),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(folder, capsys, arguments, message):
    write_notebook(folder, "fig01_a")
    assert main(arguments.split()) == 1
    assert message in capsys.readouterr().err
    assert not (folder / "build").exists()


def test_refresh_stores_clean_outputs_once(folder):
    path = write_notebook(folder, "fig01_a", "print(count)\ncount + 1")
    assert main(["refresh"]) == 0
    stored = path.read_text()
    assert "papermill" not in stored and "injected" not in stored and str(folder) not in stored
    assert [cell.get("execution_count") for cell in json.loads(stored)["cells"]] == [None, 1, 2, 3]
    assert main(["refresh", "--force"]) == 0
    assert path.read_text() == stored


def test_a_partial_build_keeps_the_rows_of_notebooks_that_it_does_not_run(folder):
    def score(item, ours):
        row = {
            "paper": "rubin2021",
            "item": item,
            "ours": ours,
            "verdict": "agrees",
            "counted": "yes",
        }
        text = scorecard.as_csv([row]).decode()
        return f"Path(output, '{item}.scorecard').write_text({text!r})"

    def scores():
        rows = scorecard.read(folder / "figures/scorecard.csv")
        return [(row["item"], row["ours"]) for row in rows]

    write_notebook(folder, "fig01_a", score("fig01", 1))
    write_notebook(folder, "fig02_b", score("fig02", 2))
    assert main(["figures"]) == 0
    shutil.rmtree(folder / "build")  # as in a fresh clone, which has only figures/
    write_notebook(folder, "fig02_b", score("fig02", 3))
    assert main(["figures", "fig02"]) == 0
    assert scores() == [("fig01", "1"), ("fig02", "3")]


@pytest.mark.parametrize("source", ["import os", "count = 1 + len([])", "count ="])
def test_a_parameters_cell_may_only_assign_literals(folder, source):
    path = write_notebook(folder, "fig01_a")
    book = nbformat.read(path, as_version=4)
    book.cells[1].source = source
    nbformat.write(book, path)
    with pytest.raises(ValueError, match="may only assign literals"):
        convert(Notebook(path), [])
