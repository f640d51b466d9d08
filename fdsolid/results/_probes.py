"""How each kind of probe is read from the state of a scheme."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from fdsolid._body.geometry import as_posed
from fdsolid._numeric import evaluate
from fdsolid.errors import InputError, _located
from fdsolid.formulations import Stepper
from fdsolid.meshes._marking import common
from fdsolid.meshes._surface import bounds
from fdsolid.problem import Probe, Problem
from fdsolid.problem._conditions import FIELDS, MEANS
from fdsolid.results._point import Point

# It gives the values of the probe's columns.
Reader = Callable[[Stepper], Sequence[float]]


def reader_of(problem: Problem, probe: Probe) -> Reader:
    if probe.field in MEANS:
        return _mean(problem, probe)
    if probe.exact is not None:
        return _error(problem, probe)
    if probe.reduce:
        return _reduction(problem, probe)
    if probe._is_volume:
        return _enclosed_volume(problem, probe)
    if probe._is_moment:
        return _moment(problem, probe)
    return _reaction(problem, probe) if probe.point is None else _point(problem, probe)


def _mean(problem: Problem, probe: Probe) -> Reader:
    """Over the bounding box, so that voids count as free of stress."""
    low, high = bounds(problem.mesh)
    if problem._axisymmetric:
        raise InputError('it is over a box, so in axisymmetry use reduce = "mean" of a stress')
    if probe.field == "mean_cauchy_stress" and problem._plane_stress:
        raise InputError('in plane stress use "mean_piola_stress", which needs no thickness')
    if probe.field == "mean_cauchy_stress" and problem._mean_F is None:
        raise InputError("the mean Cauchy stress needs an affine or a periodic boundary")

    def read(stepper: Stepper) -> Sequence[float]:
        stress, F = np.reshape(stepper._total_stress(), (3, 3)) / np.prod(high - low), np.eye(3)
        if probe.field == "mean_cauchy_stress":
            F[: len(low), : len(low)] = evaluate(problem._mean_F)[0]
        return (stress @ F.T / np.linalg.det(F)).ravel().tolist()

    return read


def _error(problem: Problem, probe: Probe) -> Reader:
    import firedrake as fd

    shape = [(), (problem.dimension,), (3, 3)][FIELDS[probe.field]]
    exact = problem._values.tensor(probe.exact, shape)
    problem._values.require_outright([exact])

    def read(stepper: Stepper) -> Sequence[float]:
        error = stepper._any_field(probe.field) - exact
        return [fd.assemble(fd.inner(error, error) * as_posed(problem).dx(5)) ** 0.5]

    return read


def _reduction(problem: Problem, probe: Probe) -> Reader:
    """The extremes are those at the field's nodes."""
    import firedrake as fd
    from mpi4py import MPI

    comm, dx = problem.mesh.comm, as_posed(problem).dx(5)

    @cache
    def shares(field: fd.Function) -> np.ndarray:
        """The part of the volume that each node stands for."""
        test = fd.TestFunction(field.function_space())
        first = test[(0,) * len(test.ufl_shape)] if test.ufl_shape else test
        volumes = fd.assemble(first * dx).dat.data_ro.reshape(-1, field.dat.cdim)[:, 0]
        return volumes / comm.allreduce(volumes.sum())

    def read(stepper: Stepper) -> Sequence[float]:
        field = stepper._any_field(probe.field)
        values = field.dat.data_ro.reshape(-1, field.dat.cdim)
        if probe.reduce == "mean":
            return comm.allreduce(shares(field) @ values).tolist()
        sign = 1 if probe.reduce == "max" else -1
        greatest = (sign * values).max(axis=0, initial=-np.inf)
        comm.Allreduce(MPI.IN_PLACE, greatest, MPI.MAX)
        return (sign * greatest).tolist()

    return read


def _enclosed_volume(problem: Problem, probe: Probe) -> Reader:
    import firedrake as fd

    from fdsolid._body.enclosed import Enclosure
    from fdsolid.solvers._spaces import Space

    enclosure, geometry = Enclosure(problem, problem._loaded(probe.on)), as_posed(problem)

    @cache
    def prepared(u: fd.Function) -> tuple[fd.Form, np.ndarray, np.ndarray]:
        space, degree = Space(u.function_space()), u.ufl_element().degree()
        undeformed = enclosure.volume(geometry, fd.Function(space.V), degree)
        with _located(f"probe {probe.name!r}"):
            enclosure.require_positive(fd.assemble(undeformed))
        nodes, X = space.nodes_on(enclosure.faces), space.fit(geometry.X).reshape(-1, space.block)
        return enclosure.volume(geometry, u, degree), nodes, X[nodes]

    def read(stepper: Stepper) -> Sequence[float]:
        form, nodes, X = prepared(u := stepper.field("displacement"))
        enclosure.require_in_planes(X, u.dat.data_ro[nodes])
        return [fd.assemble(form)]

    return read


def _reaction(problem: Problem, probe: Probe) -> Reader:
    faces, dimension = _supported(problem, probe), problem.dimension
    return lambda stepper: stepper.reaction(faces)[:dimension]


def _moment(problem: Problem, probe: Probe) -> Reader:
    dimension, about = problem.dimension, probe.about or ()
    if problem._axisymmetric or dimension == 1:
        raise InputError("there are no moments in axisymmetry or in one dimension")
    if len(about) != dimension:
        raise InputError(f"about needs {dimension} coordinates, not {len(about)}")
    faces, centre = _supported(problem, probe), np.pad(about, (0, 3 - dimension))

    def read(stepper: Stepper) -> Sequence[float]:
        moment = stepper._reaction_moment(faces) - np.cross(centre, stepper.reaction(faces))
        return moment[0 if dimension == 3 else 2 :].tolist()

    return read


def _supported(problem: Problem, probe: Probe) -> tuple[int, ...]:
    faces = problem.faces(probe.on)
    held = [support.faces for support in problem.supports if support.components]
    held += [*problem._slides, *(rigid.faces for rigid in problem._rigid)]
    if not any(common(problem.mesh, faces, others) for others in held):
        raise InputError(
            f"nothing holds {probe.on!r}, so it has no reaction; give it a displacement"
        )
    return faces


def _point(problem: Problem, probe: Probe) -> Reader:
    point = Point(problem.mesh, probe.point or ())
    return lambda stepper: point.value(stepper._any_field(probe.field))
