"""PETSc solvers. Their defaults are data, and a user's options are merged into them."""

from fdsolid.solvers._options import Options

__all__ = ["Options"]
