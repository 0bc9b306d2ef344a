"""What the notebooks use to show their results."""

from ._notebook.catalog import data_file
from ._notebook.report import Report
from ._style import COLORS, panel

__all__ = ["COLORS", "Report", "data_file", "panel"]
