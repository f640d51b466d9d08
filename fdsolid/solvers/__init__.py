"""PETSc solvers. Their defaults are data, and a user's options are merged into them."""
