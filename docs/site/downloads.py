"""What a reader can take from the site: the project's archive, and each notebook.

The site's own address is not in the repository. Whoever publishes the site gives it, in the
environment variable RMLIB_SITE_URL. Without it, nothing here points outside the site.
"""

import io
import os
import posixpath
import re
import runpy
import zipfile
from pathlib import Path
from urllib.parse import quote

import nbformat
from docutils.nodes import make_id

from .book import read
from .markdown import blocks, destination, slug

ARCHIVE = "rmlib.zip"  # at the top of the site
INSTALLING = "docs/installing.md"
_PLACEHOLDER = "<!-- The site offers the archive here. -->"
_LINK = re.compile(r"\[([^]]*)\]\((?![a-z]+:)([^)#\s]*)(?:#([^)\s]*))?\)")


def site_address() -> str:
    """With a final slash, or empty."""
    address = os.environ.get("RMLIB_SITE_URL", "").strip()
    if address and not re.fullmatch(r"https?://[^\s()]+", address):
        raise ValueError(f"RMLIB_SITE_URL must begin with https:// or http://, not be {address!r}.")
    return address and address.rstrip("/") + "/"


def archive(root: Path) -> bytes:
    """The project's files as they are now, in a folder called rmlib."""
    project_files = runpy.run_path(str(root / ".ci" / "files.py"))["project_files"]
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as packed:
        for name in project_files(root):
            packed.write(root / name, f"rmlib/{name}")
    return content.getvalue()


def installing_page(text: str) -> str:
    """The steps, with a link to the archive and, if we know it, its address in the commands."""
    if _PLACEHOLDER not in text:
        raise ValueError(f"{INSTALLING} must hold the comment {_PLACEHOLDER}")
    link = f'<a href="../{ARCHIVE}" download>Download the archive, {ARCHIVE}</a>'
    if address := site_address():
        text = re.sub(rf"(pip install .*) {ARCHIVE}$", rf"\1 {address}{ARCHIVE}", text, flags=re.M)
    return text.replace(_PLACEHOLDER, f"**{link}.**")


def notebook(root: Path, file: str) -> str:
    """A stored notebook, made to stand alone: its links lead to the site, or become plain text."""
    address = site_address()

    def standing_alone(link: re.Match[str]) -> str:
        text, target, anchor = link.groups()
        if not target:
            return link[0]  # it leads to a heading of this notebook
        if not address:
            return text
        page = _page(root, *destination(target, anchor, file))
        return f"[{text}]({address}{page})"

    book = nbformat.read(root / file, 4)
    cells = [cell for cell in book.cells if cell.cell_type == "markdown"]
    for cell in cells:
        cell.source = _LINK.sub(standing_alone, cell.source)
    if address:
        steps = f"[Install it]({address}{_page(root, INSTALLING, '')})"
        how = f"{steps}, or run `%pip install {address}{ARCHIVE}` in a new cell."
    else:
        how = "The site from which you took it says how to install that, and has the glossary."
    cells[0].source = blocks(cells[0].source, f"This notebook needs rmlib. {how}").rstrip()
    return str(nbformat.writes(book)) + "\n"


def _page(root: Path, file: str, anchor: str) -> str:
    """Where a file of the repository is on the site. Sphinx has its own names for headings."""
    page = quote(posixpath.splitext(file)[0]) + ".html"
    if not anchor:
        return page
    text = read(root, file).replace('\\n"', "\n")  # a notebook's lines are in quotes
    headings = re.findall(r'^[ "]*#+ (.*)', text, re.MULTILINE)
    heading = next((each for each in headings if slug(each) == anchor.lower()), anchor)
    return f"{page}#{make_id(heading)}"
