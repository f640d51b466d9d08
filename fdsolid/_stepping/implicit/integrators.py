"""Time integrators, on arrays. Each step may have a size of its own.

None needs an initial acceleration, which a constraint would leave to a solve of its own.
"""

from typing import NamedTuple

import numpy as np


class Motion(NamedTuple):
    """What is known at the start of a step.

    `slopes` are the divided differences u[tₙ, tₙ₋₁] and u[tₙ, tₙ₋₁, tₙ₋₂], as far as there are
    any, and `ages` the times since tₙ₋₁ and tₙ₋₂. `auxiliary` is generalised-α's acceleration.
    """

    velocity: np.ndarray
    acceleration: np.ndarray
    auxiliary: np.ndarray
    slopes: tuple[np.ndarray, ...]
    ages: tuple[float, ...]
    steps: int = 0


def starting(velocity: np.ndarray) -> Motion:
    """The start counts twice, so that the first divided difference is the velocity."""
    return Motion(velocity, 0 * velocity, 0 * velocity, (velocity,), (0.0,))


def differences(
    change: np.ndarray, step: float, slopes: tuple[np.ndarray, ...], ages: tuple[float, ...]
) -> tuple[tuple[np.ndarray, ...], tuple[float, ...]]:
    """The divided differences and ages after a step, one longer than before it."""
    new = [change / step]
    for slope, age in zip(slopes, ages, strict=True):
        new.append((new[-1] - slope) / (step + age))
    return tuple(new), (step, *(step + age for age in ages))


class Integrator:
    """Statics. In the others the acceleration is linear in the change of displacement."""

    dynamic, order = False, 1
    # Into how many steps the first is cut.
    starting_steps = 1
    # The part of a step after which the forces are balanced.
    balanced_at = 1.0

    def after(self, motion: Motion, change: np.ndarray, step: float) -> Motion:
        return motion

    def rates(self, motion: Motion, step: float) -> list[tuple[float, np.ndarray]]:
        """c and r of r + c Δu, for the velocity and the acceleration when the forces balance."""
        zero, one = np.zeros(1), np.ones(1)
        rest = Motion(zero, zero, zero, (zero,) * len(motion.slopes), motion.ages, motion.steps)
        factors = self._balanced(rest, one, step)
        known = self._balanced(motion, 0 * motion.velocity, step)
        return [(c.item(), r) for c, r in zip(factors, known, strict=True)]

    def _balanced(self, motion: Motion, change: np.ndarray, step: float) -> tuple[np.ndarray, ...]:
        new, share = self.after(motion, change, step), self.balanced_at
        return share * new.velocity + (1 - share) * motion.velocity, new.acceleration


class Midpoint(Integrator):
    """The mean velocity of a step moves the body. Guan et al., eq. 3.5."""

    dynamic, order, balanced_at = True, 2, 0.5

    def after(self, motion: Motion, change: np.ndarray, step: float) -> Motion:
        gain = 2 * (change / step - motion.velocity)
        return Motion(motion.velocity + gain, gain / step, gain / step, (), (), motion.steps + 1)


class Backward(Integrator):
    """Derivatives of the polynomial through the last displacements. Castañar, eqs. 37 and 38."""

    dynamic = True

    def __init__(self, order: int) -> None:
        self.order = order

    def after(self, motion: Motion, change: np.ndarray, step: float) -> Motion:
        slopes, ages = differences(change, step, motion.slopes, motion.ages)
        v, a = slopes[0] + step * slopes[1], 2 * slopes[1]
        if slopes[2:]:
            v, a = v + step * ages[1] * slopes[2], a + 2 * (step + ages[1]) * slopes[2]
        return Motion(v, a, a, slopes[: self.order], ages[: self.order], motion.steps + 1)


class Newmark(Backward):
    """Newmark's formulas, for an acceleration that generalised-α filters (Arnold and Brüls).

    Four short steps of BDF2 start it. They supply the acceleration, and take out any part of the
    initial data that a constraint forbids, which these formulas would keep ringing.
    """

    starting_steps = 4

    def __init__(self, beta: float, gamma: float, alpha_m: float = 0, alpha_f: float = 0) -> None:
        super().__init__(2)
        self._beta, self._gamma, self._alpha_m, self._alpha_f = beta, gamma, alpha_m, alpha_f

    def after(self, motion: Motion, change: np.ndarray, step: float) -> Motion:
        beta, gamma, alpha_m, alpha_f = self._beta, self._gamma, self._alpha_m, self._alpha_f
        if motion.steps < self.starting_steps:
            return super().after(motion, change, step)
        v, a, old = motion.velocity, motion.acceleration, motion.auxiliary
        new = ((change / step - v) / step - (0.5 - beta) * old) / beta
        a = ((1 - alpha_m) * new + alpha_m * old - alpha_f * a) / (1 - alpha_f)
        return Motion(
            v + step * ((1 - gamma) * old + gamma * new), a, new, (), (), motion.steps + 1
        )


def generalized_alpha(rho_inf: float) -> Newmark:
    """Chung and Hulbert's parameters for the spectral radius `rho_inf` at large steps."""
    alpha_m, alpha_f = (2 * rho_inf - 1) / (rho_inf + 1), rho_inf / (rho_inf + 1)
    gamma = 0.5 - alpha_m + alpha_f
    return Newmark((gamma + 0.5) ** 2 / 4, gamma, alpha_m, alpha_f)
