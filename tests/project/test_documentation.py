"""Every example in the docs runs, and what the docs list is what there is."""

import doctest
import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote

import pytest

import rmlib
from rmlib._notebook import scorecard
from rmlib._notebook.catalog import Notebook

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_the_examples_run_and_print_what_they_show(page, tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "example"}
    for block in examples(page):
        if block.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(block, {}, page.name, str(page), 0)
            test.globs = scope
            assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
        else:
            exec(block, scope)


def test_the_api_page_names_everything_public():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in rmlib.__all__ if not re.search(rf"`{name}[`(]", page)] == []
    assert all(getattr(rmlib, name).__doc__ for name in rmlib.__all__)


def test_every_relative_link_leads_somewhere():
    texts = {
        page: page.read_text(encoding="utf-8") for page in [*PAGES, ROOT / "figures/README.md"]
    }
    for path in (ROOT / "notebooks").rglob("[a-z]*.ipynb"):
        if ".ipynb_checkpoints" not in path.parts:
            texts[path] = "\n".join(cell["source"] for cell in Notebook(path).cells("markdown"))
    for path, text in texts.items():
        for target in re.findall(r"\]\((?!http|#)([^)#\s]+\.\w+)[#)]", text):
            assert (path.parent / unquote(target)).exists(), (path, target)


def test_the_readmes_tally_is_the_scorecards():
    rows = scorecard.read(ROOT / "figures/scorecard.csv")
    tally = Counter((row["paper"], row["verdict"]) for row in rows)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for paper in {row["paper"] for row in rows}:
        counts = rf"\| {tally[paper, 'agrees']} \| {tally[paper, 'differs']} \|"
        assert re.search(rf"\(notebooks/{paper}\).*{counts}", readme), paper
