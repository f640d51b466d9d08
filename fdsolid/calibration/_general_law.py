"""Any material at a point: its stress at any F, and a step of its internal variables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from fdsolid._expressions import parse, variables_in
from fdsolid._numeric import symbol
from fdsolid.calibration._generated import functions
from fdsolid.errors import InputError
from fdsolid.kinematics import minors
from fdsolid.materials import InelasticMaterial
from fdsolid.materials._active import Timed
from fdsolid.materials._local_solve import solve_locally
from fdsolid.problem import Curve

# The entries of a matrix row by row, or of a vector, as numbers or as arrays of them.
Entries = Sequence[Any]


class GeneralLaw:
    """Every method ends with the `constants` of any material of the same kind.

    `initial` has the first values of the internal variables y. `timed` says whether their
    evolution reads the time.
    """

    def __init__(self, material: Any) -> None:
        self.incompressible, self._t = material.incompressible, symbol()
        self._constants: list[Expr] = []
        self._curves: list[tuple[Expr, np.ndarray]] = []
        timed = [x for x in material._leaves() if isinstance(x, Timed)]
        self.timed = material._rate_dependent or bool(timed)
        if material._fields:
            raise InputError("a material point has no mesh, but the material has a field in it")
        self._material = free = material._with_constants(self._placeholder)._with_each(self._bound)
        self.shear_modulus = material.shear_modulus
        self._viscous = free._internal_variables()
        inelastic = isinstance(free, InelasticMaterial)
        self.initial = free._layout.initial if inelastic else getattr(self._viscous, "initial", ())
        self._F_old, self._F, self._old, self._new = (
            [symbol() for _ in range(count)] for count in (9, 9, *[len(self.initial)] * 2)
        )
        self._dt = symbol()
        self._compile_stress()
        if self.initial:
            self._compile_step()

    def _placeholder(self, _: float) -> Expr:
        self._constants.append(symbol())
        return self._constants[-1]

    def _bound(self, value: Any) -> Any:
        return replace(value, value=self._in_time(value)) if isinstance(value, Timed) else value

    def _in_time(self, timed: Timed) -> Expr:
        source, factor = timed.source, 1
        if isinstance(source, Curve):
            self._curves.append((factor := symbol(), np.transpose(source.points)))
            source = source.scale
        if isinstance(source, int | float):
            return factor * source
        if not isinstance(source, str) or variables_in(source) - {"t"}:
            raise InputError(
                f"at a material point, {timed.name} must be text in t alone, or a curve"
            )
        return factor * parse(source, {"t": self._t}, ufl.as_ufl)

    def _compile_stress(self) -> None:
        F, free = _matrix(self._F), self._material
        frozen = free._at(ufl.as_vector(self._new)) if self.initial else free
        has_split = isinstance(free, InelasticMaterial) or free._split()
        split = frozen._split_with(1.0) if has_split else None
        stress = (split.rest if split else frozen).cauchy_stress(*minors(F))
        normal = stress[2, 2]
        if split and not self.incompressible:
            normal += split.kappa * split.derivatives(ufl.det(F) / split.swelling)[0]
        parts = [stress[0, 0] - stress[2, 2], stress[1, 1] - stress[2, 2], stress[0, 1], normal]
        self._stress, self._stresses = functions([*self._F, *self._new, *self._constants], parts)
        self._swelling = self._of_time([], [getattr(free, "_volume_ratio", 1.0)])

    def _compile_step(self) -> None:
        F_old, F, free = _matrix(self._F_old), _matrix(self._F), self._material
        old, new, dt = ufl.as_vector(self._old), ufl.variable(ufl.as_vector(self._new)), self._dt
        if self._viscous:
            law = self._viscous
            self._rate = self._of_time([*self._F, *self._old], law.rate(law.strain(F), old))
            middle = (law.strain(F_old) + law.strain(F)) / 2
            lost = law.dissipated(middle, old, new)
        else:
            lost = free._exchanged(F_old, F, old, new, dt)[0]
            if free._is_solved:
                R = free._mismatch(F, new, old, dt)
                both = [*R, *(entry for k in range(len(R)) for entry in ufl.diff(R, new)[k, :])]
                self._linearised = self._of_time([*self._F, *self._new, *self._old, dt], both)
            else:
                self._evolved = self._of_time([*self._F, *self._old, dt], free._evolved(F, old, dt))
        self._lost = self._of_time([*self._F_old, *self._F, *self._old, *self._new, dt], [lost])

    def _of_time(self, inputs: list[Expr], outputs: Any) -> Any:
        """A function of the `inputs`, and then of the time and the constants."""
        curves = [name for name, _ in self._curves]
        function = functions([*inputs, self._t, *curves, *self._constants], list(outputs))[0]

        def call(values: Entries, t: float, constants: Entries) -> Any:
            loads = [float(np.interp(t, *points)) for _, points in self._curves]
            return function(*values, t, *loads, *constants)

        return call

    def stress(self, F: Entries, y: Entries, constants: Entries) -> Entries:
        """σ₀₀ - σ₂₂, σ₁₁ - σ₂₂, σ₀₁ and σ₂₂, the last only if κ is finite."""
        many = any(isinstance(x, np.ndarray) for x in F)
        return (self._stresses if many else self._stress)(*F, *y, *constants)

    def swelling(self, t: float, constants: Entries) -> float:
        """The volume ratio at which it is free of stress."""
        return self._swelling([], t, constants)[0]

    def evolved(
        self, F_old: Entries, F: Entries, old: Entries, t: float, dt: float, constants: Entries
    ) -> Entries:
        """y after a step of the length `dt` that ends at `t`. It is NaN if there is none."""
        if not self.initial:
            return ()
        if self._viscous:
            return self._relaxed(np.array(F_old), np.array(F), old, dt, constants) if dt else old
        if not self._material._is_solved:
            return self._evolved([*F, *old, dt], t, constants)

        def linearised(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            both = np.array(self._linearised([*F, *y[0].tolist(), *old, dt], t, constants))
            return both[None, : len(old)], both[len(old) :].reshape(1, len(old), -1)

        return solve_locally(linearised, np.array([old]))[0].tolist()

    def dissipated(
        self, F_old: Entries, F: Entries, old: Entries, new: Entries, dt: float, constants: Entries
    ) -> float:
        return self._lost([*F_old, *F, *old, *new, dt], 0.0, constants)[0] if self.initial else 0.0

    def _relaxed(
        self, F_old: np.ndarray, F: np.ndarray, Cv: Entries, dt: float, constants: Entries
    ) -> Entries:
        from scipy.integrate import odeint

        def rate(Cv: np.ndarray, part: float) -> Any:
            between = (F_old + part * (F - F_old)).tolist()
            return dt * np.array(self._rate([*between, *Cv.tolist()], 0.0, constants))

        path = odeint(rate, Cv, [0, 1], tcrit=[1], rtol=1e-11, atol=1e-12, full_output=True)
        return path[0][-1].tolist() if path[1]["tcur"][-1] > 1 - 1e-9 else [np.nan] * len(Cv)


def _matrix(entries: Sequence[Expr]) -> Expr:
    return ufl.as_matrix([entries[:3], entries[3:6], entries[6:]])
