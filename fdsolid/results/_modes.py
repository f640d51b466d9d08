"""Natural or buckling modes, and their files."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fdsolid._parallel import on_root
from fdsolid.results import _folder
from fdsolid.results._snapshots import Snapshots

FILES = ("modes.csv", "modes.pvd")


@dataclass(frozen=True)
class Modes:
    """What `Simulation.modes` and `Simulation.buckling` give, from the lowest mode on.

    Args:
        quantity: "frequency" or "load_factor".
        values: The frequencies, in cycles per unit of time, or the factors on the present loads at
            which the body buckles. An unstable mode has a negative frequency.
        shapes: The displacement of each mode, as a Firedrake Function whose largest component is 1.
        displacement: That of the state about which they are taken.
    """

    quantity: str
    values: np.ndarray
    shapes: Sequence[Any]
    displacement: Any

    def write(self, out: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write `modes.csv`, and `modes.pvd` for ParaView, whose time is the mode's number.

        Args:
            out: The folder.
            overwrite: Whether to replace the modes that it already holds.
        """
        folder, comm = Path(out), self.displacement.comm

        def make_room() -> None:
            _folder.make(folder)
            if not overwrite:
                _folder.require_absent(folder, FILES)
            with _folder.writing(folder):
                for path in (folder / "modes.pvd", *folder.glob("modes/modes_*vtu")):
                    path.unlink(missing_ok=True)

        on_root(comm, make_room)
        snapshots = Snapshots(folder, comm, "modes")
        for number, shape in enumerate(self.shapes, start=1):
            snapshots.write([shape, self.displacement], number)
        table = [("mode", self.quantity), *enumerate(self.values.tolist(), start=1)]
        on_root(comm, lambda: _folder.write_table(folder / "modes.csv", table))
