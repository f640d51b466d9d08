"""What a run leaves behind: the history, snapshots, a summary and pictures."""

from fdsolid.results._pictures import draw_body
from fdsolid.results._result import Result
from fdsolid.results._skin import Skin, skin

__all__ = ["Result", "Skin", "draw_body", "skin"]
