"""What a run leaves behind: the history, snapshots, a summary, pictures and a report."""

from fdsolid.results._modes import Modes
from fdsolid.results._obstacles import Obstacles, obstacles
from fdsolid.results._pictures import draw_body
from fdsolid.results._report import read_history, read_summary, write_report
from fdsolid.results._result import Result
from fdsolid.results._skin import Skin, skin

__all__ = [
    "Modes",
    "Obstacles",
    "Result",
    "Skin",
    "draw_body",
    "obstacles",
    "read_history",
    "read_summary",
    "skin",
    "write_report",
]
