"""The options of the implicit schemes' solvers, as data. A user's own are merged into them."""

from typing import Any

_NEWTON = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "basic",
    "snes_rtol": 1e-9,
    "snes_stol": 1e-14,
    "snes_max_it": 20,
    "snes_divergence_tolerance": 1e4,
    "ksp_type": "fgmres",
    "ksp_rtol": 1e-3,
    "ksp_gmres_restart": 100,
}

PRESETS: dict[str, dict[str, Any]] = {
    "direct": {
        **_NEWTON,
        "snes_rtol": 1e-12,
        "ksp_max_it": 30,
        "pc_type": "lu",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_8": 0,  # The matrix is already scaled.
        "mat_mumps_icntl_14": 100,
        "mat_mumps_cntl_1": 1e-6,
    },
    "fieldsplit": {
        **_NEWTON,
        "ksp_max_it": 300,
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "schur",
        "pc_fieldsplit_schur_fact_type": "upper",
        "pc_fieldsplit_schur_precondition": "a11",
        "fieldsplit_u_ksp_type": "preonly",
        "fieldsplit_p_ksp_type": "preonly",
    },
}

# For `newtontr`, which tries Newton's whole step first, and takes many iterations if that fails.
TRUST_REGION = {"snes_tr_delta0": 1e6, "snes_max_it": 100}

# A node that comes into touch raises the residual by far, and each iteration may find only a few.
CONTACT = {"snes_divergence_tolerance": 1e30, "snes_max_it": 30}

# Up to 10,000 unknowns MUMPS would order by least fill, which in a compact solid doubles its work.
DISSECTION = {"mat_mumps_icntl_7": 4}

ALGEBRAIC = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.0,
    "pc_gamg_coarse_eq_limit": 1000,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
P_COARSENING = {
    "pc_type": "mg",
    "pc_mg_levels": 2,
    # No smoothing before the coarse solve: a tenth more iterations, at two thirds of the cost.
    "pc_mg_type": "kaskade",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
    "mg_coarse_ksp_type": "preonly",
}
FACTORISED = {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}


def prefixed(prefix: str, options: dict[str, Any]) -> dict[str, Any]:
    return {prefix + key: value for key, value in options.items()}


def fieldsplit_blocks(quadratic: bool, cellwise: bool, dynamic: bool) -> dict[str, Any]:
    """The options of the two blocks, which depend on the elements and the integrator."""
    u = P_COARSENING | prefixed("mg_coarse_", ALGEBRAIC) if quadratic else ALGEBRAIC
    # No smoother reaches the checkerboard modes of a pressure that is constant in each cell.
    p, poisson = (FACTORISED, FACTORISED) if cellwise else ({"pc_type": "sor"}, {"pc_type": "gamg"})
    if dynamic:
        both = {"pc_type": "composite", "pc_composite_type": "additive"}
        both["pc_composite_pcs"] = f"{p['pc_type']},{poisson['pc_type']}"
        p = both | prefixed("sub_0_", p) | prefixed("sub_1_", poisson)
    return prefixed("fieldsplit_u_", u) | prefixed("fieldsplit_p_", p)
