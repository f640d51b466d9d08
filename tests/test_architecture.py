"""Imports flow one way."""

import ast
from graphlib import TopologicalSorter

from helpers import ROOT

# Each part may import only those before it. The modules directly in fdsolid/ that are not listed
# come first.
LAYERS = [
    *("materials", "hyperbolic", "meshes", "problem", "kernels", "solvers"),
    *("_body", "_stepping", "formulations"),
    *("results", "_simulation", "case", "calibration", "studies", "_cli", "__init__", "__main__"),
]


def test_no_part_imports_one_above_it():
    def level(name):
        return LAYERS.index(name) if name in LAYERS else -1

    files = [(p, p.relative_to(ROOT / "fdsolid")) for p in (ROOT / "fdsolid").rglob("*.py")]
    files += [
        (p, p.relative_to(ROOT))
        for x in ("materials", "formulations")
        for p in (ROOT / x).rglob("*.py")
    ]
    imports = [
        (place, node.module.split(".")[1] if "." in node.module else node.names[0].name)
        for path, place in files
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("fdsolid")
    ]
    assert len(imports) > 300
    assert not [x for x in imports if level(x[1]) > level(x[0].parts[0].removesuffix(".py"))]


def test_no_modules_of_the_kernels_import_each_other_in_a_circle():
    """Imports within functions, and those for the type checker alone, count too."""
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "fdsolid" / "kernels").rglob("*.py")
    }

    def imported(path):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from (name if name in modules else node.module for name in names)

    graph = {name: set(imported(path)) & set(modules) for name, path in modules.items()}
    assert sum(map(len, graph.values())) > 50
    TopologicalSorter(graph).prepare()  # Raises a CycleError that lists the circle.


def test_formulations_touch_no_array_back_end_or_solver():
    forbidden = "numpy", "scipy", "firedrake", "petsc4py", "fdsolid.kernels", "fdsolid.solvers"
    files = list((ROOT / "formulations").rglob("*.py"))
    assert len(files) > 10
    for path in files:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None) or entry.name for entry in node.names]
                assert not [name for name in names if name.startswith(forbidden)], path
            assert not (isinstance(node, ast.Attribute) and node.attr in ("dat", "backend")), path
