"""A hook for hatchling, which puts the project's notebooks and data in a package, and no others."""

import subprocess
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FOLDERS = ["notebooks", "data"]


def bundled_files(root: Path) -> list[str]:
    """Those that git tracks or, in an archive with no git, all that are not hidden."""
    if (root / ".git").exists():
        listing = subprocess.check_output(["git", "ls-files", "-z", "--", *FOLDERS], cwd=root)
        files = [Path(name) for name in listing.decode().split("\0")]
    else:
        files = [file.relative_to(root) for top in FOLDERS for file in (root / top).rglob("*")]
    visible = [f for f in files if not any(part.startswith((".", "__")) for part in f.parts)]
    return [file.as_posix() for file in visible if (root / file).is_file()]


class Bundle(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return  # it reads them from the checkout
        prefix = "rmlib/_bundled/" if self.target_name == "wheel" else ""
        for name in bundled_files(Path(self.root)):
            build_data["force_include"][name] = prefix + name
