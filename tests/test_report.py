"""The body and the charts in a report, read back from the page without a browser."""

import base64
import hashlib
import json
import re
import shutil
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, small_case
from vtkmodules import vtkCommonDataModel
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import VTK_ID_TYPE, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray
from vtkmodules.vtkFiltersSources import vtkCellTypeSource
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

import fdsolid
from fdsolid.results import _forces, _snapshots, write_report

STORED = ROOT / "tests" / "stored"
# The made-up snapshots have the displacement t G X, and the pressure t (1, 2, 3) . X.
G = np.array([[0.3, 0.1, 0], [-0.2, 0.1, 0.4], [0.1, 0, -0.2]])


class Report(HTMLParser):
    """`rows[frame][field]` are the values at the vertices, which started at `X`."""

    def __init__(self, folder="out"):
        super().__init__()
        self.scripts, self.links, self.text, self._script = [], [], "", None
        self.source = Path(folder, "report.html").read_text("utf-8")
        self.feed(self.source)
        self.text = " ".join(self.text.split())
        if self.scripts:
            self._decode(json.loads(self.scripts[0]), base64.b64decode(self.scripts[1]))

    def handle_starttag(self, tag, attributes):
        self.links += [value for key, value in attributes if key in ("src", "href")]
        self._script = "" if tag == "script" else None

    def handle_data(self, data):
        if self._script is None:
            self.text += data
        else:
            self._script += data

    def handle_endtag(self, tag):
        if tag == "script":
            self.scripts.append(self._script)
            self._script = None

    def _decode(self, contents, numbers):
        self.times, fields = contents["times"], contents["fields"]
        low, high = np.array(contents["ranges"]).T[..., None]
        ends = np.cumsum([len(low) * contents["vertices"], 3 * contents["triangles"]])
        codes, triangles, edges = np.split(np.frombuffer(numbers, "<u2").astype(int), ends)
        codes = codes.reshape(len(low), -1)
        rows = np.where(codes == 65535, np.nan, low + (high - low) * codes / 65534)
        self.X, frames = rows[:3].T, rows[3:].reshape(len(self.times), len(fields), -1)
        self.rows = [dict(zip(fields, frame, strict=True)) for frame in frames]
        self.triangles, self.edges = triangles.reshape(3, -1).T, edges.reshape(-1, 2)

    def size(self, frame, dimension):
        """The volume that the triangles enclose, or in a plane their area. Their sense counts."""
        u = [self.rows[frame].get(f"displacement {i}", 0 * self.X[:, 0]) for i in "xyz"]
        a, b, c = np.moveaxis((self.X + np.transpose(u))[self.triangles], 1, 0)
        normals = np.cross(b - a, c - a)
        return (a * normals).sum() / 6 if dimension == 3 else normals[:, 2].sum() / 2


def unit_box(kind, blocks, degree=1):
    """VTK's own cells, as their type, their nodes and the points."""
    source, number = vtkCellTypeSource(), getattr(vtkCommonDataModel, f"vtk{kind}")().GetCellType()
    source.SetCellType(number)
    source.SetCellOrder(degree)
    source.SetBlocksDimensions(blocks, blocks, blocks)
    source.SetOutputPrecision(1)
    source.Update()
    grid = source.GetOutput()
    nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    points = vtk_to_numpy(grid.GetPoints().GetData()) / blocks
    return number, nodes.reshape(grid.GetNumberOfCells(), -1).copy(), points


def write_snapshot(name, kind, nodes, X, time, dimension=3, jumps=False):
    """With `jumps`, each cell has its own nodes, and J is the x of its centre."""
    J = np.ones(len(X))
    if jumps:
        J = np.repeat(X[nodes, 0].mean(axis=1), nodes.shape[1])
        X, nodes = X[nodes.ravel()], np.arange(nodes.size).reshape(nodes.shape)
    fields = {
        "displacement": time * X @ G.T * (np.arange(3) < dimension),
        "pressure": time * X @ [1.0, 2, 3],
        "cauchy_stress": np.outer(X[:, 0], [1.0, 2, 3, 2, 4, 5, 3, 5, 6]),
        "von_mises_stress": np.where(X[:, 0] == 0, np.inf, 1.0),
        "J": J,
    }
    grid, points, cells = vtkCommonDataModel.vtkUnstructuredGrid(), vtkPoints(), vtkCellArray()
    points.SetData(numpy_to_vtk(X, deep=True))
    cells.SetData(nodes.shape[1], numpy_to_vtk(nodes.ravel(), True, VTK_ID_TYPE))
    grid.SetPoints(points)
    grid.SetCells(kind, cells)
    for key, values in fields.items():
        array = numpy_to_vtk(values, deep=True)
        array.SetName(key)
        grid.GetPointData().AddArray(array)
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(Path("out", name)))
    writer.SetCompressorTypeToNone()
    writer.EncodeAppendedDataOff()
    assert writer.Write()
    return time, name


def report_of(snapshots):
    entries = (f'<DataSet timestep="{time}" file="{name}"/>' for time, name in snapshots)
    Path("out/fields.pvd").write_text("\n".join(entries))
    write_report("out")
    return Report()


@pytest.fixture
def stored_run():
    shutil.copytree(STORED / "format-1-b-bar", "out")


def test_a_report_holds_the_body_of_its_run_and_runs_no_other_script():
    name = '</script><script>alert("1")</script><!--\''
    result = small_case(probe__name=name, output__fields=3).run(out="out", progress=False)
    report, snapshots = Report(), _snapshots.listed(Path("out"))
    assert report.times == [time for time, _ in snapshots] and len(snapshots) == 3
    assert report.size(-1, 3) == pytest.approx(result.history["volume"][-1], rel=1e-4)
    assert len(report.X) == 45 - 3 and len(report.edges) == 1.5 * len(report.triangles) == 120

    pressure = result.fields["pressure"]
    X = pressure.function_space().mesh().coordinates.dat.data_ro
    nodes = np.linalg.norm(report.X[:, None] - X, axis=2).argmin(axis=1)
    for field, values in {
        "pressure": pressure.dat.data_ro,
        "displacement y": result.fields["displacement"].dat.data_ro[:, 1],
        "velocity magnitude": np.linalg.norm(result.fields["velocity"].dat.data_ro, axis=1),
        "Cauchy stress yz": result.fields["cauchy_stress"].dat.data_ro[:, 1, 2],
    }.items():
        np.testing.assert_allclose(
            report.rows[-1][field], values[nodes], rtol=0, atol=1e-5 * np.ptp(values)
        )

    assert name in report.text and all(link.startswith("data:") for link in report.links)
    _, _, plotly, ours = report.scripts
    assert "plotly.js v" in plotly[:100] and "plotly" not in sys.modules
    digests = (base64.b64encode(hashlib.sha256(x.encode()).digest()) for x in (plotly, ours))
    policy = re.search("default-src 'none'.*; script-src ([^\"]*)", report.source)[1]
    assert policy.split() == [f"'sha256-{x.decode()}'" for x in digests]
    assert "Force against displacement" not in report.text


@pytest.mark.parametrize("jumps", [False, True])
@pytest.mark.parametrize(
    "kind, degree, dimension, triangles",
    [
        ("Line", 1, 1, 4),
        ("Triangle", 1, 2, 8),
        ("Quad", 1, 2, 8),
        ("Hexahedron", 1, 3, 48),
        ("LagrangeTriangle", 2, 2, 32),
        ("LagrangeQuadrilateral", 3, 2, 72),
        ("LagrangeTetra", 2, 3, 192),
        ("LagrangeHexahedron", 3, 3, 432),
    ],
)
def test_every_kind_of_cell_is_drawn_through_all_its_nodes(
    stored_run, kind, degree, dimension, triangles, jumps
):
    report = report_of([write_snapshot("a.vtu", *unit_box(kind, 2, degree), 1, dimension, jumps)])
    X, (row,) = report.X * (np.arange(3) < dimension), report.rows
    assert len(report.triangles) == triangles
    J = np.linalg.det((np.eye(3) + G)[:dimension, :dimension])
    assert report.size(0, dimension) == pytest.approx(J / (10 if dimension == 1 else 1), rel=1e-4)
    np.testing.assert_allclose(row["pressure"], X @ [1, 2, 3], atol=2e-4)
    np.testing.assert_allclose(row["Cauchy stress zz"], 6 * X[:, 0], atol=2e-4)
    np.testing.assert_array_equal(row["von Mises stress"], np.where(X[:, 0] < 1e-3, np.nan, 1))
    assert not np.ptp(row["J"][report.triangles], axis=1).any()
    assert (np.ptp(row["J"]) > 0.4) == jumps


@pytest.mark.parametrize("jumps", [False, True])
def test_snapshots_from_other_ranks_give_the_same_body(stored_run, jumps):
    kind, nodes, X = unit_box("Hexahedron", 3)
    first = write_snapshot("a.vtu", kind, nodes, X, 0.5, jumps=jumps)
    serial = report_of([first, write_snapshot("b.vtu", kind, nodes, X, 1, jumps=jumps)])
    random = np.random.default_rng(0)
    mirrored = random.permutation(nodes)[:, [1, 2, 6, 5, 0, 3, 7, 4]]
    for rank, cells in enumerate([mirrored[:10], mirrored[10:]]):
        order = random.permutation(len(X))
        write_snapshot(f"c{rank}.vtu", kind, np.argsort(order)[cells], X[order], 1, jumps=jumps)
    sizes = {"displacement": 3, "pressure": 1, "cauchy_stress": 9, "von_mises_stress": 1, "J": 1}
    array = '<PDataArray type="Float64" Name="{}" NumberOfComponents="{}"/>'.format
    Path("out/c.pvtu").write_text(
        f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid><PPoints>{array("X", 3)}</PPoints>'
        f"<PPointData>{''.join(map(array, sizes, sizes.values()))}</PPointData>"
        '<Piece Source="c0.vtu"/><Piece Source="c1.vtu"/></PUnstructuredGrid></VTKFile>'
    )
    resumed = report_of([first, (1, "c.pvtu")])
    assert resumed.times == [0.5, 1]
    for name, values in serial.rows[1].items():
        np.testing.assert_allclose(resumed.rows[1][name], values, atol=1e-4)
    whole = Path("out/c1.vtu").read_bytes()
    for length in (0, len(whole) // 2, len(whole) - 99):
        Path("out/c1.vtu").write_bytes(whole[:length])
        assert "c.pvtu is damaged" in report_of([first, (1, "c.pvtu")]).text


def test_a_large_run_is_thinned_and_coarsened_to_under_15_mb(stored_run):
    summary = json.loads(Path("out/summary.json").read_text())
    Path("out/summary.json").write_text(json.dumps(summary | {"cells": 10**6}))  # No still picture.
    Path("out/animation.gif").write_bytes(bytes(12_000_000))
    kind, nodes, X = unit_box("Quad", 260)
    write_snapshot("a.vtu", kind, nodes, X, 1, dimension=2)
    report = report_of([(k, "a.vtu") for k in range(500)])
    assert 12e6 < Path("out/report.html").stat().st_size < 15e6
    assert (report.times[0], report.times[-1]) == (0, 499) and np.ptp(np.diff(report.times)) <= 1
    assert f"The slider has {len(report.times)} of the 500 snapshots" in report.text
    assert f"coarsened from 135,200 triangles to {len(report.triangles):,}" in report.text
    assert len(report.times) >= 10 and "./animation.gif" in report.links
    assert report.size(0, 2) == pytest.approx(np.linalg.det((np.eye(3) + G)[:2, :2]), rel=1e-4)
    np.testing.assert_allclose(report.rows[0]["pressure"], report.X @ [1, 2, 3], atol=2e-4)


@pytest.mark.parametrize("thickness", [1, 1e-3])
def test_a_coarsened_solid_keeps_its_edges_and_its_volume(stored_run, monkeypatch, thickness):
    monkeypatch.setattr("fdsolid.results._viewer._MOST_VERTICES", 500)
    kind, nodes, X = unit_box("Hexahedron", 24)
    report = report_of([write_snapshot("a.vtu", kind, nodes, X * [1, 1, thickness], 0)])
    assert 250 < len(report.X) <= 500
    assert report.size(0, 3) == pytest.approx(thickness, rel=1e-4)


def test_damaged_snapshots_are_named_and_the_others_are_shown(stored_run):
    snapshots = [write_snapshot(f"{k}.vtu", *unit_box("Quad", 2), k, 2) for k in range(5)]
    Path("out/0.vtu").write_bytes(b"")
    write_snapshot("2.vtu", *unit_box("Quad", 3), 2, 2)
    Path("out/4.vtu").write_bytes(Path("out/4.vtu").read_bytes()[:-99])
    report = report_of(snapshots)
    assert report.times == [1, 3] and "0.vtu is damaged, and 2 more cannot be read" in report.text
    with pytest.raises(fdsolid.InputError, match="0.vtu is damaged"):
        write_report("out", animate=True)
    assert not report_of(snapshots[:1]).scripts


def test_a_report_says_so_if_plotly_is_missing(stored_run, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly", None)
    report = report_of([write_snapshot("a.vtu", *unit_box("Quad", 2), 1, 2)])
    assert not report.scripts and "needs the Python package plotly" in report.text


@pytest.mark.parametrize("name, static", [("format-1", False), ("format-1-viscoelastic", True)])
def test_stored_results_get_a_report(name, static):
    write_report(shutil.copytree(STORED / name, "out"))
    report = Report()
    assert not report.scripts and "This folder has no snapshots" in report.text
    assert ('alt="force against displacement"' in report.source) == static


TIME = np.array([0, 0.5, 1, 2])
HISTORY = {"time": TIME, "R_x": -TIME, "R_y": 7 * TIME, "tip_x": 3 * TIME, "tip_y": TIME}
TIP = {"name": "tip", "field": "displacement"}
REACTION = {"name": "R", "field": "reaction", "on": "top"}
RAMP = {"curve": [[0, 0], [1, 2], [2, 0]], "scale": "2*t"}


@pytest.mark.parametrize(
    "probes, boundary, expected",
    [
        ([TIP, REACTION], {"displacement": [0, 0]}, [(3 * TIME, 7 * TIME)]),
        ([TIP, REACTION], {"displacement": ["t**2", "free"]}, [(TIME**2, -TIME)]),
        ([REACTION], {"on": "end", "displacement": [None, RAMP]}, [([0, 1, 4, 0], 7 * TIME)]),
        ([TIP], {"traction": [0, "where(t < 1, t, 1)"]}, [(3 * TIME, [0, 0.5, 1, 1])]),
        ([TIP], {"pressure": "1 + t"}, [(3 * TIME, [np.nan, 1.5, 2, 3])]),
        ([TIP], {"traction": ["t*x", "a_function"]}, []),
        ([TIP | {"exact": [0, 0]}, REACTION], {"traction": [5.0, 0]}, []),
    ],
)
def test_forces_are_paired_with_displacements(probes, boundary, expected):
    case = {"probe": probes, "boundary": [{"on": "top"} | boundary], "load": {"body_force": None}}
    found = [(chart.x, *chart.lines.values()) for chart in _forces.force_charts(case, HISTORY)]
    assert len(found) == len(expected)
    np.testing.assert_allclose(found, expected)
