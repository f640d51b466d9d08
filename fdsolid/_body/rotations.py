"""A rotation as a function of its rotation vector θ."""

import numpy as np


def cross_matrix(v: np.ndarray) -> np.ndarray:
    """The matrix of x ↦ v × x."""
    return np.cross(np.eye(3), v)


def turn(theta: np.ndarray) -> np.ndarray:
    """R - I, by Rodrigues's formula."""
    K, half_turns = cross_matrix(theta), np.linalg.norm(theta) / np.pi
    return np.sinc(half_turns) * K + np.sinc(half_turns / 2) ** 2 / 2 * K @ K


def spin(theta: np.ndarray) -> np.ndarray:
    """The matrix that gives the angular velocity from dθ/dt."""
    K, angle = cross_matrix(theta), np.linalg.norm(theta)
    second = (angle - np.sin(angle)) / angle**3 if angle > 1e-2 else 1 / 6 - angle**2 / 120
    return np.eye(3) + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * K + second * K @ K


def derivatives(theta: np.ndarray) -> np.ndarray:
    """∂R/∂θₖ, with k as the first index."""
    return np.array([cross_matrix(axis) for axis in spin(theta).T]) @ (np.eye(3) + turn(theta))
