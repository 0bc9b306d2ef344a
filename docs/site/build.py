"""Run Sphinx, and put the site in place only if it gave no warning."""

import gc
import io
import os
import shutil
import tempfile
from contextlib import redirect_stderr
from pathlib import Path

from sphinx.cmd.build import build_main

from . import sources

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


class SiteError(Exception):
    """The sources have a fault, which the message names."""


def build(root: Path, target: Path) -> None:
    """Make the site of the repository at `root`, and replace the folder `target` by it."""
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch).resolve() / "source"
        pages = Path(scratch).resolve() / "pages"
        try:
            sources.write(root, source)
        except ValueError as error:
            raise SiteError(error) from error
        run_sphinx(source, pages)
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(pages, target)


def run_sphinx(source: Path, pages: Path) -> None:
    options = ["--quiet", "--fail-on-warning", "--no-color"]
    folders = ["--conf-dir", HERE, "--doctree-dir", pages.with_name("doctrees"), source, pages]
    gc.disable()  # Sphinx keeps most of what it makes, so searching for garbage only costs time
    try:
        with redirect_stderr(io.StringIO()) as messages:
            status = build_main([*options, *map(str, folders)])
    finally:
        gc.enable()
    if status:
        warnings = messages.getvalue().replace(f"{source}{os.sep}", "")
        raise SiteError(f"Sphinx says:\n{warnings}")
