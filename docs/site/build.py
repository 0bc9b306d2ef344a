"""Run Sphinx, and put the site in place only if it gave no warning."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from . import downloads, sources

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]

# Sphinx keeps most of what it makes, so searching for garbage only costs time.
_SPHINX = "import gc; gc.disable(); import sphinx.__main__"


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
        (pages / downloads.ARCHIVE).write_bytes(downloads.archive(root))
        shutil.rmtree(target, ignore_errors=True)
        shutil.copytree(pages, target)


def run_sphinx(source: Path, pages: Path) -> None:
    """Use a new process, since Sphinx rewrites the signatures of the functions that it reads."""
    options = ["--quiet", "--fail-on-warning", "--no-color"]
    folders = ["--conf-dir", HERE, "--doctree-dir", pages.with_name("doctrees"), source, pages]
    command = [sys.executable, "-X", "utf8", "-c", _SPHINX, *options, *map(str, folders)]
    sphinx = subprocess.run(command, cwd=ROOT, stderr=subprocess.PIPE, encoding="utf-8")
    if sphinx.returncode:
        warnings = sphinx.stderr.replace(f"{source}{os.sep}", "")
        raise SiteError(f"Sphinx says:\n{warnings}")
