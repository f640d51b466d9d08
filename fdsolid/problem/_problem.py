"""A body, its material, supports and loads, with every name and value turned into UFL."""

import warnings
from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import ufl
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from fdsolid._expressions import variables_in
from fdsolid.errors import InputError, _located
from fdsolid.materials import Material
from fdsolid.meshes import _marking, _names
from fdsolid.meshes._geometry import (
    AXISYMMETRIC,
    PLANE_STRAIN,
    PLANE_STRESS,
    TIES_IN_FILE,
    geometry_of,
)
from fdsolid.meshes._marking import common
from fdsolid.meshes._pieces import describe_pieces, find_pieces
from fdsolid.meshes._surface import owned_items
from fdsolid.problem._conditions import (
    Affine,
    Boundary,
    Dashpot,
    Displacement,
    Fixed,
    Periodic,
    Pressure,
    Probe,
    Region,
    Spring,
    Traction,
)
from fdsolid.problem._connections import (
    Cavity,
    PosedCavity,
    PosedRigid,
    PosedTie,
    Rigid,
    Slide,
    Tie,
    posed_rigid,
)
from fdsolid.problem._contact import Contact, Obstacle, PosedContact
from fdsolid.problem._features import Feature, features_of
from fdsolid.problem._material_fields import on_the_mesh
from fdsolid.problem._places import Places
from fdsolid.problem._values import Values


class Support(NamedTuple):
    """Numbered faces, and the displacement of each component that is held on them."""

    faces: tuple[int, ...]
    components: dict[int, Expr]


class Load(NamedTuple):
    faces: tuple[int, ...]
    value: Expr


class Problem:
    """The physics of a run, for any formulation.

    A value is a number, an expression in `x y z t` as text, a UFL expression, a Curve, or a
    function of the reference position and the time. A vector is a list of values.

    Args:
        mesh: A Firedrake mesh, such as `box_mesh` and `read_mesh` give.
        material: One Material, or a list of Regions that together cover the mesh.
        density: The mass per reference volume. Leave it out if `material` lists Regions.
        boundaries: The supports and loads. Where supports overlap, the later one holds. Loads add
            up.
        body_force: The force per unit mass, as a vector.
        initial_displacement, initial_velocity: Vectors, which are zero if they are left out.
        probes: The Probes, which add columns to the history.
        time: A Firedrake Constant to stand for t. Pass your own to use it in UFL values.
        geometry: What a plane mesh stands for: "plane-strain", "plane-stress", or "axisymmetric"
            with the radius x and the axis y. By default it is plane strain, unless the mesh's file
            says otherwise.
        contacts: The Contacts of its faces, with obstacles and with one another.
    """

    def __init__(
        self,
        mesh: Any,
        material: Material | Sequence[Region],
        density: Any = None,
        *,
        boundaries: Iterable[Boundary | Periodic] = (),
        body_force: Any = None,
        initial_displacement: Any = None,
        initial_velocity: Any = None,
        probes: Iterable[Probe] = (),
        time: Any = None,
        geometry: str | None = None,
        contacts: Iterable[Contact] = (),
    ) -> None:
        import firedrake as fd

        if not isinstance(mesh, fd.MeshGeometry):
            raise InputError(f"mesh must be a Firedrake mesh, not {mesh!r}; see fdsolid.read_mesh")
        if mesh.extruded or mesh.topological_dimension != mesh.geometric_dimension:
            raise InputError("the mesh must fill its space, and not be a surface or be extruded")
        if time is not None and not (isinstance(time, fd.Constant) and not time.ufl_shape):
            raise InputError(f"time must be a scalar Firedrake Constant, not {time!r}")
        self.mesh = mesh
        self.dimension: int = mesh.geometric_dimension
        self.geometry = geometry_of(mesh, geometry)
        self._axisymmetric, self._geometry_given = self.geometry == AXISYMMETRIC, bool(geometry)
        self._warnings: list[str] = []
        self._missed_a_peak = False
        self._values = Values(mesh, time, self._doubt_z)
        self.time = self._values.time
        self._faces = Places(mesh, "exterior_facet", self._doubt_z)
        regions = self._regions(material, density)
        self.regions = tuple(self._on_the_mesh(k, region) for k, region in enumerate(regions))

        self.boundaries = tuple(boundaries)
        self.supports: list[Support] = []
        self.tractions: list[Load] = []
        self.pressures: list[Load] = []
        # Their values are pairs of the normal and the tangential modulus.
        self._springs: list[Load] = []
        self._dashpots: list[Load] = []
        self._slides: list[tuple[int, ...]] = []
        self._ties: list[PosedTie] = []
        self._rigid: list[PosedRigid] = []
        self._cavities: list[PosedCavity] = []
        self._periodic = False
        self._mean_F: Any = None  # That of an affine or a periodic boundary.
        for number, boundary in enumerate(self.boundaries, start=1):
            with _located(f"boundary {number}"):
                self._add(boundary, f"boundary {number}")
        self._given_ties = len(self._ties)
        for on, to, place in TIES_IN_FILE.get(mesh, ()):
            with _located(place):
                self._add(Tie(on, to), place)
        if self._periodic and (self.supports or self._springs or self._dashpots or self._linked):
            raise InputError("a periodic boundary holds the body, and takes no other support")
        if self._periodic and self._axisymmetric:
            raise InputError("an axisymmetric body cannot be periodic")

        self.contacts, self._contacts = tuple(contacts), list[PosedContact]()
        for number, contact in enumerate(self.contacts, start=1):
            with _located(f"contact {number}"):
                self._contacts.append(self._posed_contact(contact))

        self._given: dict[str, Any] = {}
        self.body_force = self._optional("body_force", body_force)
        self.initial_displacement = self._optional("initial displacement", initial_displacement)
        self.initial_velocity = self._optional("initial velocity", initial_velocity)
        with _located("initial state"):
            self._values.require_outright([self.initial_displacement, self.initial_velocity])
        self.probes = tuple(probes)
        ties, rigid = ([sum(tie.faces, ()) for tie in self._ties], [x.faces for x in self._rigid])
        self._pieces = find_pieces(mesh).joined(mesh, ties + rigid)
        # The sides of a periodic cell may cut off pieces, which those sides join again.
        joined = self._pieces._replace(boxes=self._pieces.boxes[:1])
        touching = [x.faces + (x.others or ()) for x in self._contacts]
        if not self._periodic:  # Pieces that may touch are meant to be apart.
            joined = self._pieces.joined(mesh, touching)
        note = describe_pieces(mesh, joined, sum(ties + touching, ()))
        if note:
            self._warn(note)

    def faces(self, on: _names.Place) -> tuple[int, ...]:
        """The numbers of some outer faces.

        Args:
            on: A name, a number, a condition, or a list of them.
        """
        return self._faces.resolve(on)

    def displaced(self, load: Expr, displacement: Expr) -> Expr:
        """A load, with a scheme's own displacement wherever it depends on the current position.

        Args:
            load: The UFL value of one of the problem's loads.
            displacement: The displacement at which the scheme takes it.
        """
        values = self._values
        return ufl.replace(load, {values.moved: displacement}) if values.follows(load) else load

    @property
    def _linked(self) -> bool:
        return bool(self._slides or self._ties or self._rigid)

    @property
    def _remembers_its_path(self) -> bool:
        """Whether a static state may depend on the loads that came before it."""
        rubs = any(contact.friction for contact in self.contacts)
        return rubs or any(region.material._has_memory for region in self.regions)

    @property
    def _features(self) -> list[Feature]:
        found = features_of([*self.boundaries, *self.contacts], self.geometry)
        return found + [Feature.TIE] * bool(self._ties)

    @property
    def _plane_stress(self) -> bool:
        return self.geometry == PLANE_STRESS

    def _leave_plane_stress_of_file(self, why: str) -> bool:
        """Meshers write plane elements as CPS unasked. True if the problem has changed."""
        if changes := self._plane_stress and not self._geometry_given:
            self.geometry = PLANE_STRAIN
            self._warn(
                f"the mesh's elements are in plane stress, but {why}; they run as plane strain"
            )
        return changes

    @property
    def _has_ties_of_file(self) -> bool:
        return len(self._ties) > self._given_ties

    def _as_stored(self, physics: Mapping[str, Any]) -> bool:
        """Leave out what a stored run did not take from the mesh's file. True if there is any.

        Its release may have taken no plane stress or ties from a file, nor have recorded any.
        """
        why = "the stored run did not take that"
        changed = not physics.get("plane stress") and self._leave_plane_stress_of_file(why)
        untied = len(physics.get("ties", ())) <= self._given_ties
        return changed | (untied and self._leave_ties_of_file(why))

    def _leave_ties_of_file(self, why: str) -> bool:
        """True if the problem has changed."""
        left_out, self._ties = self._ties[self._given_ties :], self._ties[: self._given_ties]
        for tie in left_out:
            self._warn(f"{tie.place} is not applied, since {why}")
        return bool(left_out)

    def _doubt_z(self, expression: str) -> None:
        """Most texts call the axis of a body of revolution z."""
        if self._axisymmetric and variables_in(expression) & {"z", "uz"}:
            note = f"in axisymmetry the axis is y, so z and uz are 0 everywhere in {expression!r}"
            if note not in self._warnings:
                self._warn(note)

    def _warn(self, note: str) -> None:
        self._warnings.append(note)
        if self.mesh.comm.rank == 0:
            warnings.warn(note, stacklevel=3)

    @cached_property
    def _kinks(self) -> list[float]:
        """The times at which a load curve changes its slope."""
        return sorted(time for window in self._values.windows for time in window.kinks)

    def _doubt_step(self, start: float, end: float) -> None:
        """Warn of the first step that passes over a peak of a load curve."""
        if self._missed_a_peak or bisect(self._kinks, start) == bisect(self._kinks, end):
            return
        for window in self._values.windows:
            if (peak := window.missed_peak(start, end)) is not None:
                self._missed_a_peak = True
                return self._warn(
                    f"the step from t = {start:.6g} to {end:.6g} passed over the peak that a load "
                    f"curve has at t = {peak:.6g}. Give time.step a value that resolves it"
                )

    def _focus(self, start: float, end: float) -> None:
        """Make the load curves exact at these two times."""
        for window in self._values.windows:
            window.focus(start, end)

    def _affine_motion(self) -> dict[int, Expr]:
        F, X, axes = self._mean_F, ufl.SpatialCoordinate(self.mesh), range(self.dimension)
        return {i: sum((F[i, j] - int(i == j)) * X[j] for j in axes) for i in axes}

    def _loaded(self, on: _names.Place) -> tuple[int, ...]:
        return _marking.disjoint(self.mesh, self.faces(on))

    def _regions(self, material: Any, density: Any) -> tuple[Region, ...]:
        self._cells: list[Any] = ["everywhere"]  # The markers of each region.
        if not isinstance(material, list | tuple):
            return (Region(None, material, density),)
        self._cells = []
        if density is not None or not material or not all(isinstance(r, Region) for r in material):
            raise InputError("give one material and a density, or a list of Regions and no density")
        places = Places(self.mesh, "cell", self._doubt_z)
        covered = np.zeros(self.mesh.cell_set.size, dtype=int)
        for number, region in enumerate(material, start=1):
            with _located(f"material {number}"):
                part = "everywhere" if region.name is None else places.resolve(region.name)
            self._cells.append(part if len(material) > 1 else "everywhere")
            covered[owned_items(self.mesh, "cell", part)] += 1
        for wrong, what in ((covered == 0, "no material"), (covered > 1, "more than one material")):
            if count := self.mesh.comm.allreduce(int(wrong.sum())):
                regions = ", ".join(map(str, [*places.names, *places.numbers])) or "none"
                raise InputError(f"{count} cells have {what}. Give each region one: {regions}")
        return tuple(material)

    def _on_the_mesh(self, index: int, region: Region) -> Region:
        with _located(f"material {index + 1}"):
            cells = owned_items(self.mesh, "cell", self._cells[index])
            return on_the_mesh(region, self.mesh, cells, self._values)

    def _add(self, boundary: Boundary | Periodic, place: str) -> None:
        values = self._values
        match boundary:
            case Fixed(on):
                self._add(Displacement(on, [0.0] * self.dimension), place)
            case Slide() | Tie() | Rigid() | Cavity() if self.dimension == 1:
                raise InputError("it needs a mesh in two or three dimensions")
            case Slide(on):
                self._slides.append(self.faces(on))
            case Tie(on, to):
                self._ties.append(PosedTie((self.faces(on), self.faces(to)), place))
            case Rigid(on):
                plane = self.dimension, self._axisymmetric
                self._rigid.append(posed_rigid(boundary, self.faces(on), values, *plane))
            case Cavity(on):
                with _located("volume"):
                    volume = values.of_time(boundary.volume)
                self._cavities.append(PosedCavity(self._loaded(on), boundary, volume))
            case Displacement(on, value):
                self.supports.append(Support(self.faces(on), values.components(value)))
                values.require_outright(self.supports[-1].components.values())
            case Traction(on, value):
                self.tractions.append(Load(self._loaded(on), values.vector(value)))
            case Pressure(on, value):
                self.pressures.append(Load(self._loaded(on), values.scalar(value)))
            case Spring(on, normal, tangential) | Dashpot(on, normal, tangential):
                restraints = self._springs if isinstance(boundary, Spring) else self._dashpots
                restraints.append(Load(self._loaded(on), values.tensor([normal, tangential], (2,))))
            case Affine(on, F):
                self._mean_F = self._uniform(F)
                self.supports.append(Support(self.faces(on), self._affine_motion()))
            case Periodic(F):
                self._mean_F, self._periodic = self._uniform(F), True
            case _:
                raise InputError(
                    "expected Fixed, Displacement, Traction, Pressure, Slide, Spring, Dashpot, "
                    f"Rigid, Tie, Cavity, Affine or Periodic: {boundary!r}"
                )

    def _posed_contact(self, contact: Contact) -> PosedContact:
        if not isinstance(contact, Contact):
            raise InputError(f"expected a Contact, not {contact!r}")
        if self.dimension == 1:
            raise InputError("it needs a mesh in two or three dimensions")
        faces, against = self._loaded(contact.on), contact.against
        if isinstance(against, Obstacle):
            with _located("move"):
                move = (
                    None
                    if against.move is None
                    else self._values.of_time(against.move, (self.dimension,))
                )
            return PosedContact(contact, faces, None, move)
        if contact._with_itself:
            return PosedContact(contact, faces, faces, None)
        if common(self.mesh, faces, others := self._loaded(against)):
            raise InputError('on and against have faces in common; write against = "self"')
        return PosedContact(contact, faces, others, None)

    def _uniform(self, F: Any) -> Expr:
        F = self._values.tensor(F, (self.dimension,) * 2)
        if extract_domains(F):
            raise InputError("the mean deformation gradient may depend on t, but not on position")
        return F

    def _optional(self, name: str, value: Any) -> Expr | None:
        self._given[name] = value
        with _located(name):
            return None if value is None else self._values.vector(value)
