import codecs
import math
import random
import tomllib
from pathlib import Path

import pytest
from helpers import CASE, assert_same_history, python, small_case, write_case

import fdsolid
from fdsolid.case import shipped_cases


def content(case):
    names = [
        "_mesh",
        "_regions",
        "formulation",
        "_time",
        "_initial",
        "_boundaries",
        "_probes",
        "_output",
    ]
    return [getattr(case, name) for name in names]


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CASE.encode(),
        CASE.encode("utf-16"),
        CASE.encode("utf-16-be"),
        CASE.replace("\n", "\r\n").encode(),
        CASE.replace("\n", "\r").encode(),
        ("# Maß: µm\n" + CASE).encode("cp1252"),
        CASE.replace("neo-hookean", "Neo-Hookean ")
        .replace("[time]", "[Time]")
        .replace("mu =", "MU ="),
        CASE.replace("[[material]]", "[material]").replace(" = ", "\u00a0= "),
        CASE.replace("mu = 2\nkappa = 10", "young = 5.625\npoisson = 0.40625"),
    ],
)
def test_a_file_as_users_save_it_reads_like_a_clean_one(saved):
    assert content(fdsolid.load_case(write_case(saved, "other.toml"))) == content(small_case())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("density", "densty", "material 1: unknown key 'densty'; did you mean 'density'"),
        ("[time]", "[tim]", "did you mean 'time'"),
        ("mu = 2", "mu = -2", "material 1: mu must be positive"),
        ("mu = 2", "", "missing: mu"),
        ("mu = 2", "mu = 2\nMu = 3", "mu is given twice"),
        ("mu = 2", "young = 2", "either mu and kappa, or young and poisson"),
        ("mu = 2\nkappa = 10", "young = 2\npoisson = 0.6", "at most 0.5"),
        ("kappa = 10", "kappa = inf", "finite kappa.*can take it: .*conservation-fractional-step"),
        ("kappa = 10", "kappa = 1,5", "not valid TOML.*line 8.*kappa = 1,5"),
        ('"neo-hookean"', '"neohookean"', "did you mean 'neo-hookean'"),
        ('"conservation-pg"', '"entropy-supg"', "tetrahedron.*can take it: .*conservation-pg"),
        (
            '"conservation-pg"',
            '"conservation-pg"\ncfl = 0',
            r"\[formulation\]: cfl must be positive",
        ),
        ("end = 0.2", "end = nan", r"\[time\]: end must be positive"),
        ("[2, 2, 4]", "[2, 2]", "cells has 2 entries"),
        ("[2, 2, 4]", "[2, 2, 2.5]", "whole number"),
        ("[2, 2, 4]", "[2000, 2000, 4000]", "the limit is"),
        ("box = ", "file = 'no.msh'\n# ", "there is no file no.msh"),
        ('"z*x"', '"z*xx"', r"\[initial\]: velocity: in the expression 'z\*xx'"),
        ('"z*x"', '"free"', "only a boundary displacement"),
        ("displacement = [0, 0, 0]", "", "boundary 1: give exactly one of"),
        ("displacement = [0, 0, 0]", "slide = true\npressure = 1", "several on one face"),
        ('on = "zmin"', "on = []", "a name, a number or a list"),
        ('name = "tip"', 'name = "=1+1"', "probe 1: name must be one line"),
        ('"displacement"\npoint', '"reaction"\npoint', "needs 'on'"),
        ("[time]", "[output]\nfields = -1\n[time]", "fields must be 0 or more"),
    ],
)
def test_mistakes_are_named_with_their_place(old, new, message):
    assert old in CASE
    with pytest.raises(fdsolid.InputError, match=f"case.toml.*{message}"):
        fdsolid.load_case(write_case(CASE.replace(old, new, 1)))


def test_overrides():
    changes = {
        "material.mu": 3,
        "material[0].kappa": math.inf,
        "mesh.box.cells.2": 9,
        "boundary.1": {"on": "zmax", "pressure": "t"},
        "formulation.name": "entropy-fractional-step",
        "time.step": 0.01,
        "probe": None,
    }
    case = fdsolid.load_case(write_case(), changes)
    assert case._regions[0].material == fdsolid.NeoHookean(mu=3, kappa=math.inf)
    assert case._mesh.cells == (2, 2, 9)
    assert case._boundaries[1] == fdsolid.Pressure("zmax", "t")
    assert (case._time.step, case._probes) == (0.01, [])
    with pytest.raises(fdsolid.InputError, match="put a number from 0 to 1"):
        fdsolid.load_case("case.toml", changes | {"boundary.on": "xmin"})


def test_any_value_anywhere_is_read_or_refused_cleanly():
    def keys(node, path):
        yield path
        if isinstance(node, dict | list):
            for key in node if isinstance(node, dict) else range(len(node)):
                yield from keys(node[key], [*path, str(key)])

    chance, refused = random.Random(0), 0
    values = [0, -1, 2.5, math.nan, 10**400, "", "x", True, [], [[]], [1, "a"], {}, {"a": 1}]
    paths = [".".join(path) for path in keys(tomllib.loads(CASE), []) if path]
    for path in paths:
        for value in chance.sample(values, 7):
            try:
                fdsolid.load_case(write_case(), {path: value})
            except fdsolid.InputError:
                refused += 1
    assert refused > 5 * len(paths)


def test_a_mesh_path_is_relative_to_the_case_file():
    Path("job/parts").mkdir(parents=True)
    Path("job/parts/a.msh").touch()
    write_case(CASE.replace("box = ", "file = 'parts\\a.msh'\n# "), "job/case.toml")
    assert fdsolid.load_case("job/case.toml")._mesh.file == Path("job/parts/a.msh")


def test_every_shipped_case_is_checked_without_firedrake():
    script = (
        "import sys, fdsolid\n"
        "ends = [fdsolid.load_case(name).end for name in fdsolid.case.shipped_cases()]\n"
        "print(len(ends), {'firedrake', 'mpi4py', 'matplotlib'} & set(sys.modules))"
    )
    assert python("-c", script).stdout == f"{len(shipped_cases())} set()\n"


def test_a_case_with_random_damage_is_read_or_refused_cleanly():
    chance, outcomes = random.Random(1), set()
    pieces = [*"[]{}=,.\"'\n#-\\\0\ufeff", "[[", "inf", "1e999", "curve", "[" * 3000, "9" * 5000]
    for _ in range(400):
        text = CASE
        for _ in range(chance.randint(1, 3)):
            start = chance.randrange(len(text))
            text = (
                text[:start] + chance.choice([*pieces, ""]) + text[start + chance.randint(0, 4) :]
            )
        try:
            outcomes.add(type(fdsolid.load_case(write_case(text))))
        except fdsolid.InputError as error:
            outcomes.add(type(error))
    assert outcomes == {fdsolid.Case, fdsolid.InputError}


def test_a_load_curve_from_a_table_or_a_file():
    Path("Load.CSV").write_bytes(
        "Zeit;a;Druck (kPa)\r\n0;7;0\r\n0,05;7;1,5\r\n0,1;7;1\r\n".encode("utf-16")
    )
    values = (
        "min(30*t, max(2 - 10*t, 1))*0.1*z",
        {"curve": [[0, 0], [0.05, 1.5], [0.1, 1]], "scale": "0.1*z"},
        {"curve": "load.csv", "column": "druck", "scale": "0.1*z"},
    )
    formula, *curves = (
        small_case(
            boundary__1={"on": "xmax", "pressure": value},
            boundary__2={"on": "zmax", "displacement": ["free", value, "free"]},
        )
        .run()
        .history
        for value in values
    )
    for curve in curves:
        assert_same_history(formula, curve, 1e-12)
    with pytest.raises(
        fdsolid.InputError, match="boundary 1: pressure: the times of a curve must rise"
    ):
        small_case(boundary={"on": 1, "pressure": {"curve": [[1, 0], [1, 2]]}})


def test_a_static_case_is_not_sent_to_schemes_that_could_take_it_only_in_dynamics():
    static = {"name": "b-bar", "integrator": "static"}
    with pytest.raises(fdsolid.InputError, match=r"can take it: hu-washizu, taylor-hood, .*vms\.$"):
        small_case(formulation=static)
    dashpot = [{"on": "zmin", "dashpot": {"normal": 1}}]
    with pytest.raises(fdsolid.InputError, match=r"an integrator that is not static\.$"):
        small_case(formulation=static | {"name": "vms"}, boundary=dashpot)


def test_a_file_that_is_named_without_its_ending_is_suggested():
    write_case(name="mount.toml")
    with pytest.raises(fdsolid.InputError, match="did you mean mount.toml"):
        fdsolid.load_case("mount")
