"""Least squares from several starts, and with either sign of each term."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fdsolid.calibration._data import Measurement
from fdsolid.calibration._family import Family
from fdsolid.calibration._general_law import GeneralLaw
from fdsolid.calibration._guesses import DIRECTIONS, completed_guess, of_additions, scales_of
from fdsolid.calibration._law import Law
from fdsolid.calibration._moduli import MODULI, moduli_of
from fdsolid.calibration._point import law_of, respond
from fdsolid.calibration._terms import TERMS, scanned_terms
from fdsolid.calibration._unknowns import Unknowns
from fdsolid.errors import InputError
from fdsolid.materials import Hyperfoam, Material

# The number of starts, for an elastic and a viscoelastic material.
_STARTS = (12, 4)
# Each stress of a foam needs a search for its volume, which is slow far from the answer.
_FOAM_STARTS = 2
# How often the exponents of a compressible material are scanned.
_SCANS = 4
# The residual where the material has no finite stress.
_PENALTY = 10.0
# A term of negative stiffness can follow noise and make the material unstable, so it must cut the
# sum of squares by this factor. Any other fit must be a little better than the one before.
_GAIN_OF_NEGATIVE_TERMS, _GAIN = 4.0, 1.01
# Sums of squares that are only rounding, and that are not worth a further search.
_EXACT, _NEARLY_EXACT = 1e-20, 1e-12


class Solution(NamedTuple):
    """`result` is SciPy's, in terms of `unknowns`."""

    law: Law | GeneralLaw
    unknowns: Unknowns
    result: Any


def search(
    family: Family,
    tests: Sequence[Measurement],
    fixed: Mapping[str, Any],
    start: Mapping[str, Any],
    terms: int | None,
    prony_terms: int | None = None,
) -> Solution:
    """The best constants that are found. Of equally good ones, those nearest to `start` win."""
    kind, scales = family.kind, scales_of(tests)
    held, tried = ({k: x for k, x in one.items() if k in kind._keys()} for one in (fixed, start))
    guess = completed_guess(kind, scales, terms, held, tried)
    if family.added:
        guess = _without_additions(kind, tests, held, tried, terms) or guess
        guess |= of_additions(family, scales, prony_terms, {**start, **fixed}) | dict(start)
    fixed = {**_usually_fixed(kind, guess | dict(fixed)), **fixed}
    first = Unknowns(family, guess, fixed)
    material = first.material(np.zeros(len(first.names)))
    law = law_of(material, general=bool(DIRECTIONS.keys() & family.keys))

    def solve(unknowns: Unknowns, starts: int) -> Solution:
        return Solution(law, unknowns, _least_squares(law, unknowns, tests, starts))

    if family.has_memory and isinstance(law, GeneralLaw):
        return solve(first, 1)
    if kind in TERMS and isinstance(law, Law) and not any(test._is_modulus for test in tests):
        scanned = _scanned(law, material, tests, guess, fixed)
        guesses = [first, *scanned] if start or not scanned else scanned
        best = solve(guesses[0], 1)
        for unknowns in guesses[1:]:
            if best.result.cost > _EXACT:
                best = _better(best, solve(unknowns, 1))
        return best
    best = solve(first, _FOAM_STARTS if kind is Hyperfoam else _STARTS[kind._rate_dependent])
    if first.has_locked_signs:
        # The moduli may now pass through zero: from the best so far, and from the first guess.
        for table in (best.unknowns.table(best.result.x), guess):
            if _can_gain(best.result.fun):
                best = _better(best, solve(Unknowns(family, table, fixed, keep_signs=False), 1))
    return best


def _without_additions(
    kind: type[Material],
    tests: Sequence[Measurement],
    fixed: Mapping[str, Any],
    start: Mapping[str, Any],
    terms: int | None,
) -> dict[str, Any] | None:
    """The constants with which the model alone comes nearest, if it has any to vary."""
    if strained := [test for test in tests if not test._is_modulus]:
        with suppress(InputError):
            _, unknowns, best = search(Family(kind), strained, fixed, start, terms)
            return unknowns.table(best.x)
    return None


def _usually_fixed(kind: type[Material], given: Mapping[str, Any]) -> dict[str, Any]:
    """What tests of the stress alone cannot tell: the axes, and how a foam spreads sideways."""
    found: dict[str, Any] = {key: x for key, x in DIRECTIONS.items() if key in kind._keys()}
    if kind is Hyperfoam and "poisson" not in given:
        found["poisson"] = [0.0] * np.size(given["mu"])
    return found


def fitted_curves(law: Any, material: Material, tests: Sequence[Measurement]) -> list[np.ndarray]:
    """The stress of `material` in each test, in the measure of that test."""
    constants = Law.constants(material)

    def curve(test: Measurement) -> np.ndarray:
        if test._is_modulus:
            return moduli_of(material, test.deformation)[MODULI.index(test.mode)]
        time = np.arange(float(len(test.stress))) if test.time is None else test.time
        return test._in_its_measure(respond(law, constants, test._specimen, test.deformation, time))

    return list(map(curve, tests))


def _scanned(
    law: Law,
    material: Material,
    tests: Sequence[Measurement],
    guess: Mapping[str, Any],
    fixed: Mapping[str, Any],
) -> list[Unknowns]:
    """Starts for a sum of powers. If the volume changes, each scan takes it from the last."""
    kind, volumes = type(material), [np.ones(len(test.stress)) for test in tests]
    starts: list[Unknowns] = []
    for _ in range(1 if material.incompressible else _SCANS):
        if starts:
            constants = Law.constants(starts[-1].material(np.zeros(len(starts[-1].names))))
            found = (respond(law, constants, x._specimen, x.deformation, x.time) for x in tests)
            volumes = [np.nan_to_num(response.J, nan=1.0) for response in found]
        starts = []
        for terms in scanned_terms(kind, tests, volumes, _weights(tests), material, fixed):
            with suppress(InputError):  # Their shear modulus may be negative.
                starts.append(Unknowns(Family(kind), {**guess, **terms}, fixed))
    return starts


def _can_gain(residual: np.ndarray) -> bool:
    """Whether a negative term could earn its place. It cannot remove scatter between neighbours."""
    scatter = np.sum(np.diff(residual) ** 2) / 2
    return bool(residual @ residual > max(_GAIN_OF_NEGATIVE_TERMS * scatter, _NEARLY_EXACT))


def _better(best: Solution, other: Solution) -> Solution:
    turns_negative = _has_negative_term(other) and not _has_negative_term(best)
    gain = _GAIN_OF_NEGATIVE_TERMS if turns_negative else _GAIN
    return other if gain * other.result.cost + _EXACT < best.result.cost else best


def _has_negative_term(solution: Solution) -> bool:
    """Whether a term takes away from the shear modulus."""
    table = solution.unknowns.material(solution.result.x)._table()
    moduli = [np.array(table[key]) for key in ("mu", "m") if isinstance(table.get(key), tuple)]
    if solution.unknowns.family.name == "ogden":
        moduli = [moduli[0] * table["alpha"]]
    return any((terms < 0).any() for terms in moduli)


def _weights(tests: Sequence[Measurement]) -> np.ndarray:
    """Each test counts alike, and its small stresses more than their size alone would have it."""
    return np.hstack(
        [1 / (abs(x.stress) + 0.3 * abs(x.stress).max()) / len(x.stress) ** 0.5 for x in tests]
    )


def _least_squares(law: Any, unknowns: Unknowns, tests: Sequence[Measurement], starts: int) -> Any:
    """A short descent from each start, and a long one from the best of them."""
    from scipy.optimize import least_squares

    size, weights = len(unknowns.names), _weights(tests)
    measured = np.hstack([test.stress for test in tests])

    def residual(z: np.ndarray) -> np.ndarray:
        try:
            stress = np.hstack(fitted_curves(law, unknowns.material(z), tests))
        except InputError:
            stress = np.nan * measured
        return np.nan_to_num(weights * (stress - measured), nan=_PENALTY).clip(-1e6, 1e6)

    def jacobian(z: np.ndarray) -> np.ndarray:
        here = residual(z)
        return np.transpose([(residual(z + step) - here) / 1e-5 for step in 1e-5 * np.eye(size)])

    def descend(z: np.ndarray, evaluations: int) -> Any:
        bounds = -unknowns.limits, unknowns.limits
        return least_squares(
            residual, z, jacobian, bounds, max_nfev=evaluations, ftol=1e-6, gtol=1e-12
        )

    if starts == 1:
        return descend(np.zeros(size), 25 if unknowns.family.has_memory else 100)
    random = np.random.default_rng(0)
    found = [descend(random.normal(size=size) * bool(k), 25) for k in range(starts)]
    return descend(min(found, key=lambda one: one.cost).x, 25 * starts)
