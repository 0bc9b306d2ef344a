"""What the notebooks use to show their results."""

from ._presentation.catalog import data_file
from ._presentation.report import Report
from ._presentation.style import COLORS, panel

__all__ = ["COLORS", "Report", "data_file", "panel"]
