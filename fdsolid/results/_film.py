"""The surface of the body, and the obstacles, in each of a run's snapshots."""

from pathlib import Path

import numpy as np

from fdsolid.errors import InputError
from fdsolid.results import _obstacle_files, _snapshots, _vtu
from fdsolid.results._faces import Faces, outer_faces
from fdsolid.results._obstacles import Obstacles
from fdsolid.results._shapes import Frame
from fdsolid.results._skin import Skin


class Film:
    """The snapshots of a folder, numbered from 0, at the points of one set of faces.

    Points are numbered face after face. `damaged` says why snapshots could not be read, and
    `no_obstacles` why the obstacles could not.
    """

    def __init__(self, folder: Path) -> None:
        listed = _snapshots.listed(folder)
        self.times, self._paths = [x[0] for x in listed], [x[1] for x in listed]
        self.damaged: dict[int, str] = {}
        self.no_obstacles: str | None = None
        try:
            stored = _obstacle_files.read(folder)
        except InputError as error:
            stored, self.no_obstacles = {}, str(error)
        self.obstacles = [stored.get(time, Obstacles()) for time in self.times]
        self.faces: Faces | None = None
        for number, path in enumerate(self._paths):
            try:
                self.faces = outer_faces(_vtu.read_cells(path))
            except InputError as error:
                self.damaged[number] = str(error)
            else:
                # These two follow the numbering of the snapshot that was read last.
                self._nodes = self.faces.nodes.ravel()
                self._points = self.faces.points.reshape(-1, 3)
                break

    def undeformed(self) -> np.ndarray:
        """Where each point is drawn before it moves. A line is given a width, so that it shows."""
        assert self.faces
        points, across = self.faces.points.copy(), self.faces.pattern.steps[:, 1]
        if self.faces.dimension == 1:
            points[..., 1] = 0.1 * np.ptp(points[..., 0]) * across / across.max()
        return points.reshape(-1, 3)

    def frames(self, count: int, points: np.ndarray) -> list[tuple[int, dict[str, np.ndarray]]]:
        """The number and the fields at `points`, of up to `count` snapshots from first to last."""
        read: dict[int, dict[str, np.ndarray]] = {}
        while True:
            good = [k for k in range(len(self.times)) if k not in self.damaged]
            places = np.linspace(len(good) - 1, 0, min(count, len(good))).round().astype(int)
            picks = [good[k] for k in places[::-1]]
            try:
                for number in picks:
                    if number not in read:
                        read[number] = self._values(self._paths[number], points)
            except InputError as error:  # Writing it may be what stopped the run.
                self.damaged[number] = str(error)
            else:
                return [(number, read[number]) for number in picks]

    def skins(self, count: int) -> list[Frame]:
        """Up to `count` deformed shapes with straight edges, and their pressures."""
        if self.faces is None:
            return []
        points = np.arange(self.faces.nodes.size).reshape(self.faces.nodes.shape)
        points = points[:, self.faces.pattern.corners]
        start, skins = self.undeformed()[points], []
        for number, fields in self.frames(count, points.ravel()):
            x = start + fields["displacement"].reshape(start.shape)
            pressure = fields["pressure"].reshape(points.shape)
            surface = Skin(x[..., : max(self.faces.dimension, 2)], pressure)
            skins.append(Frame(self.times[number], surface, self.obstacles[number]))
        return skins

    def _values(self, path: Path, points: np.ndarray) -> dict[str, np.ndarray]:
        values = _vtu.read_values(path, self._nodes[points])
        if np.array_equal(values["points"], self._points[points]):
            return values
        # A run that was resumed on other ranks numbers its nodes anew.
        faces = outer_faces(_vtu.read_cells(path))
        found = faces.points.reshape(-1, 3)
        same = found.shape == self._points.shape
        if not (same and np.abs(found - self._points).max() <= 1e-9 * np.abs(found).max()):
            raise InputError(f"the snapshot {path} has another mesh than the first")
        self._nodes, self._points = faces.nodes.ravel(), found
        return _vtu.read_values(path, self._nodes[points])
