"""The values of a field at the nodes of another space, for snapshots and pictures.

Firedrake would compile a kernel for each pair of spaces and each shape of field. Between Lagrange
elements on the same cells, one table of the basis does for all of them.
"""

from typing import Any

import numpy as np

_LAGRANGE = ("Lagrange", "Q", "Discontinuous Lagrange", "DQ")


def basis(space: Any, points: np.ndarray, order: int = 0) -> np.ndarray:
    """In the reference cell: the values, and for `order` 1 each derivative, by point and node."""
    from finat.point_set import PointSet
    from gem.interpreter import evaluate

    element = getattr(space.finat_element, "base_element", space.finat_element)
    table, dimension = element.basis_evaluation(order, PointSet(points)), points.shape[1]
    axes = np.eye(dimension + 1, dtype=int)[: 1 + order * dimension, 1:].tolist()
    nodes = element.space_dimension()
    # What is the same at all points has no axis for them.
    found = (x.arr.reshape(-1, nodes) for x in evaluate([table[tuple(axis)] for axis in axes]))
    return np.array([np.broadcast_to(values, (len(points), nodes)) for values in found])


class Resampler:
    """On to the nodes of the scalar Lagrange `space`, ghosts included."""

    def __init__(self, space: Any) -> None:
        self._space, self._spaces = space, {(): space}
        self._matrices: dict[Any, Any] = {}

    def __call__(self, value: Any) -> Any:
        """A Function with the shape of the UFL `value`. Collective."""
        import firedrake as fd

        from fdsolid.solvers._spaces import polynomials

        space, shape = self._space, value.ufl_shape
        if shape not in self._spaces:
            self._spaces[shape] = polynomials(space.mesh(), space.ufl_element(), shape=shape)
        result = fd.Function(self._spaces[shape])
        if not (isinstance(value, fd.Function) and value.ufl_element().family() in _LAGRANGE):
            return result.interpolate(value)
        source, data = value.function_space(), result.dat.data_wo_with_halos
        element = (source.ufl_element().sub_elements or [source.ufl_element()])[0]
        if element not in self._matrices:
            self._matrices[element] = self._matrix(source)
        rows = value.dat.data_ro_with_halos.reshape(-1, value.dat.cdim)
        data[...] = (self._matrices[element] @ rows).reshape(data.shape)
        result.dat.halo_valid = True
        return result

    def _matrix(self, source: Any) -> Any:
        """Each node takes its value from one of its cells."""
        from scipy.sparse import csr_array

        points = self._space.finat_element.dual_basis[1].points
        table = basis(source, np.asarray(points))[0]
        table = np.where(np.abs(table - table.round()) < 1e-13, table.round(), table)
        targets, sources = (x.cell_node_map().values_with_halo for x in (self._space, source))
        places = np.zeros(self._space.node_set.total_size, np.int64)
        places[targets.ravel()] = np.arange(targets.size)
        cells, nodes = np.divmod(places, targets.shape[1])
        starts = sources.shape[1] * np.arange(len(places) + 1)
        entries = table[nodes].ravel(), sources[cells].ravel(), starts
        matrix = csr_array(entries, (len(places), source.node_set.total_size))
        matrix.eliminate_zeros()
        return matrix
