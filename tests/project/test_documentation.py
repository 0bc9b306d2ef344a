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


def anchors(page):
    """The names by which GitHub lets a link point at a page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "path",
    [*PAGES, ROOT / "figures/README.md", *sorted(ROOT.glob("notebooks/**/[a-z]*.ipynb"))],
    ids=lambda path: path.relative_to(ROOT).as_posix(),
)
def test_every_relative_link_leads_somewhere(path):
    if ".ipynb_checkpoints" in path.parts:
        pytest.skip("a copy that JupyterLab made")
    if path.suffix == ".md":
        text = path.read_text(encoding="utf-8")
    else:
        text = "\n".join(cell["source"] for cell in Notebook(path).cells("markdown"))
    for file, anchor in re.findall(r"\]\((?!http)([^)#\s]+\.\w+)?(?:#([^)\s]+))?\)", text):
        target = path.parent / unquote(file) if file else path
        assert target.exists(), file
        if anchor and target.suffix == ".md":
            assert anchor in anchors(target), (file, anchor)


def test_the_readmes_tally_is_the_scorecards():
    rows = scorecard.read(ROOT / "figures/scorecard.csv")
    tally = Counter((row["paper"], row["verdict"]) for row in rows if row["counted"] == "yes")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for paper in {paper for paper, _ in tally}:
        counts = [tally[paper, verdict] for verdict in ("agrees", "differs", "inconclusive")]
        cells = re.escape("| {} | {} | {} |".format(*counts))
        assert re.search(rf"\(notebooks/{paper}\).*{cells}", readme), paper
