"""fields.pvd and its snapshots, as Firedrake writes them."""

import re
from pathlib import Path
from typing import Any

from fdsolid._parallel import on_root, together
from fdsolid.formulations import Stepper
from fdsolid.results import _folder

FIELDS = ("displacement", "velocity", "pressure", "cauchy_stress", "von_mises_stress", "J")
_ENTRY = re.compile(r'<DataSet timestep="([^"]*)" file="([^"]*)"')


def field_names(stepper: Stepper) -> tuple[str, ...]:
    return *FIELDS, *stepper._internal_fields


def snapshot_names(stepper: Stepper) -> tuple[str, ...]:
    """A snapshot has the derived fields too."""
    return tuple(dict.fromkeys([*field_names(stepper), *stepper._derived_fields]))


class Snapshots:
    """`time` is that of the last. All methods are collective."""

    def __init__(self, folder: Path, comm: Any, name: str = "fields") -> None:
        self._path, self._comm = folder / f"{name}.pvd", comm
        self._file: Any = None
        self.time: float | None = None

    def write(self, fields: list[Any], time: float) -> None:
        from fdsolid.results._vtk_file import VTKFile

        if self._file is None:
            # VTKFile does this on rank 0 just before a barrier, where a failure would hang.
            with together(self._comm), _folder.writing(self._path):
                self._path.with_suffix("").mkdir(exist_ok=True)
                self._path.touch()
            mode = "w" if self.time is None else "a"
            self._file = VTKFile(str(self._path), comm=self._comm, mode=mode)
        with together(self._comm), _folder.writing(self._path):
            self._file.write(*fields, time=time)
        self.time = time

    def index(self) -> str | None:
        """What `go_back` needs."""
        if self.time is None:
            return None
        return on_root(self._comm, lambda: self._path.read_text("utf-8"))

    def go_back(self, index: str | None) -> None:
        """Drop what was written after `index` was taken."""
        entries = _ENTRY.findall(index or "")

        def rewind() -> None:
            with _folder.writing(self._path):
                if index:
                    _folder.write_text(self._path, index)
                else:
                    self._path.unlink(missing_ok=True)
                for path in _folder.snapshots(self._path.parent, len(entries)):
                    path.unlink()

        on_root(self._comm, rewind)
        self.time = float(entries[-1][0]) if entries else None


def listed(folder: Path) -> list[tuple[float, Path]]:
    path = folder / "fields.pvd"
    entries = _ENTRY.findall(path.read_text("utf-8")) if path.is_file() else []
    return [(float(time), folder / name) for time, name in entries if (folder / name).is_file()]
