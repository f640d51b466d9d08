"""PETSc solvers. Their defaults are data, and a user's options are merged into them."""

from fdsolid.solvers._options import Options
from fdsolid.solvers._presets import PRESETS

__all__ = ["PRESETS", "Options"]
