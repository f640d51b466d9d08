"""First guesses of a model's constants, from the scales of the data."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fdsolid._parameters import checked
from fdsolid.calibration._data import Measurement
from fdsolid.calibration._family import Family
from fdsolid.calibration._law import Law
from fdsolid.calibration._point import respond
from fdsolid.errors import InputError
from fdsolid.materials import Material, NeoHookean

_EXPONENTS = {
    "ogden": (2.0, -2.0, 5.0, 1.0, -4.0, 8.0),
    "lopez-pamies": (1.0, 2.5, -2.0, 0.3, 4.0, -5.0),
}
# Unless they are fixed, the axes of a material are those of the tests.
DIRECTIONS = {"fibre": [1, 0, 0], "sheet": [0, 1, 0], "fibres": [[1, 0, 0]]}


class Scales(NamedTuple):
    """Of some tests: a typical shear modulus, the largest I₁ - 3, the longest and the least time.

    `first_modulus` is that at the least strains, and `stress` is the largest.
    """

    modulus: float
    excess: float
    duration: float
    instant: float
    first_modulus: float
    stress: float


def scales_of(tests: Sequence[Measurement]) -> Scales:
    periods = [1 / x.deformation for x in tests if x._is_modulus]
    if not (strained := [test for test in tests if not test._is_modulus]):
        modulus, times = max(x.stress.max() for x in tests), np.hstack(periods)
        return Scales(modulus, 1.0, times.max(), times.min(), modulus, modulus)
    law = Law(unit := NeoHookean(1.0, kappa=math.inf))
    curves = np.hstack(
        [
            x._in_its_measure(respond(law, Law.constants(unit), x._specimen, x.deformation, x.time))
            for x in strained
        ]
    )
    stresses = np.hstack([x.stress for x in strained])
    secants = stresses[curves != 0] / curves[curves != 0]
    if not (modulus := float(np.median(secants))) > 0:
        raise InputError("the stress opposes the deformation; in compression both must be negative")
    excess = max(
        sum(np.square(x) for x in test._specimen.stretches(test.deformation, 1.0)).max() - 3
        for test in strained
    )
    spans = [[1.0] if x.time is None else [np.ptp(x.time), *np.diff(x.time)] for x in strained]
    times = np.hstack([*spans, *periods])
    least = np.argsort(np.abs(curves[curves != 0]))[:3]
    return Scales(
        modulus,
        float(excess),
        float(times.max()),
        float(times[times > 0].min(initial=1.0)),
        max(modulus, float(np.median(secants[least]))),
        float(np.abs(stresses).max()),
    )


def has_terms(kind: type[Material]) -> bool:
    """Whether its constants are lists of any length."""
    return any(isinstance(x, list) for x in _first_guess(kind, Scales(*[1.0] * 6), None).values())


def of_additions(
    family: Family, scales: Scales, terms: int | None, given: Mapping[str, Any]
) -> dict[str, Any]:
    """Guesses that suit the constants that are `given`."""
    lists = [x for key, x in given.items() if key.startswith("prony.") and np.ndim(x)]
    count = terms or (len(lists[0]) if lists else 2)
    shortest = min(max(scales.instant, scales.duration / 30**count), scales.duration / 3**count)
    guesses = {
        "prony.g": [0.5 / count] * count,
        "prony.tau": np.geomspace(shortest, scales.duration, 2 * count + 1)[1::2].tolist(),
        "mullins.r": 3.0,
        "mullins.m": 0.15 * scales.modulus * scales.excess,
        "viscosity": 0.1 * scales.modulus * scales.instant,
    }
    return {key: x for key, x in guesses.items() if key in family.keys}


def completed_guess(
    kind: type[Material],
    scales: Scales,
    terms: int | None,
    fixed: Mapping[str, Any],
    start: Mapping[str, Any],
) -> dict[str, Any]:
    """The user's `start`, and guesses of the other constants that suit it and the `fixed` ones."""
    given = {**start, **fixed}
    lists = {key: x for key, x in given.items() if isinstance(x, list | tuple | np.ndarray)}
    if kind.name in (*_EXPONENTS, "hyperfoam"):
        terms = terms or next((len(lists[key]) for key in ("mu", "alpha") if key in lists), None)
    guess = _first_guess(kind, scales, terms)
    if kind.name == "ogden" and len(known := lists.keys() & {"mu", "alpha"}) == 1:
        # Each term is to be stiff, so its modulus and its exponent take one sign.
        (key,), (other,) = known, {"mu", "alpha"} - known
        values = checked(key, lists[key], tuple[float, ...])
        if len(values) == len(guess[other]):
            guess[other] = np.copysign(guess[other], values).tolist()
    if kind.name == "mooney-rivlin" and len(known := given.keys() & {"c10", "c01"}) == 1:
        # Their sum must be positive.
        (key,), (other,) = known, {"c10", "c01"} - known
        guess[other] -= min(checked(key, given[key], float), 0)
    return guess | dict(start)


def _first_guess(kind: type[Material], scales: Scales, terms: int | None) -> dict[str, Any]:
    modulus, excess, duration = scales[:3]
    soft, rate = min(modulus, scales.first_modulus) / 2, min(2 / excess, 10)
    count = terms or 2
    exponents = {
        name: [table[k % 6] + k // 6 for k in range(count)] for name, table in _EXPONENTS.items()
    }
    shares = [modulus * (0.05 if k else 0.9) for k in range(count)]
    powers, half = exponents["lopez-pamies"], [share / 2 for share in shares]
    guesses: dict[str, dict[str, Any]] = {
        "mooney-rivlin": {"c10": 0.4 * modulus, "c01": 0.1 * modulus},
        "yeoh": {
            "c10": modulus / 2,
            "c20": 0.05 * modulus / excess,
            "c30": 0.05 * modulus / excess**2,
        },
        "gent": {"mu": modulus, "jm": 5 * excess},
        "arruda-boyce": {"mu": modulus, "lambda_m": 2 * math.sqrt(1 + excess / 3)},
        "ogden": {
            "mu": [2 * x / a for x, a in zip(shares, exponents["ogden"], strict=True)],
            "alpha": exponents["ogden"],
        },
        "lopez-pamies": {"mu": shares, "alpha": powers},
        "compressible-mooney-rivlin": {
            "alpha": 0.4 * modulus,
            "beta": 0.1 * modulus,
            "lam": 10 * modulus,
        },
        "polyconvex-mooney-rivlin": {"varsigma": 0.4 * modulus, "xi": 0.04 * modulus},
        "kumar-lopez-pamies": {
            **{"mu": half, "alpha": powers, "m": half, "a": powers},
            **{"eta0": 0.1 * modulus * duration, "eta_inf": 1e-3 * modulus * duration},
            **{"K": [0.01 * modulus * duration, modulus**-2], "beta": [1.0, 0.5]},
        },
        "bergstrom-boyce": {
            **{"mu": modulus / 2, "mu_b": modulus, "lambda_m": 2 * math.sqrt(1 + excess / 3)},
            **{"flow_stress": scales.stress * min(duration, 100) ** 0.25, "m": 4.0},
        },
        "hyperfoam": {"mu": shares, "alpha": [4.0 * (k + 1) * (-1) ** k for k in range(count)]},
        "holzapfel-gasser-ogden": {"mu": soft, "k1": soft, "k2": rate},
        "guccione": {"c": soft / rate, "b_f": 2 * rate, "b_t": rate, "b_fs": rate},
        "holzapfel-ogden": {"a": soft, "b": rate, "a_f": soft, "b_f": rate}
        | {"a_s": soft / 4, "b_s": rate, "a_fs": soft / 4, "b_fs": rate},
        "j2-plasticity": {
            "mu": scales.first_modulus,
            "yield_stress": 0.6 * scales.stress,
            "hardening": 0.3 * scales.stress / math.sqrt(excess / 3),
        },
    }
    keys = kind._keys()
    required = [key for key, default in keys.items() if default is dataclasses.MISSING]
    plain = {
        key: modulus if key == "mu" else 1.0
        for key in required
        if key not in ("kappa", *DIRECTIONS)
    }
    found = guesses.get(kind.name, plain)
    if terms and not any(isinstance(value, list) for value in found.values()):
        raise InputError(f"{kind.name} has a fixed number of terms")
    return found
