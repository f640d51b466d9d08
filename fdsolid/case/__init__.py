"""Case files: read, changed and checked without Firedrake, then run."""

from fdsolid.case._case import Case, load_case
from fdsolid.case._file import shipped_cases

__all__ = ["Case", "load_case", "shipped_cases"]
