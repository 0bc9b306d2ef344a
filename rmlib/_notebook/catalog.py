"""Where the notebooks and data are, and in what order the notebooks run."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

BEYOND = "beyond"  # the folder of our own notebooks, which reproduce no paper
PAPERS = {
    "rubin2021": "Rubin et al. (2021): irregular timing of population cycles",
    "barraquand2023": "Barraquand (2023): no sensitivity to functional forms",
    "golmohammadi2023": "Golmohammadi et al. (2023): demographic noise and phase diffusion",
    "sadhu2017": "Sadhu (2017): mixed-mode oscillations and recurrent outbreaks",
    "barraquand2017": "Barraquand et al. (2017): moving forward in circles, appendices",
    BEYOND: "Beyond the papers",
}

PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the notebooks and data inside the package; a checkout has them beside it.
HOME = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parent


def data_file(name: str) -> Path:
    """The path of a file in rmlib's data folder, wherever rmlib is installed.

    Parameters
    ----------
    name : str
        The file's name within that folder, such as "lynx.csv".

    Returns
    -------
    Path

    Examples
    --------
    >>> from rmlib.notebook import data_file
    >>> data_file("lynx.csv").is_file()
    True
    """
    return HOME / "data" / name


@dataclass(frozen=True)
class Notebook:
    path: Path

    @property
    def paper(self) -> str:
        return self.path.parent.name

    @property
    def item(self) -> str:
        """The paper's label, such as fig01, or else the file's whole name."""
        label = re.match(r"(fig|table)[A-Z]?\d[^_]*", self.path.stem)
        return label[0] if label else self.path.stem

    @property
    def name(self) -> str:
        return f"{self.paper}/{self.path.stem}"

    def cells(self, kind: str) -> list[dict]:
        """The cells of one kind, each with its source as one string."""
        try:
            cells = json.loads(self.path.read_bytes())["cells"]
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{self.path} is not a Jupyter notebook") from None
        return [c | {"source": "".join(c["source"])} for c in cells if c["cell_type"] == kind]


def notebooks(folder: Path) -> list[Notebook]:
    """The papers' notebooks in running order: those under `folder`, or else rmlib's own."""
    own = any((folder / "notebooks" / paper).is_dir() for paper in PAPERS)
    root = (folder if own else HOME) / "notebooks"
    return [
        notebook
        for paper in PAPERS
        for notebook in sorted(map(Notebook, (root / paper).glob("*.ipynb")), key=_position)
    ]


def _position(notebook: Notebook) -> tuple[int, str]:
    """Parameters first, then the main figures and tables, the appendices, and the rest."""
    patterns = [r"table1$", r"(fig|table)\d", r"(fig|table)[A-Z]\d", ""]
    return next(i for i, p in enumerate(patterns) if re.match(p, notebook.item)), notebook.item


def find(name: str, folder: Path) -> Notebook:
    """The notebook at a path, or the one called ``rubin2021/fig04``, ``table2`` or the like."""
    if (folder / name).is_file():
        return Notebook((folder / name).resolve())
    *place, label = Path(name.removesuffix(".ipynb")).parts or [""]
    found = [
        notebook
        for notebook in notebooks(folder)
        if label in (notebook.item, notebook.path.stem) and place[-1:] in ([], [notebook.paper])
    ]
    if not found:
        raise ValueError(f"no notebook is called {name!r}. `rmlib list` shows them all")
    if len(found) > 1:
        raise ValueError(f"{name!r} could be {' or '.join(n.name for n in found)}")
    return found[0]
