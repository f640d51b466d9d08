"""Linear solves on a GPU, by PETSc's own types of matrix and vector for it."""

from collections.abc import Mapping
from typing import Any

from fdsolid.errors import InputError

# For each package that PETSc may be built with, its types of matrix and vector.
_TYPES = {
    "cuda": ("aijcusparse", "cuda"),
    "hip": ("aijhipsparse", "hip"),
    "kokkos-kernels": ("aijkokkos", "kokkos"),
    "viennacl": ("aijviennacl", "viennacl"),
}
POISSON_ON_DEVICE = {"mg_levels_ksp_type": "chebyshev", "mg_levels_pc_type": "jacobi"}


def on_device(options: Mapping[str, Any]) -> dict[str, Any]:
    """`options` with a device's types, and with smoothers that need no triangular solve."""
    from firedrake.petsc import PETSc

    types = next((pair for name, pair in _TYPES.items() if PETSc.Sys.hasExternalPackage(name)), ())
    if not types:
        raise InputError(
            'solver = "device" needs a PETSc that was built with CUDA, HIP, Kokkos or ViennaCL, '
            "and this one has none"
        )
    try:
        PETSc.Vec().create(PETSc.COMM_SELF).setType(types[1])
    except PETSc.Error:
        raise InputError(f'solver = "device" finds no {types[1]} device') from None
    changed = {"mat_type": types[0], "vec_type": types[1]}
    for key, value in options.items():
        if key.endswith("levels_ksp_max_it"):
            value = 2
        changed[key] = {"richardson": "chebyshev", "sor": "jacobi"}.get(value, value)
        if key.endswith("pc_composite_pcs"):
            changed[key] = value.replace("sor", "jacobi")
    return changed


def type_option(prefix: str, name: str) -> str | None:
    """The type that the options in force ask for."""
    from firedrake.petsc import PETSc

    return PETSc.Options(prefix).getString(name, "") or None
