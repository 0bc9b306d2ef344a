"""A hook for hatchling, which packages the notebooks with their data, docs and results."""

import runpy
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FOLDERS = ("notebooks/", "data/", "docs/", "figures/")


class Bundle(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return  # it reads them from the checkout
        root = Path(self.root)
        project_files = runpy.run_path(str(root / ".ci" / "files.py"))["project_files"]
        prefix = "rmlib/_bundled/" if self.target_name == "wheel" else ""
        for name in project_files(root):
            if name.startswith(FOLDERS) and not name.startswith("docs/site/"):
                build_data["force_include"][name] = prefix + name
