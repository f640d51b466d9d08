"""Matrices that PyOP2 assembles, from an element kernel that contracts moduli with the basis.

TSFC takes seconds to compile such a kernel, and its result runs several times as long.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import firedrake as fd
import numpy as np
from pyop2 import op2

from fdsolid.kernels._simd import basis

# A derivative in the reference cell, and a component.
Index = tuple[basis.Derivative, int]

# At each of Q points, M[r][a][s][b] is between derivative r of component a of the test function
# and derivative s of component b of the trial function. These have NI and NJ nodes.
_KERNEL = """
static void contract(double *restrict A, const double *restrict moduli,
                     const double *restrict test, const double *restrict trial) {{
  enum {{ Q = {Q}, SIZE = {size}, R = {R}, CA = {CA}, NI = {NI}, S = {S}, CB = {CB}, NJ = {NJ} }};
  static const int columns[R * CA * S * CB] = {{{columns}}};
  static double sums[NI][CA * CB * NJ];
  for (int i = 0; i < NI; i++) for (int k = 0; k < CA * CB * NJ; k++) sums[i][k] = 0;
  for (int q = 0; q < Q; q++, moduli += SIZE, test += R * NI, trial += S * NJ) {{
    double fluxes[R][CA * CB * NJ];
    for (int r = 0; r < R; r++) for (int a = 0; a < CA; a++) for (int b = 0; b < CB; b++) {{
      double M[S];
      for (int s = 0; s < S; s++) M[s] = moduli[columns[((r * CA + a) * S + s) * CB + b]];
      #pragma GCC unroll 1
      for (int j = 0; j < NJ; j++) {{
        double sum = 0;
        for (int s = 0; s < S; s++) sum += M[s] * trial[s * NJ + j];
        fluxes[r][(a * CB + b) * NJ + j] = sum;
      }}
    }}
    for (int i = 0; i < NI; i++) for (int k = 0; k < CA * CB * NJ; k++) {{
      double sum = sums[i][k];
      for (int r = 0; r < R; r++) sum += test[r * NI + i] * fluxes[r][k];
      sums[i][k] = sum;
    }}
  }}
  for (int i = 0; i < NI; i++) for (int a = 0; a < CA; a++)
    for (int j = 0; j < NJ; j++) for (int b = 0; b < CB; b++)
      A[((i * CA + a) * NJ + j) * CB + b] = sums[i][(a * CB + b) * NJ + j];
}}
"""


def allocated(spaces: Sequence[Any]) -> Any:
    """A PyOP2 matrix for cell integrals between a test and a trial space."""
    maps = [(*(space.cell_node_map() for space in spaces), None)]
    sets = tuple(space.dof_dset for space in spaces)
    return op2.Mat(op2.Sparsity(sets, {(0, 0): maps}, nest=False, block_sparse=False), float)


def contraction(
    matrix: Any,
    spaces: Sequence[Any],
    degree: int,
    moduli: fd.Function,
    columns: Mapping[tuple[Index, Index], int],
) -> Callable[[], None]:
    """What adds to `matrix`. At the points, `moduli` has these `columns` and then a zero."""
    mesh, (size,) = spaces[0].mesh(), moduli.ufl_shape
    weights = basis.rule(mesh.ufl_cell(), degree)[1]
    indices, tables = [], []
    for side, space in enumerate(spaces):
        derivatives = sorted({pair[side][0] for pair in columns})
        indices.append([(x, c) for x in derivatives for c in range(space.block_size)])
        factors = np.c_[weights if side == 0 else np.ones_like(weights)]
        rows = [factors * basis.table(space.ufl_element(), degree, x) for x in derivatives]
        tables.append(np.stack(rows, axis=1))
    (Q, R, NI), (_, S, NJ) = (table.shape for table in tables)
    CA, CB = (space.block_size for space in spaces)
    numbers = ", ".join(str(columns.get((a, b), size - 1)) for a in indices[0] for b in indices[1])
    code = _KERNEL.format(Q=Q, size=size, R=R, CA=CA, NI=NI, S=S, CB=CB, NJ=NJ, columns=numbers)
    return op2.ParLoop(
        op2.Kernel(code, "contract"),
        mesh.cell_set,
        matrix(op2.INC, tuple(space.cell_node_map() for space in spaces)),
        moduli.dat(op2.READ, moduli.cell_node_map()),
        *(op2.Global(x.size, x.ravel(), comm=mesh.comm)(op2.READ) for x in tables),
    )
