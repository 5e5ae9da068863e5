"""Cases to independent runs."""

from filters.selection.results import Selection
from filters.selection.selector import recheck_selection, select_runs
from filters.selection.settings import SelectionSettings

__all__ = ["Selection", "SelectionSettings", "recheck_selection", "select_runs"]
