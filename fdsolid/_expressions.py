"""Text such as "sin(pi*z/12)*y" to UFL. Python's parser gives the tree; nothing is evaluated."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import ufl
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

from fdsolid._parameters import choose
from fdsolid.errors import InputError

VARIABLES = ("x", "y", "z", "t", "ux", "uy", "uz")
LONGEST = 2000
DEEPEST = 50

_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_COMPARISONS = {
    ast.Lt: ufl.lt,
    ast.LtE: ufl.le,
    ast.Gt: ufl.gt,
    ast.GtE: ufl.ge,
    ast.Eq: ufl.eq,
    ast.NotEq: ufl.ne,
}
_UNARY = {
    "sin": ufl.sin,
    "cos": ufl.cos,
    "tan": ufl.tan,
    "exp": ufl.exp,
    "log": ufl.ln,
    "sqrt": ufl.sqrt,
    # UFL makes a cycle of abs(abs(x)).
    "abs": lambda x: x if isinstance(x, ufl.classes.Abs) else abs(x),
}
_EXTREMES = {"min": ufl.min_value, "max": ufl.max_value}
# What word processors and PDF files put in place of the plain characters.
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "π": "pi"})


def parse(text: str, variables: Mapping[str, Expr], constant: Callable[[float], Expr]) -> Expr:
    """`text` in UFL. Numbers go through `constant`, so that kernels need not depend on them."""
    if len(text) > LONGEST:
        raise InputError(f"an expression has {len(text)} characters; the limit is {LONGEST}")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.translate(_TYPOGRAPHY).split()), mode="eval")
        return _Builder(variables, constant).number(tree.body, 0)
    except InputError as error:
        raise InputError(f"in the expression {text!r}: {error}") from None
    except (SyntaxError, ValueError) as error:
        cause = getattr(error, "msg", error)
        if re.search("(?<![<>=!])=(?!=)", text):
            cause = "write a comparison with ==, <= or >=, not = alone"
        raise InputError(f"cannot read the expression {text!r}: {cause}") from None
    except (RecursionError, MemoryError):
        raise InputError(f"an expression is nested more than {DEEPEST} deep") from None


def variables_in(text: str) -> set[str]:
    """Those that `text` uses. It raises what `parse` would, with no mesh at hand."""

    def symbol(_: object) -> Expr:
        return ufl.variable(ufl.as_ufl(1.0))

    symbols = {name: symbol(name) for name in VARIABLES}
    labels = set(traverse_unique_terminals(parse(text, symbols, symbol)))
    return {name for name, x in symbols.items() if x.label() in labels}


def check(text: str) -> None:
    variables_in(text)


class _Builder:
    def __init__(self, variables: Mapping[str, Expr], constant: Callable[[float], Expr]) -> None:
        self.variables, self.constant = variables, constant

    def number(self, node: ast.AST, depth: int) -> Expr:
        """A comparison counts as 1 where it holds and 0 elsewhere."""
        value = self._build(node, depth + 1)
        return ufl.conditional(value, 1.0, 0.0) if _is_condition(value) else value

    def condition(self, node: ast.AST, depth: int) -> Expr:
        value = self._build(node, depth + 1)
        return value if _is_condition(value) else ufl.ne(value, 0)

    def _build(self, node: ast.AST, depth: int) -> Expr:
        if depth > DEEPEST:
            raise RecursionError
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                if not abs(value) < 1e308:
                    raise InputError("a number is too large")
                return self.constant(float(value))
            case ast.Name(name):
                name = choose("name", name, [*self.variables, "pi"])
                return self.constant(math.pi) if name == "pi" else self.variables[name]
            case ast.UnaryOp(ast.USub(), operand):
                return -self.number(operand, depth)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.number(operand, depth)
            case ast.UnaryOp(ast.Not(), operand):
                return ufl.Not(self.condition(operand, depth))
            case ast.BinOp(base, ast.Pow(), ast.Constant(int() as power)) if 0 < power <= 16:
                # A whole power is a product, which has derivatives at zero too.
                return self.number(base, depth) ** int(power)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](self.number(left, depth), self.number(right, depth))
            case ast.BinOp(op=ast.BitXor()):
                raise InputError("write a power with **, not ^")
            case ast.BoolOp(op, values):
                join = ufl.And if isinstance(op, ast.And) else ufl.Or
                return reduce(join, (self.condition(value, depth) for value in values))
            case ast.Compare(left, ops, rest) if all(type(op) in _COMPARISONS for op in ops):
                sides = [self.number(side, depth) for side in (left, *rest)]
                tests = (_COMPARISONS[type(op)](*sides[i : i + 2]) for i, op in enumerate(ops))
                return reduce(ufl.And, tests)
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(name, arguments, depth)
            case ast.Tuple():
                raise InputError("it has a stray comma; write decimals with a point")
        raise InputError(f"{ast.unparse(node)!r} is not arithmetic")

    def _call(self, name: str, arguments: list[Any], depth: int) -> Expr:
        name = choose("function", name, [*_UNARY, *_EXTREMES, "where"])
        if name in _UNARY and len(arguments) == 1:
            return _UNARY[name](self.number(arguments[0], depth))
        if name in _EXTREMES and 2 <= len(arguments) <= DEEPEST:
            return reduce(_EXTREMES[name], (self.number(x, depth) for x in arguments))
        if name == "where" and len(arguments) == 3:
            test, *branches = arguments
            return ufl.conditional(
                self.condition(test, depth), *(self.number(x, depth) for x in branches)
            )
        wanted = "1" if name in _UNARY else "3" if name == "where" else f"2 to {DEEPEST}"
        raise InputError(f"{name} takes {wanted} arguments, not {len(arguments)}")


def _is_condition(value: Expr) -> bool:
    return isinstance(value, ufl.classes.Condition)
