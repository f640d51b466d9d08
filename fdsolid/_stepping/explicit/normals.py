"""The normals along which a traction is known at each node, for a scheme that projects them."""

import firedrake as fd
import numpy as np
import ufl

from fdsolid._stepping.explicit.nodes import Nodes
from fdsolid.kernels import Assemble

# Faces at a node whose normals differ by less than this count as one smooth face.
_CORNER = np.radians(35)


def traction_normals(nodes: Nodes, component: int) -> tuple[fd.Function, fd.Function]:
    """The projector on to those normals, for one component of the traction. It is zero inside.

    Second comes the pseudo-inverse of ∮ N_a N ⊗ N dA, which turns loads into stresses.
    """
    problem, body, d = nodes.problem, nodes.body, nodes.problem.dimension
    normals = nodes.tested(body.in_plane(ufl.outer(body.N, body.N)))
    held = {n for s in problem.supports if component in s.components for n in s.faces}
    projector, inverse = nodes.field((d, d)), nodes.field((d, d))
    forms = {projector: normals * body.ds()}
    if held:
        forms[inverse] = normals * body.ds(problem._loaded(held))
    nodes.run(Assemble(forms))
    every, fixed = (f.dat.data_ro_with_halos.reshape(-1, d, d) for f in (projector, inverse))
    values, vectors = np.linalg.eigh(every - fixed)
    floor = 1e-10 * max(nodes.mesh.comm.allgather(every.max(initial=0)))
    known = values > np.maximum(np.tan(_CORNER / 2) ** 2 * values[:, -1:], floor)
    for field, weights in ((projector, known), (inverse, known / np.where(known, values, 1))):
        data = field.dat.data_with_halos
        data[...] = np.einsum("nik,nk,njk->nij", vectors, weights, vectors).reshape(data.shape)
    return projector, inverse
