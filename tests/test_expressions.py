import math
import random
from pathlib import Path

import pytest
import ufl

from fdsolid import InputError
from fdsolid._expressions import check, parse
from fdsolid._numeric import evaluate

POINT = {"x": 0.3, "y": -1.2, "z": 2.0, "t": 0.7}


def value(text):
    def held(number):
        return ufl.variable(ufl.as_ufl(number))

    return evaluate(parse(text, {k: held(v) for k, v in POINT.items()}, held)).item()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-100*sin(pi*z/12)*y", 60),
        ("-y**2 + 2**-1", -0.94),
        ("1/2", 0.5),
        ("where(t < 0.5, 1, where(t <= 1, 2, 3))", 2),
        ("5*(0 < x < 1) + (y > 0)", 5),
        ("where(x > 0 and not y > 0 or z == 1, 1, -1)", 1),
        ("where(x < 0, sqrt(y), 4)", 4),
        ("min(x, y, z) + max(x, t)", -0.5),
        ("log(exp(abs(y))) + sqrt(z)**2 + tan(0)*cos(0)", 3.2),
        (" 2 ×\n SIN(π/2) − X ", 1.7),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x^2", r"\*\*"),
        ("sinn(x)", "did you mean 'sin'"),
        ("w + 1", "unknown name 'w'"),
        ("sin(x, y)", "sin takes 1"),
        ("where(x, 1)", "where takes 3"),
        ("1,5", "decimals with a point"),
        ("y = 0", "comparison with =="),
        ("y == 0 x", "invalid syntax"),
        ("2 x", "cannot read"),
        ("", "cannot read"),
        ("1e999", "too large"),
        ("x.real", "not arithmetic"),
        ("'text'", "not arithmetic"),
        ("x + " * 600 + "x", "limit is 2000"),
        ("-" * 60 + "x", "nested"),
        ("(" * 300 + "x" + ")" * 300, "cannot read|nested"),
    ],
)
def test_mistakes(text, message):
    with pytest.raises(InputError, match=message):
        check(text)


@pytest.mark.parametrize(
    "text",
    ["open('mark', 'w')", "__import__('pathlib').Path('mark').touch()", "[open('mark', 'w')]"],
)
def test_an_expression_cannot_run_code(text):
    with pytest.raises(InputError):
        check(text)
    assert not Path("mark").exists()


def test_random_expressions_have_pythons_values():
    chance = random.Random(0)
    binary = {"({} + {})": float.__add__, "({} - {})": float.__sub__, "{} * {}": float.__mul__}
    binary |= {"min({}, {})": min, "max({}, {})": max}
    unary = {"sin({})": math.sin, "cos({})": math.cos, "abs({})": abs, "(-{})": float.__neg__}

    def grow(depth):
        if depth == 0:
            number = chance.uniform(0, 3)
            return chance.choice([*POINT.items(), (repr(number), number)])
        form, function = chance.choice([*binary.items(), *unary.items()])
        texts, values = zip(*(grow(depth - 1) for _ in range(form.count("{}"))), strict=True)
        return form.format(*texts), function(*values)

    for _ in range(100):
        text, expected = grow(4)
        assert value(text) == pytest.approx(expected, abs=1e-12), text


def test_random_text_is_read_or_refused_cleanly():
    chance, read = random.Random(1), 0
    words = [*"xyzt()+-*/,<=.012 ", "**", "pi", "sin(", "where(", "not ", " and ", "0**", "/0"]
    for _ in range(3000):
        try:
            check("".join(chance.choices(words, k=chance.randint(1, 7))))
            read += 1
        except InputError:
            pass
    assert 100 < read < 2900
