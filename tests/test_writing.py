"""TOML and progress, as they are written for people and programs to read."""

import math
import sys
import tomllib
from pathlib import Path

import numpy as np
from helpers import python

from fdsolid._progress import Progress, announcing, compiling
from fdsolid._text import toml_lines, toml_value


def test_toml_is_read_back_as_it_was_and_keeps_to_a_line_for_each_key():
    table = {
        "text": 'a "b" \\ é,\n] \x1b\x7f\t]]',
        "odd key.": [[1, 2.5e-30], [], [True, "t"], [{"a": [math.inf]}]],
        "tables": [{"a": {}}, {"b": [1] * 100}],
    }
    lines = toml_lines(table | {"absent": None})
    assert tomllib.loads("\n".join(lines)) == table
    assert len("\n".join(lines).splitlines()) == len(table)


def test_toml_reads_like_a_case_file():
    box = {"cells": np.array([2, 3]), "size": (np.float32(0.5), 1), "file": Path("a"), "cell": None}
    assert toml_value(box) == '{ cells = [2, 3], size = [0.5, 1], file = "a" }'


def progress(capsys, shown=True):
    with Progress(1, 3, shown) as bar:
        for step in range(1, 65):
            bar.update(1 + step / 32, step)
    return capsys.readouterr().err


def test_a_log_gets_a_line_for_each_tenth(capsys):
    lines = progress(capsys).splitlines()
    assert len(lines) == 10 and lines[4].startswith(" 50%  t = 2         step 32")
    assert progress(capsys, shown=False) == ""


def test_the_bar_fits_a_narrow_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "30")
    _, *bars = progress(capsys).removesuffix("\n").split("\r")
    assert {len(bar) for bar in bars} == {29} and bars[-1].startswith("[#] 100%")


def test_a_terminal_shows_what_is_compiled_and_then_the_bar_again(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")

    def last_line(written):
        line = ""
        for text in written.split("\r"):
            line = text + line[len(text) :]
        return line.rstrip()

    with announcing(True, rank=0), Progress(0, 1, True) as bar:
        bar.update(0.5, 1)
        before = capsys.readouterr().err
        with compiling("the loads"):
            during = before + capsys.readouterr().err
        after = during + capsys.readouterr().err
    assert last_line(during) == "Compiling the loads (first run only)"
    assert last_line(after) == last_line(before) and "50%" in last_line(after)
    capsys.readouterr()
    for shown, rank in ((False, 0), (True, 1)):
        with announcing(shown, rank), announcing(None, rank), compiling("the loads"):
            assert capsys.readouterr() == ("", "")


def test_the_command_starts_without_the_libraries_that_write():
    done = python("-c", "import sys, fdsolid, fdsolid._cli.run; print(*sys.modules)")
    loaded = set(done.stdout.split())
    assert "fdsolid" in loaded and not loaded & {"jinja2", "tomli_w", "tqdm"}
