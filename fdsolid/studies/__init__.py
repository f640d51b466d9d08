"""Many runs of one case: sweeps for convergence, and the tuning of its solver."""

from fdsolid.studies._sweep import Sweep, sweep
from fdsolid.studies._tune import Ranking, tune

__all__ = ["Ranking", "Sweep", "sweep", "tune"]
