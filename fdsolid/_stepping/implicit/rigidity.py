"""Without inertia, a rigid motion that no support prevents has no equation."""

import numpy as np

from fdsolid._stepping.implicit.connections import Connections
from fdsolid._stepping.implicit.restraints import Restraints
from fdsolid._stepping.implicit.unknowns import Unknowns
from fdsolid.errors import InputError
from fdsolid.solvers._periodic import PeriodicSpace
from fdsolid.solvers._preconditioners import rigid_modes


def require_rigidity(unknowns: Unknowns, connections: Connections, restraints: Restraints) -> None:
    """Refuse the body unless the supports, the links and the springs stop every piece of it.

    A piece that has a contact may be held by that alone.
    """
    held, links = connections.supports.held, connections.links
    pieces, comm, d = unknowns.problem._pieces, unknowns.solid.comm, unknowns.solid.dimension
    if isinstance(unknowns.V, PeriodicSpace):
        for number in _adrift_in_lattice(unknowns, unknowns.V):
            raise _loose(unknowns, number, [f"move along {axis}" for axis in "xyz"[:d]])
        return
    positions = unknowns.positions(unknowns.V)
    numbers = np.zeros(len(positions))
    if pieces.several:
        numbers = unknowns.V.lump(pieces.of_cell) / unknowns.V.lump(np.ones(len(pieces.of_cell)))
        numbers = np.rint(numbers[::d])
    for number in range(len(pieces.boxes)):
        mine = numbers == number
        own = rigid_modes(positions[mine], comm)
        modes = np.zeros((len(held), own.shape[1]))
        modes[np.repeat(mine, d)] = own
        resistance = _normalised(comm.allreduce(modes[held].T @ modes[held]))
        if links:
            resisted = np.column_stack([links.resisted(mode) for mode in modes.T])
            # On the facets of a curved face, the normals are not quite those of the true shape.
            values, vectors = np.linalg.eigh(comm.allreduce(resisted.T @ resisted))
            firm = vectors[:, values > links.least_resistance]
            resistance += firm @ firm.T
        if unknowns.problem._springs:
            resistance += _normalised(restraints.stiffness(modes * np.c_[unknowns.V.unity]))
        # A body of revolution can only move along its axis.
        basis = np.eye(own.shape[1])[:, [1] if unknowns.problem._axisymmetric else slice(None)]
        values, vectors = np.linalg.eigh(basis.T @ resistance @ basis)
        if not (loose := vectors[:, values <= 1e-12]).size:
            continue
        faces = sum((x.faces + (x.others or ()) for x in unknowns.problem._contacts), ())
        if not (
            connections.contacts and comm.allreduce(bool(mine[unknowns.V.nodes_on(faces)].any()))
        ):
            raise _loose(unknowns, number, _motions(basis @ loose, d))
        connections.contacts.tether.loose |= np.repeat(mine, d)


def _normalised(matrix: np.ndarray) -> np.ndarray:
    return matrix / (np.abs(matrix).max() or 1)


def _adrift_in_lattice(unknowns: Unknowns, V: PeriodicSpace) -> np.ndarray:
    """The pieces that are not joined to the node that is held, even through opposite sides."""
    pieces, comm = unknowns.problem._pieces, unknowns.solid.comm
    if not pieces.several:
        return np.empty(0, int)
    numbers = np.arange(len(pieces.boxes))
    nodes = np.array([V.lump(1.0 * (pieces.of_cell == n))[:: V.block] != 0 for n in numbers])
    nodes[:, V.jumps] = False
    joined = comm.allreduce(nodes @ nodes.T, np.logical_or)
    reached = comm.allreduce(nodes[:, V.controls].any(axis=1), np.logical_or)
    for _ in numbers:
        reached = joined @ reached
    return numbers[~reached]


def _motions(loose: np.ndarray, dimension: int) -> list[str]:
    """In words, from columns that combine the rigid modes."""
    moves = [f"move along {axis}" for axis in "xyz"[:dimension]]
    turns = [f"turn about {axis}" for axis in "xyz"][{1: 3, 2: 2, 3: 0}[dimension] :]
    shares = np.sum(loose**2, axis=1)
    free = [name for name, share in zip(moves, shares, strict=False) if share > 1 - 1e-6]
    return free + [
        name for name, share in zip(turns, shares[dimension:], strict=True) if share > 1e-6
    ]


def _loose(unknowns: Unknowns, number: int, motions: list[str]) -> InputError:
    pieces = unknowns.problem._pieces
    what = f"the piece of the mesh {pieces.place(number)}" if pieces.several else "the body"
    return InputError(
        f"nothing holds {what}, which is free to {', '.join(motions)}. A static run has no "
        f"inertia to stop that: {'join the pieces, ' * pieces.several}add a displacement "
        "boundary, or choose another integrator"
    )
